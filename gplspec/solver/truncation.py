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
    # They lie above the mapping's own degree if they can: the spectrum drops abruptly there.
    above = lmax - discretization.mapping.radius.lmax
    band = 2 * max(1, min(lmax // 12, above // 4 if above > 1 else lmax))
    last = power[:, max(lmax + 1 - band, 1) :].sum(axis=1)
    before = (above not in (2, 3)) * power[
        :, max(lmax + 1 - 2 * band, 1) : max(lmax + 1 - band, 1)
    ].sum(axis=1)
    angular = _tail(last, before, (lmax / (lmax + band + 1)) ** 5) / size
    radial, radial_slope, steepening = 0.0, 0.0, 2.0
    for element in range(mesh.element_count):
        modes = mesh.element.to_modes[-3:] @ zeta[mesh.nodes_of(element)]
        squares = np.abs(modes) ** 2 @ multiplicity(lmax) / (4 * math.pi)
        error = float(_tail(squares[2:], np.sqrt(squares[:1] * squares[2:]), 0.7)) / size
        radial = max(radial, error)
        if error > 1e-15:  # else it is round-off, which a thin element would magnify
            radial_slope = max(radial_slope, error * 2 * mesh.order * radius / mesh.widths[element])
    if not discretization.conforming:
        # The error gathers at the true surface, which each sphere of nodes only crosses. These
        # factors come from comparing six asteroid meshes with their exact fields.
        angular, steepening = 3 * angular, 3.0
    relief = discretization.omitted_relief
    in_angle = math.hypot(angular, relief)
    return TruncationError(
        math.hypot(in_angle, radial),
        math.hypot(steepening * angular * (lmax + 1), 3 * relief, radial_slope),
        "lmax" if in_angle >= radial else "the radial mesh",
    )


def _tail(last: np.ndarray, before: np.ndarray, slowest: float) -> float:
    """Return the largest rms of what follows, if the power keeps falling by the same ratio."""
    ratio = np.minimum(last / np.maximum(before, 1e-300), slowest)
    return math.sqrt(np.max(last * ratio / (1 - ratio)))
