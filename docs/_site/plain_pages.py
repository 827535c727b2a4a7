"""Adapt pages that are written to be read in the repository."""

import re

from pygments.lexers.python import PythonLexer
from sphinx.application import Sphinx


def use_readme(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the README the front page, followed by the contents in index.md."""
    if page == "index":
        readme = (app.srcdir.parent / "README.md").read_text("utf-8")
        # Its links start from the top of the repository, and those of a page start from docs/.
        readme = re.sub(r"\]\((?!#|\w+:)", "](../", readme).replace("](../docs/", "](")
        source[0] = f"{readme}\n{source[0]}"
    source[0] = source[0].replace("../README.md", "index.md")


def unlink_folders(app: Sphinx, page: str, source: list[str]) -> None:
    """Keep only the text of a link to a folder, which the site cannot show."""
    folder = (app.srcdir / page).parent
    source[0] = re.sub(
        r"\[([^][]+)\]\(([\w./-]+)\)",
        lambda link: link[1] if (folder / link[2]).is_dir() else link[0],
        source[0],
    )


def show_configs(app: Sphinx, page: str, source: list[str]) -> None:
    """Show the config itself wherever a paragraph is only a link to one."""
    config = r"```{literalinclude} \2\n:language: yaml\n```"
    folded = rf"<details><summary>\1</summary>\n\n{config}\n\n</details>"
    source[0] = re.sub(r"(?m)(?<=\n\n)\[([^][]+)\]\(([\w./-]+\.yaml)\)$", folded, source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", use_readme)
    app.connect("source-read", unlink_folders)
    app.connect("source-read", show_configs)
    app.add_lexer("snakemake", PythonLexer)
