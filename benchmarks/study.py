"""What `make` runs, beside the first release."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.tools import seconds

_ROOT = Path(__file__).parents[1]
_FIRST_RELEASE = "628bbb4"


def default_study() -> Iterator[str]:
    """The last commit and release 0.1.0 in turn, on two cores and from an empty results/."""
    with tempfile.TemporaryDirectory() as folder:
        ours, release = Path(folder, "ours"), Path(folder, "release")
        if not (_checked_out("HEAD", ours) and _checked_out(_FIRST_RELEASE, release)):
            yield "skipped, for want of the git history"
            return
        compiling = _python(ours, "envs/compile_kernels.py")
        first, first_before = _study(ours), _study(release)
        yield (
            f"first run after the install: {first:.0f} s against {first_before:.0f} s, "
            f"{first / first_before:.2f}; with the {compiling:.0f} s that our install spends "
            f"compiling, {(first + compiling) / first_before:.2f}"
        )
        later, before = np.array([(_study(ours), _study(release)) for _ in range(3)]).T
        yield (
            f"median of three later runs: {np.median(later):.0f} s against "
            f"{np.median(before):.0f} s, {np.median(later / before):.2f}"
        )


def _checked_out(commit: str, folder: Path) -> bool:
    archive = folder.with_suffix(".zip")
    if subprocess.run(["git", "archive", "-o", archive, commit], cwd=_ROOT).returncode:
        return False
    shutil.unpack_archive(archive, folder)
    return True


def _study(checkout: Path) -> float:
    for name in ("results", ".snakemake"):
        shutil.rmtree(checkout / name, ignore_errors=True)
    return _python(checkout, "-m", "gplspec", "run", "config.yaml", "--cores", "2")


def _python(checkout: Path, *words: str) -> float:
    """Return the time that Python takes with a checkout's own package and cache of kernels."""
    own = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(checkout / "kernels")}
    return seconds(
        lambda: subprocess.run(
            [sys.executable, *words],
            cwd=checkout,
            env=os.environ | own,
            check=True,
            capture_output=True,
        )
    )
