"""Refining the settings until a solution is as accurate as was asked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gplspec.errors import warn
from gplspec.limits import MAX_DEGREE, available_memory, solve_memory
from gplspec.model.body import Body
from gplspec.model.smooth import HarmonicShape
from gplspec.solver.field import Field
from gplspec.solver.settings import Settings, tolerance_for
from gplspec.solver.spectral_part import Setup, SpectralPart
from gplspec.solver.system import DEFAULT_TOLERANCE
from gplspec.spectral.harmonics import degree_power

_LEAST_LMAX = 16
# Below this degree, solving again costs no more than a careful estimate.
_CHEAP_LMAX = 80
_ROUND_OFF = 5e-14
# A residual mostly leaves an error this many times smaller.
_RESIDUAL_OVER_ERROR = 500
# A spectrum can level off just past lmax. Its tail is then up to this many extrapolated ones.
_TAIL_MARGIN = 1.9
# The residual of a first look, which need only show how fast the spectrum falls.
ROUGH_TOLERANCE = 1e-3
# A step is never so long that lmax could end half again above the least that would do.
_SHORTEST_STEP, _LONGEST_STEP = 1.1, 1.45
_HIGHEST_ORDER = 24
# Estimated errors above which a solve warns, unless an accuracy was asked for.
_COARSE_POTENTIAL, _COARSE_ACCELERATION = 1e-4, 3e-2


def first_lmax(body: Body, accuracy: float) -> int:
    """Return a degree below which the relief that is left out would alone be too much."""
    lmax, surface = _LEAST_LMAX, body.surface
    if isinstance(surface, HarmonicShape):
        power = degree_power(surface.coefficients)
        effects = np.cumsum((power / (np.arange(len(power)) + 1) ** 2)[::-1])[::-1] / power[0]
        lmax = max(lmax, int(np.count_nonzero(effects > accuracy**2)) - 1)
        if lmax == surface.degree and 1.4 * lmax <= _CHEAP_LMAX:
            lmax = int(1.4 * lmax)  # clear of the abrupt end of the shape's spectrum
    return min(lmax, MAX_DEGREE)


def repays_a_look(body: Body, setups: list[Setup]) -> bool:
    """Whether a rough solve would be cheap, and its screening could choose the next degree."""
    meshes = [setup.discretization for setup in setups]
    is_cheap = len(meshes) == 1 and meshes[0].conforming and meshes[0].lmax <= _CHEAP_LMAX
    return is_cheap and _is_uniform(body)


def warn_if_coarse(field: Field) -> None:
    """Warn of a large error on any interface. The careful estimate is made only if in doubt."""
    if not field._spectral_parts:
        return
    screening = max(part.screening for part in field._spectral_parts)
    potential, acceleration, mend, *_ = screening
    # The screening needs a spectrum of some length, and can miss a small inclusion.
    unseen = field.lmax < 8 or any(part.body.inclusions for part in field._spectral_parts)
    doubtful = unseen or _is_coarse(*screening.worst_case)
    if doubtful and not field._first_order:
        potential, acceleration = field._errors.anywhere
    if _is_coarse(potential, acceleration):
        warn(
            f"The solution is under-resolved: errors of about {potential:.0e} in the potential and "
            f"{acceleration:.0e} in the acceleration. {mend}"
        )


def _is_coarse(potential: float, acceleration: float) -> bool:
    return potential > _COARSE_POTENTIAL or acceleration > _COARSE_ACCELERATION


def refined(field: Field, solve: Callable[[Settings, Field], Field], fixed: set[str]) -> Field:
    """Return a field of the accuracy in its settings, or warn and return the best that can be had.

    `fixed` names the settings that the user gave, which stay as they are.
    """
    wanted = field._settings.accuracy
    assert wanted is not None
    if not field._spectral_parts and wanted >= 1e-11:
        return field
    history: list[tuple[int, float]] = []
    if field._settings.tolerance == ROUGH_TOLERANCE and "tolerance" not in fixed:
        settings = _after_a_look(field, history, wanted, fixed)
        field = solve(replace(settings, tolerance=tolerance_for(wanted)), field)
    while (error := _error(field, wanted)) > wanted:
        history.append((field.lmax, error))
        further = _next_settings(field, history, max(wanted, _ROUND_OFF), fixed)
        if isinstance(further, str):
            if (error := field.truncation_error) <= wanted:
                break
            warn(
                f"An accuracy of {wanted:.0e} was not reached: the error is about {error:.0e}. "
                f"{further}"
            )
            break
        if len(history) > 1 and "tolerance" not in fixed:  # in case the residual is to blame
            further = replace(further, tolerance=max(further.tolerance / 10, DEFAULT_TOLERANCE))
        field = solve(further, field)
    return field


def _after_a_look(
    rough: Field, history: list[tuple[int, float]], wanted: float, fixed: set[str]
) -> Settings:
    """Return finer settings if a rough solve is clearly short of the accuracy, or else its own."""
    error = rough._spectral_parts[0].screening.potential
    if error <= max(20 * wanted, rough.residual / _RESIDUAL_OVER_ERROR):
        return rough._settings
    history.append((rough.lmax, error))
    further = _next_settings(rough, history, max(wanted, _ROUND_OFF), fixed)
    return rough._settings if isinstance(further, str) else further


def _is_uniform(body: Body) -> bool:
    return not any(callable(region.density) for region in body._regions)


def _error(field: Field, wanted: float) -> float:
    """Go by the screening where that settles the matter, as it can on uniform, smooth layers."""
    is_converged = field._settings.iteration_error is not None
    if field.method == "conforming" and _is_uniform(field.body) and is_converged:
        part = field._spectral_parts[0]
        error, own = part.screening.potential, part.discretization
        round_off = 1e-15 * own.body_radius / own.mesh.widths.min()
        if max(error, _TAIL_MARGIN * part.screening.tail, round_off) <= wanted:
            return error
        # Up to twice a shape's degree, the abrupt end of its spectrum can make it far too high.
        if error > 20 * wanted and not _CHEAP_LMAX <= field.lmax <= 2.2 * _degree_of(field.body):
            return error
    return field.truncation_error


def _next_settings(
    field: Field, history: list[tuple[int, float]], wanted: float, fixed: set[str]
) -> Settings | str:
    """Return the settings to try next, or the reason to stop."""
    settings, (lmax, error) = field._settings, history[-1]
    stalled = len(history) > 2 and error < 1e-11 and error > history[-3][1] / 2
    if error <= wanted or stalled or not field._spectral_parts:
        return "Round-off allows no better."
    part = max(field._spectral_parts, key=lambda part: part.screening)
    screening, mesh = part.screening, part.discretization.mesh
    if screening.cause == "elements" and mesh.order < _HIGHEST_ORDER and "order" not in fixed:
        return replace(settings, order=min(mesh.order + 4, _HIGHEST_ORDER))
    if screening.cause == "elements" and len(history) > 1 and error > history[-2][1] / 2:
        return screening.mend
    if settings.iteration_error is None and "tolerance" in fixed and field.residual > error:
        return "Lower the tolerance, or leave it out."
    if "lmax" in fixed:
        return f"{screening.mend} Or leave lmax out, to have it chosen."
    if screening.cause == "radial sampling" and len(history) > 2:
        return screening.mend

    largest = _largest_lmax(part)
    rate = _slow_rate(part)
    if rate and lmax >= 128 and (best := error * (lmax / largest) ** rate) > 2 * wanted:
        return (
            f"It falls only as lmax^-{rate}, and memory allows about {best:.0e}, at lmax "
            f"{largest}. {screening.mend if rate == 1 else 'Ask for that, or for less.'}"
        )
    if lmax >= largest:
        return f"{'Memory allows' if largest < MAX_DEGREE else 'There is'} no lmax above {lmax}."
    return replace(settings, lmax=min(_next_lmax(history, wanted, screening.decay), largest))


def _next_lmax(history: list[tuple[int, float]], wanted: float, decay: float) -> int:
    """Aim a little below the error that is wanted, as if it fell exponentially."""
    lmax, error = history[-1]
    earlier = [(degree, size) for degree, size in history if degree < lmax]
    if earlier and earlier[-1][1] > error:
        decay = math.log(earlier[-1][1] / error) / (lmax - earlier[-1][0])
    step = 1 + math.log(error / (0.6 * wanted)) / max(decay * lmax, 4)
    # Well short of the goal, no step could overshoot it by half.
    longest = _LONGEST_STEP * (1.2 if error > 20 * wanted else 1)
    return math.ceil(lmax * min(max(step, _SHORTEST_STEP), longest))


def _slow_rate(part: SpectralPart) -> int:
    """Return the power of lmax by which the error falls, or 0 if it may yet fall faster."""
    if part.screening.cause == "angular sampling":
        return 1
    resolved = _degree_of(part.body) < part.discretization.lmax
    return 2 if resolved and not part.discretization.conforming else 0


def _degree_of(body: Body) -> int:
    shapes = (layer.shape for layer in body.layers)
    return max((shape.degree for shape in shapes if isinstance(shape, HarmonicShape)), default=0)


def _largest_lmax(part: SpectralPart) -> int:
    """Return the highest degree whose solve fits in memory, along with its check."""
    own, lmax = part.discretization, MAX_DEGREE
    free, share = available_memory(), own.mapped_share
    while lmax > own.lmax:
        # Elements that a surface cuts grow in number with lmax.
        nodes = own.mesh.node_count * (lmax / max(own.lmax, 1)) ** (0.5 if own.conforming else 1)
        if 2 * solve_memory(lmax, math.ceil(nodes), share) < free:
            break
        lmax = int(0.97 * lmax)
    return lmax
