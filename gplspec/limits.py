"""The largest problems that gplspec takes on, and the memory at hand for them."""

from __future__ import annotations

from pathlib import Path

import psutil

from gplspec.errors import InputError

# Legendre recurrences in double precision underflow some way past this degree.
MAX_DEGREE = 1440
MAX_FACES = 60_000_000
MAX_FILE_BYTES = 4 * 10**9


def available_memory() -> float:
    """Return the bytes that this process can still take, heeding a container's limit."""
    available = float(psutil.virtual_memory().available)
    try:
        ceiling = float(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return available
    return min(available, ceiling - psutil.Process().memory_info().rss)


def solve_memory(lmax: int, nodes: int, iterative: bool) -> float:
    """Return the bytes that a solve takes at its peak: vectors, rays, and Legendre tables."""
    vector = 8.0 * (lmax + 1) * (lmax + 33) * nodes
    return (
        (10 if iterative else 7) * vector
        + 4000 * lmax**2
        + 40 * nodes**2
        + iterative * 12 * (lmax + 32) ** 2 * lmax
    )


def require_memory(needed: float, task: str, mend: str) -> None:
    """Refuse a task before it starts if it would run out of memory."""
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{task} needs about {needed / 1e9:.1f} GB of memory, but only "
            f"{available / 1e9:.1f} GB is free. {mend}"
        )
