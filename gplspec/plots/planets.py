"""Figures of a planet: its equilibrium, its crust, its geoid and its anomalies."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gplspec.errors import InputError
from gplspec.plots.maps import draw_map
from gplspec.plots.projections import projection_named
from gplspec.plots.spectra import draw_shape_spectra, finish_shape_spectra, marker_size
from gplspec.plots.style import blank, colors, length_scale, lettered, panels

_ANOMALIES = {
    "geoid": "Geoid (m)",
    "free_air": "Free-air anomaly (mGal)",
    "bouguer": "Bouguer anomaly (mGal)",
}


def equilibrium(stage: xr.Dataset, projection: str = "rectangular") -> Figure:
    """The top of the fluid above the sphere of its volume, and the flattening of the level
    surfaces, whose semi-axes are a ≥ b ≥ c. Dots mark the interfaces."""
    figure, (map_axis, profile) = panels(1, 2, 3.0, width_ratios=(1.4, 1))
    draw_map(
        map_axis,
        stage["height"],
        "Height (m)",
        projection,
        small=True,
        **_about_zero(stage["height"]),
    )
    radii, (a, b, c) = stage["level_radius"].values, stage["level_semi_axes"].values.T
    unit, symbol = length_scale(radii[-1])
    is_top = np.diff(stage["level_layer"].values, append=-1) != 0
    curves = {"(a − c) / a": 1 - c / a}
    if np.abs(1 - b / a).max() > 1e-9:
        curves["(b − c) / b"] = 1 - c / b
    for label, values in curves.items():
        style = "o" if is_top.all() else "o-"
        profile.plot(radii / unit, 100 * values, style, markevery=is_top, markersize=4, label=label)
    profile.set(xlabel=f"Radius of equal volume ({symbol})", ylabel="Flattening (%)")
    figure.legend(loc="outside lower right", ncols=2)
    return figure


def crust_thickness(stage: xr.Dataset, projection: str = "rectangular") -> Figure:
    """Depth of the fitted interface beneath the surface. The ring marks where it is least."""
    figure, (axis,) = panels(1, 1, 3.5)
    unit, symbol = length_scale(float(stage["thickest"]))
    thickness = stage["thickness"] / unit
    draw_map(
        axis,
        thickness,
        f"Thickness ({symbol})",
        projection,
        **colors(thickness.values, np.zeros(1)),
    )
    place = stage["thinnest_longitude"].values, stage["thinnest_latitude"].values
    x, y = projection_named(projection).forward(*place)
    axis.plot(x, y, "o", markersize=13, markerfacecolor="none", markeredgecolor="w")
    return figure


def geoid(stage: xr.Dataset, projection: str = "rectangular") -> Figure:
    """The geoid above the level ellipsoid, and the gravity anomalies on that ellipsoid."""
    names = [name for name in _ANOMALIES if name in stage]
    figure, axes = panels(len(names), 1, 0.4 + 3.0 * len(names))
    for axis, name in zip(axes, names, strict=True):
        # A few volcanoes would take up the whole scale.
        scale = _about_zero(stage[name], clip=name == "free_air")
        draw_map(axis, stage[name], _ANOMALIES[name], projection, **scale)
    return figure


def admittance(*stages: xr.Dataset) -> Figure:
    """Effective density, which is the density that the shape needs to give a degree of the field,
    and the correlation with the gravity of that shape. A uniform body has its own density and 1.
    Pale bars are one standard error from the scatter within the degree, and black ones that from
    the field's own errors. The admittance is radial gravity over topography."""
    if not any("admittance" in stage for stage in stages):
        raise InputError("This figure needs the `topography` that gravity_anomalies can be given.")
    names = [stage.attrs.get("field", "field").capitalize() for stage in stages]
    if all("effective_density" in stage for stage in stages):
        figure: Figure = blank(5.2)
        axes = list(figure.subplot_mosaic("aa\nbc").values())
        lettered(axes)
        # What is left of a field after a model has no density to speak of, and would set the scale.
        whole = [k for k, name in enumerate(names) if name != "Measured less model"]
        for index in whole or range(len(stages)):
            draw_shape_spectra(axes[0], axes[1], stages[index], f"C{index}")
        finish_shape_spectra(axes[0], axes[1])
    else:  # Older files hold only the correlation with the topography itself.
        figure, axes = panels(1, 2, 2.9)
        for stage in stages:
            axes[0].plot(stage["degree"], stage["correlation"])
        axes[0].set(xlabel="Degree", ylabel="Correlation with topography", ylim=(None, 1.02))
    for stage, name in zip(stages, names, strict=True):
        size = marker_size(stage.sizes["degree"])
        axes[-1].plot(stage["degree"], stage["admittance"], "o-", markersize=size, label=name)
    axes[-1].set(xlabel="Degree", ylabel="Admittance (mGal km⁻¹)")
    axes[-1].xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if any("field" in stage.attrs for stage in stages):
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def _about_zero(values: xr.DataArray, clip: bool = False) -> dict[str, Any]:
    """Return a scale of at least 1 cm or 0.01 mGal, so that round-off draws no pattern."""
    scale = colors(values.values, diverging=True, clip=clip)
    scale["norm"].halfrange = max(scale["norm"].halfrange, 0.01)
    return scale
