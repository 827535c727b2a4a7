"""J2 and C22, unnormalised as in the page's table: their measured and their hydrostatic values."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from gplspec.inference.data_kinds import StokesData, coefficient_mask
from gplspec.io.stages.netcdf import number
from gplspec.study.settings import Settings

# Where each is among the 4π-normalised coefficients, and the factor that takes it from there.
DEGREE_TWO = {
    "j2": ((0, 2, 0), -math.sqrt(5)),
    "c22": ((0, 2, 2), math.sqrt(5 / 12)),
    "s22": ((1, 2, 2), math.sqrt(5 / 12)),
}


def degree_two_of(data: StokesData, values: np.ndarray) -> dict[str, float]:
    """Return those of J2, C22 and S22 that are among the data, from a value for each datum."""
    places = map(tuple, np.argwhere(coefficient_mask(data)[:, :3]).tolist())
    is_low = np.nonzero(coefficient_mask(data))[1] < 3
    by_place = dict(zip(places, values[is_low], strict=True))
    return {
        name: factor * by_place[place]
        for name, (place, factor) in DEGREE_TWO.items()
        if place in by_place
    }


def hydrostatic_ratio(settings: Settings) -> float | None:
    """Return C22 / J2 of a fluid body under a model's spin and tide, or None if it has neither.

    To first order the body's response is its Love number times the forcing, so the ratio does not
    depend on the interior. It is 3/10 for a synchronous moon on the x axis, and 0 without a tide.
    """
    j2 = c22 = 0.0
    if "rotation_period" in settings:
        j2 += (2 * math.pi / settings["rotation_period"]) ** 2 / 3
    if "primary" in settings:
        position = np.array(settings["primary"]["position"], float)
        distance = np.linalg.norm(position)
        (x, y, z), tide = position / distance, settings["primary"]["gm"] / distance**3
        j2 += tide * (1 - 3 * z**2) / 2
        c22 += tide * (x**2 - y**2) / 4
    return c22 / j2 if j2 else None


def hydrostatic_variables(ratio: float | None) -> dict[str, xr.Variable]:
    """Return that ratio as a stage file holds it."""
    if ratio is None:
        return {}
    return {"hydrostatic_ratio": number(ratio, "1", "C22 / J2 of a fluid body, to first order")}
