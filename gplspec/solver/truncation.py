"""How far a solution is from the true field."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gplspec.model.body import Body
from gplspec.solver.discretization import Discretization
from gplspec.solver.potential import Potential
from gplspec.solver.surface_correction import missing_acceleration, resolved_length
from gplspec.spectral.coordinates import radii_and_directions
from gplspec.spectral.harmonics import degree_power, mean_of, multiplicity

_SURFACE_SAMPLES = 200


class TruncationError(NamedTuple):
    """Estimated relative rms errors near the interfaces, and what would reduce them."""

    potential: float
    acceleration: float
    mend: str = ""


def estimate_truncation(
    discretization: Discretization, body: Body, potential: Potential
) -> TruncationError:
    """Combine the errors of the harmonics, the elements, cut surfaces and the density's samples."""
    zeta, mesh = potential.zeta.coefficients, discretization.mesh
    power = degree_power(zeta)
    size = math.sqrt(power[np.searchsorted(mesh.radii, discretization.body_radius)].sum())
    if size == 0:
        return TruncationError(0.0, 0.0)
    jumps = "The density jumps or bends sharply within a layer: start a new layer there."
    parts = [
        _of_harmonics(discretization, power / size**2),
        _of_elements(discretization, zeta / size),
        TruncationError(body._roughness, body._roughness, jumps),
    ]
    if not discretization.conforming:
        parts.append(_of_cut_surfaces(discretization, body, potential))
    potentials, accelerations, _ = zip(*parts, strict=True)
    return TruncationError(math.hypot(*potentials), math.hypot(*accelerations), max(parts).mend)


def _of_harmonics(discretization: Discretization, power: np.ndarray) -> TruncationError:
    """Extrapolate the last two bands of degrees on each node."""
    lmax, relief = discretization.lmax, discretization.omitted_relief
    # The bands are of even width, because a symmetric body has every other degree. They lie above
    # the mapping's own degree if they can, because the spectrum drops abruptly there.
    above = lmax - discretization.mapping.radius.lmax
    band = 2 * max(1, min(lmax // 12, above // 4 if above > 1 else lmax))
    first, second = (max(lmax + 1 - count * band, 1) for count in (2, 1))
    before = power[:, first:second].sum(axis=1) * (above not in (2, 3))
    error = _tail(power[:, second:].sum(axis=1), before, (lmax / (lmax + band + 1)) ** 5)
    in_slope = math.hypot(2 * (lmax + 1) * error, 3 * relief)
    return TruncationError(math.hypot(error, relief), in_slope, f"Raise lmax from {lmax}.")


def _of_elements(discretization: Discretization, zeta: np.ndarray) -> TruncationError:
    """Extrapolate the last Legendre modes in each element."""
    mesh, largest, steepest = discretization.mesh, 0.0, 0.0
    for element, width in enumerate(mesh.widths / discretization.body_radius):
        modes = mesh.element.to_modes[-3:] @ zeta[mesh.nodes_of(element)]
        squares = np.abs(modes) ** 2 @ multiplicity(discretization.lmax) / (4 * math.pi)
        error = _tail(squares[2:], np.sqrt(squares[:1] * squares[2:]), 0.7)
        if error > 1e-15:  # else it is round-off, which a thin element would magnify
            largest, steepest = max(largest, error), max(steepest, 2 * mesh.order * error / width)
    return TruncationError(largest, steepest, "Refine the radial mesh: raise order or elements.")


def _of_cut_surfaces(
    discretization: Discretization, body: Body, potential: Potential
) -> TruncationError:
    """Take the known error of a kink, on the true surfaces, where no sphere of nodes lies."""
    gm = abs(mean_of(potential.zeta.coefficients[-1])) * discretization.ball_radius
    errors = []
    for index, part in enumerate(body._parts):
        points, areas = part.shape._surface_quadrature(24)
        chosen = np.random.default_rng(0).permutation(len(points))[:_SURFACE_SAMPLES]
        points, normals = points[chosen], radii_and_directions(areas[chosen])[1]
        reach = resolved_length(discretization, points, normals)
        missing, depth = (
            missing_acceleration(body._density_jump(index, points), reach),
            potential.at(points),
        )
        # φ²/GM is near enough to the size of the acceleration, and much cheaper.
        errors.append([_rms(missing * reach / (2 * depth)), _rms(missing * gm / depth**2)])
    in_value, in_slope = np.max(errors, axis=0).tolist()
    return TruncationError(in_value, in_slope, f"Raise lmax from {discretization.lmax}.")


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))


def _tail(last: np.ndarray, before: np.ndarray, slowest: float) -> float:
    """Return the largest rms of what follows, if the power keeps falling by the same ratio."""
    ratio = np.minimum(last / np.maximum(before, 1e-300), slowest)
    return math.sqrt(np.max(last * ratio / (1 - ratio)))
