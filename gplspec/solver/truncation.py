"""How far a solution is from the true field, judged by the tails of its own expansions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gplspec.solver.discretization import Discretization
from gplspec.spectral.harmonics import degree_power, multiplicity


class TruncationError(NamedTuple):
    """Estimated rms errors near the interfaces, relative to the field at the surface."""

    potential: float
    acceleration: float
    limited_by: str


def estimate_truncation(discretization: Discretization, zeta: np.ndarray) -> TruncationError:
    """Extrapolate the highest degrees on each node, and the highest modes in each element."""
    mesh, lmax, radius = discretization.mesh, discretization.lmax, discretization.body_radius
    power = degree_power(zeta)
    size = math.sqrt(power[np.searchsorted(mesh.radii, radius)].sum())
    if size == 0:
        return TruncationError(0.0, 0.0, "lmax")
    # Bands of even width, because a symmetric body has every other degree.
    band = 2 * max(1, lmax // 12)
    last = power[:, max(lmax + 1 - band, 1) :].sum(axis=1)
    before = power[:, max(lmax + 1 - 2 * band, 1) : max(lmax + 1 - band, 1)].sum(axis=1)
    angular = _tail(last, before) / size
    radial, radial_slope = 0.0, 0.0
    for element in range(mesh.element_count):
        modes = mesh.element.to_modes[-3:] @ zeta[mesh.nodes_of(element)]
        squares = np.abs(modes) ** 2 @ multiplicity(lmax) / (4 * math.pi)
        error = float(_tail(squares[2:], np.sqrt(squares[:1] * squares[2:]))) / size
        radial = max(radial, error)
        if error > 1e-15:  # else it is round-off, which a thin element would magnify
            radial_slope = max(radial_slope, error * 2 * mesh.order * radius / mesh.widths[element])
    relief = discretization.omitted_relief
    in_angle = math.hypot(angular, relief)
    return TruncationError(
        math.hypot(in_angle, radial),
        math.hypot(angular * (lmax + 1), 3 * relief, radial_slope),
        "lmax" if in_angle >= radial else "the radial mesh",
    )


def _tail(last: np.ndarray, before: np.ndarray) -> float:
    """Return the largest rms of what follows, if the power keeps falling by the same ratio."""
    ratio = np.minimum(last / np.maximum(before, 1e-300), 0.7)
    return math.sqrt(np.max(last * ratio / (1 - ratio)))
