"""Where the workflow and its resources are: inside an installed package, or around a checkout."""

from pathlib import Path


def bundle_root() -> Path:
    """Return the folder that holds the Snakefile."""
    package = Path(__file__).resolve().parent
    return package / "_bundle" if (package / "_bundle").is_dir() else package.parent
