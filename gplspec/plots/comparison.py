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
    blank,
    colorbar,
    colors,
    lettered,
    literal_legend,
    shared_scales,
    with_units,
)
from gplspec.plots.views import draw_views

_QUANTITIES = {"gravity": "m s-2", "slope": "degree", "potential": "m2 s-2"}
# Values below these are round-off: a difference of slopes in degrees, and any other difference as a
# fraction of the quantity.
_ZERO_SLOPE, _ZERO_FRACTION = 1e-6, 1e-12


def comparison(
    result: xr.Dataset,
    *others: xr.Dataset,
    labels: Sequence[str] = ("First", "Second"),
    projection: str = "rectangular",
) -> Figure:
    """Gravity, slope and gravitational potential on the surface of each model, and the second minus
    the first. Gravity and slope include each model's rotation and tide. A study's comparisons share
    each colour scale, unless one would fill less than a quarter of it. Below is the spectrum of
    each field and of their difference, for the first model's GM."""
    figure = blank(8.6)
    rows = figure.add_gridspec(2, height_ratios=[3.1, 1])
    maps = figure.add_subfigure(rows[0]).subplots(3, 3, sharex=True, sharey=True)
    for row, name in zip(maps, _QUANTITIES, strict=True):
        _draw_row(list(row), [result, *others], name, projection)
    for axis, title in zip(maps[0], [*labels, "Second minus first"], strict=True):
        axis.set_title(fill(title, 24), parse_math=False)
    axis = figure.add_subfigure(rows[1]).subplots()
    for name, style in (("first", "k+-"), ("second", "C0o"), ("difference", "C1s--")):
        draw_spectrum(axis, result, name, style, name)
    entries = [fill(label, 30) for label in (*labels, "Difference")]
    literal_legend(axis, entries, loc="center left", bbox_to_anchor=(1, 0.5))
    lettered([*maps.flat, axis])
    return figure


def _draw_row(axes: list[Axes], results: Sequence[xr.Dataset], name: str, projection: str) -> None:
    """Draw one quantity of both models of the first result, and its difference."""
    result, units = results[0], _QUANTITIES[name]
    first, second = result[f"first_{name}"], result[f"second_{name}"]
    scale_of = slope_colors if name == "slope" else colors
    shared = shared_scales(
        [scale_of(each[f"first_{name}"].values, each[f"second_{name}"].values) for each in results]
    )[0]
    draw_map(axes[0], first, None, projection, small=True, **shared)
    image = draw_map(axes[1], second, None, projection, small=True, **shared)
    bar: dict[str, Any] = {"location": "bottom", "pad": 0.05}
    colorbar(image, axes[:2], with_units(name.capitalize(), units), shrink=0.6, aspect=32, **bar)
    change = result[f"{name}_difference"]
    image = draw_map(
        axes[2], change, None, projection, small=True, **_difference_colors(results, name)
    )
    if _differs(result, name):
        colorbar(image, axes[2], with_units("Difference", units), aspect=26, **bar)
    else:
        axes[2].text(0, 0, "No difference", ha="center", va="center")
        axes[2].set_anchor("S")  # as a bar would
    for axis in axes:
        axis.label_outer()


def _change(result: xr.Dataset, name: str) -> xr.DataArray:
    """Return the difference on the faces if there is one, so that maps and views have one scale."""
    return result.get(f"face_{name}_difference", result[f"{name}_difference"])


def _differs(result: xr.Dataset, name: str) -> bool:
    """Return whether a quantity changes by more than round-off."""
    size = float(abs(result[f"first_{name}"]).max())
    zero = _ZERO_SLOPE if name == "slope" else _ZERO_FRACTION * size
    return float(abs(_change(result, name)).max()) > zero


def _difference_colors(results: Sequence[xr.Dataset], name: str) -> dict[str, Any]:
    """Return the scale of the first result, on which round-off is white."""
    if not _differs(results[0], name):
        return colors(np.ones(1), diverging=True)
    changes = [_change(each, name).values for each in results if _differs(each, name)]
    return shared_scales([colors(change, diverging=True, clip=True) for change in changes])[0]


def comparison_3d(result: xr.Dataset, *others: xr.Dataset) -> Figure:
    """The change in surface gravity on every face, overhangs included, which maps cannot show. The
    colour scale is that of the maps."""
    change = result["face_gravity_difference"].values
    scale = _difference_colors([result, *others], "gravity")
    return draw_views(result, change, with_units("Difference in gravity", "m s-2"), **scale)
