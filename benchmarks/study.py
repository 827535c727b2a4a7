"""What `make` runs."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tools import against_yardstick

_CONFIG = Path(__file__).parents[1] / "config.yaml"


def default_study() -> Iterator[str]:
    """The study of config.yaml, on two cores and from an empty results/."""
    _run_afresh()  # which compiles
    time, speed = against_yardstick(_run_afresh, 3)
    yield f"{time:.0f} s, {1 / speed:.2f} yardsticks"


def _run_afresh() -> None:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(_CONFIG, folder)
        command = [sys.executable, "-m", "gplspec", "run", "--cores", "2"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
