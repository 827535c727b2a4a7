"""Figures that set a model beside another."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gplspec.plots.maps import draw_map, slope_colors
from gplspec.plots.spectra import draw_spectrum
from gplspec.plots.style import (
    WIDTH,
    colorbar,
    colors,
    lettered,
    literal_legend,
    with_units,
)
from gplspec.plots.views import draw_views

_QUANTITIES = {"gravity": "m s-2", "slope": "degree", "potential": "m2 s-2"}
# Values below these are round-off: a difference of slopes in degrees, and any other difference as a
# fraction of the quantity.
_ZERO_SLOPE, _ZERO_FRACTION = 1e-6, 1e-12


def comparison(result: xr.Dataset, labels: Sequence[str] = ("first", "second"), **_: Any) -> Figure:
    """Gravity, slope and gravitational potential on the surface of each model, on shared scales,
    and the second minus the first. Gravity and slope include each model's rotation and tide. Below
    is the spectrum of each field and of their difference, for the first model's GM."""
    figure = Figure(figsize=(WIDTH, 8.6), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=[3.1, 1])
    maps = figure.add_subfigure(rows[0]).subplots(3, 3, sharex=True, sharey=True)
    for row, name in zip(maps, _QUANTITIES, strict=True):
        _draw_row(list(row), result, name)
    for axis, title in zip(maps[0], [*labels, "Second minus first"], strict=True):
        axis.set_title(fill(title, 24), parse_math=False)
    axis = figure.add_subfigure(rows[1]).subplots()
    for name, style in (("first", "k-"), ("second", "C0o"), ("difference", "C1s--")):
        draw_spectrum(axis, result, name, style, name)
    entries = [fill(label, 30) for label in (*labels, "Difference")]
    literal_legend(axis, entries, loc="center left", bbox_to_anchor=(1, 0.5))
    lettered([*maps.flat, axis])
    return figure


def _draw_row(axes: list[Axes], result: xr.Dataset, name: str) -> None:
    """Draw one quantity of both models, and its difference."""
    first, second, units = result[f"first_{name}"], result[f"second_{name}"], _QUANTITIES[name]
    shared = colors(first.values, second.values)
    if name == "slope":
        shared = slope_colors(first.values, second.values)
    draw_map(axes[0], first, None, small=True, **shared)
    image = draw_map(axes[1], second, None, small=True, **shared)
    bar: dict[str, Any] = {"location": "bottom", "pad": 0.05}
    colorbar(image, axes[:2], with_units(name.capitalize(), units), shrink=0.6, aspect=32, **bar)
    change = result[f"{name}_difference"]
    image = draw_map(axes[2], change, None, small=True, **_difference_colors(result, name))
    if float(abs(change).max()) > _round_off(result, name):
        colorbar(image, axes[2], with_units("Difference", units), aspect=26, **bar)
    else:
        axes[2].text(0, 0, "No difference", ha="center", va="center")
        axes[2].set_anchor("S")  # as a bar would
    for axis in axes:
        axis.label_outer()


def _round_off(result: xr.Dataset, name: str) -> float:
    if name == "slope":
        return _ZERO_SLOPE
    return _ZERO_FRACTION * float(abs(result[f"first_{name}"]).max())


def _difference_colors(result: xr.Dataset, name: str) -> dict[str, Any]:
    """Return one scale for the map and the views, on which round-off is white."""
    change = result.get(f"face_{name}_difference", result[f"{name}_difference"])
    if float(abs(change).max()) <= _round_off(result, name):
        return colors(np.ones(1), diverging=True)
    return colors(change.values, diverging=True, clip=True)


def comparison_3d(result: xr.Dataset, **_: Any) -> Figure:
    """The change in surface gravity on every face, overhangs included, which maps cannot show."""
    change = result["face_gravity_difference"].values
    scale = _difference_colors(result, "gravity")
    return draw_views(result, change, with_units("Difference in gravity", "m s-2"), **scale)
