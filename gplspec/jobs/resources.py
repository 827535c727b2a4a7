"""The threads, memory and time that a job asks a cluster for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gplspec.limits import solve_memory

# Python with numpy, xarray and numba, while it compiles the kernels.
_BASE_MB = 700
# Memory for each byte of an input: text is parsed, and stage files are unpacked and copied.
_PER_SOURCE_BYTE = 20
_PER_STAGE_BYTE = 8
# Grids for relief or a geoid to degree 360, or the solves of a figure or a benchmark.
_OWN_SOLVES_BYTES = 6e8
# Memory beyond that of one solve, as a multiple of it.
_SOLVES = {"forward": 1.0, "perturbation": 2.5, "kernels": 1.5, "inversion": 2.0}
# The finer solve of the error estimate. Where it does not fit, the screening stands in.
_ESTIMATE_SOLVES, _ESTIMATE_BYTES = 5.0, 4e9
_PER_FACE = 1500


def expected_lmax(solver: Mapping[str, Any]) -> int:
    """Return the lmax that a config sets, or what its accuracy takes on a body like Phobos."""
    if "lmax" in solver:
        return solver["lmax"]
    digits = -math.log10(max(solver["accuracy"], 1e-13))
    return round(max(32, 20 * (digits - 2)))


def threads_for(lmax: int) -> int:
    """Return one thread for a solve of about a second, and up to eight for longer ones."""
    return min(8, max(1, round((lmax / 128) ** 2)))


def memory_mb(
    kind: str, files: Iterable[str], sources: Iterable[str] = (), attempt: int = 1, lmax: int = 0
) -> int:
    """Return the memory of a job that reads these stage files and sources; a retry doubles it.

    A job that solves is sized by the lmax and nodes in the first of its files that states them.
    Where an accuracy is yet to choose the degree, `lmax` is the one to expect.
    """
    paths = [Path(file) for file in files]
    needed = float(_PER_STAGE_BYTE * sum(path.stat().st_size for path in paths if path.exists()))
    needed += _PER_SOURCE_BYTE * sum(
        Path(file).stat().st_size * (4 if file.endswith(".gz") else 1) for file in sources
    )
    if kind in ("equilibrium", "relief", "geoid", "benchmark"):
        needed += _OWN_SOLVES_BYTES
    if kind in _SOLVES:
        degree, nodes = _problem_size(paths)
        # Degree 0 is that of spheres and of sums over faces, which no accuracy raises.
        if degree and kind in ("forward", "inversion") and lmax > degree:
            degree, nodes = lmax, math.ceil(nodes * math.sqrt(lmax / degree))
        solve = solve_memory(degree, nodes)
        needed += _SOLVES[kind] * solve + 4e8 * (kind == "inversion")
        # The estimate reaches the shapes' own degree, however far above lmax that is.
        reach = math.isqrt(2 * _largest(paths, "_shape_harmonic", max)) * bool(degree)
        estimate = max(_ESTIMATE_SOLVES * solve, 2 * solve_memory(reach, nodes))
        needed += min(estimate + 1e8, _ESTIMATE_BYTES)
    if kind in (*_SOLVES, "products"):
        needed += _PER_FACE * _largest(paths, "_face", sum)
    return math.ceil((_BASE_MB + 1.2 * needed / 1e6) * 2 ** (attempt - 1))


def runtime_minutes(kind: str, lmax: int, attempt: int = 1) -> int:
    """Return several times what a laptop's core takes, with room to compile the kernels."""
    solves = {"inversion": 300, "perturbation": 3}.get(kind, 1)
    return math.ceil((10 + solves * 5 * (lmax / 400) ** 3.5) * attempt)


def _problem_size(paths: list[Path]) -> tuple[int, int]:
    import netCDF4

    for path in paths:
        try:
            with netCDF4.Dataset(path) as file:
                nodes = (len(file["solver_mesh_edges"]) - 1) * int(
                    file["solver_mesh_order"][...]
                ) + 1
                return int(file["solver_lmax"][...]), nodes
        except (OSError, IndexError, RuntimeError):
            continue  # summed exactly, not made yet, or damaged, which the job will report
    return 0, 0


def _largest(paths: list[Path], ending: str, combine: Callable[[list[int]], int]) -> int:
    """Combine the lengths of each file's dimensions of one kind, and return the largest result."""
    import netCDF4

    sizes = [0]
    for path in paths:
        with suppress(OSError, RuntimeError), netCDF4.Dataset(path) as file:
            own = [len(along) for name, along in file.dimensions.items() if name.endswith(ending)]
            sizes.append(combine([0, *own]))
    return max(sizes)
