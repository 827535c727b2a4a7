"""A quick look at how far a spectral solution may be from the true field, and why.

It decides whether a solve needs the careful estimate of spectral_part.py before it can keep quiet.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gplspec.model.body import Body
from gplspec.model.sampling import SamplingError, detail_beyond, sampling_error
from gplspec.solver.discretization import Discretization
from gplspec.spectral.harmonics import degree_power, multiplicity, significant_degree


class Screening(NamedTuple):
    """Relative rms errors near the interfaces, with their main cause and what would reduce them."""

    potential: float
    acceleration: float
    mend: str = ""
    cause: str = ""
    sampling: SamplingError = SamplingError()
    decay: float = 0.0  # of the error's logarithm, for each further degree
    tail: float = 0.0  # the share of the potential's error that is from degrees above lmax
    detail: tuple[float, int] = (0.0, 0)  # of the density above lmax: its size and its degree

    @property
    def worst_case(self) -> tuple[float, float]:
        """What the errors could be. Those of the density were measured, and not extrapolated."""
        measured = self.sampling.size + self.detail[0]
        return 30 * self.potential - 27 * measured, 30 * self.acceleration - 27 * measured


def screen(
    discretization: Discretization, body: Body, zeta: np.ndarray, corrected: bool
) -> Screening:
    """Combine the errors of the harmonics, the elements and the density's samples."""
    power = degree_power(zeta)
    size = math.sqrt(
        power[np.searchsorted(discretization.mesh.radii, discretization.body_radius)].sum()
    )
    if size == 0:
        return Screening(0.0, 0.0)
    if corrected:  # most of what the highest modes show has been taken out
        size *= 10
    sampling = sampling_error(body._stacks, discretization.ray_grid.lmax)
    cause = "radial sampling" if sampling.radial > sampling.angular else "angular sampling"
    mend = sampling.mend
    if cause == "angular sampling":
        mend = f"{mend[:-1]}, or raise lmax from {discretization.lmax}."
    detail = 0.0, 0
    if discretization.conforming and any(callable(region.density) for region in body._regions):
        detail = detail_beyond(body._stacks[0], discretization.lmax)
    parts = [
        _of_harmonics(discretization, power / size**2),
        _of_elements(discretization, zeta / size),
        Screening(sampling.size, sampling.size, mend, cause),
        # The detail that a jump brings is told as a jump.
        Screening(detail[0] / 30, 0.0, f"Raise lmax from {discretization.lmax}.", "harmonics"),
    ]
    potentials, accelerations, *_ = zip(*parts, strict=True)
    # The interfaces lie on the elements' edges, where those are better than within.
    shares = [part.potential / (8 if part.cause == "elements" else 1) for part in parts]
    return parts[int(np.argmax(shares)) if max(shares) > 1e-14 else 0]._replace(
        potential=math.hypot(*potentials[:2]) + sampling.size + detail[0],
        acceleration=math.hypot(*accelerations[:2]) + sampling.size + detail[0],
        sampling=sampling,
        tail=potentials[0],
        detail=detail,
    )


def _of_harmonics(discretization: Discretization, power: np.ndarray) -> Screening:
    """The spectrum drops abruptly past each interface's degree, and any such drop could mislead."""
    mapping = discretization.mapping
    ends = {significant_degree(surface, 1e-10) for surface in mapping.surfaces[1:-1]}
    return max(_extrapolated(discretization, power, end) for end in {*ends, mapping.radius.lmax})


def _extrapolated(discretization: Discretization, power: np.ndarray, end: int) -> Screening:
    """Extrapolate the last two bands of degrees on each node; if they can, they lie above `end`."""
    lmax, relief = discretization.lmax, discretization.omitted_relief
    # The bands are of even width, because a symmetric body has every other degree.
    above = lmax - end
    band = 2 * max(1, min(lmax // 12, above // 4 if above > 1 else lmax))
    first, second = (max(lmax + 1 - count * band, 1) for count in (2, 1))
    before = power[:, first:second].sum(axis=1) * (above not in (2, 3))
    error = _tail(power[:, second:].sum(axis=1), before, (lmax / (lmax + band + 1)) ** 5)
    in_slope = math.hypot(2 * (lmax + 1) * error, 3 * relief)
    last = power[:, second:].sum()
    decay = math.log(before.sum() / last) / (2 * band) if before.sum() > last > 0 else 0.0
    mend = f"Raise lmax from {lmax}."
    return Screening(math.hypot(error, relief), in_slope, mend, "harmonics", decay=decay)


def _of_elements(discretization: Discretization, zeta: np.ndarray) -> Screening:
    """Extrapolate the last Legendre modes in each element."""
    mesh, largest, steepest = discretization.mesh, 0.0, 0.0
    for element, width in enumerate(mesh.widths / discretization.body_radius):
        modes = mesh.element.to_modes[-3:] @ zeta[mesh.nodes_of(element)]
        squares = np.abs(modes) ** 2 @ multiplicity(discretization.lmax) / (4 * math.pi)
        error = _tail(squares[2:], np.sqrt(squares[:1] * squares[2:]), 0.7)
        if error > 1e-15:  # else it is round-off, which a thin element would magnify
            largest, steepest = max(largest, error), max(steepest, 2 * mesh.order * error / width)
    mend = "Refine the radial mesh: raise order or elements."
    if not discretization.conforming:  # the elements that a surface cuts narrow with lmax
        return Screening(largest, steepest, f"Raise lmax from {discretization.lmax}.", "harmonics")
    return Screening(largest, steepest, mend, "elements")


def _tail(last: np.ndarray, before: np.ndarray, slowest: float) -> float:
    """Return the largest rms of what follows, if the power keeps falling by the same ratio."""
    ratio = np.minimum(last / np.maximum(before, 1e-300), slowest)
    return math.sqrt(np.max(last * ratio / (1 - ratio)))
