"""Figures of planes through a body."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gplspec.plots.style import colorbar, colors, length_scale, panels, with_units

FRAMES = {"Physical": "", "Referential": "referential_"}


def plane_axes(axis: Axes, section: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Label a plane's axes, and return its coordinates in their unit."""
    right, up = section["right"], section["up"]
    unit, symbol = length_scale(np.ptp(right.values) / 2)
    axis.set(
        aspect="equal",
        xlabel=f"{right.attrs['long_name']} ({symbol})",
        ylabel=f"{up.attrs['long_name']} ({symbol})",
    )
    axis.locator_params(nbins=5)
    return right.values / unit, up.values / unit


def inside(section: xr.Dataset, name: str, prefix: str = "") -> np.ndarray:
    """Return a variable with NaN outside the body."""
    return np.where(section[f"{prefix}region"] >= 0, section[f"{prefix}{name}"], np.nan)


def draw_plane(
    axis: Axes, section: xr.Dataset, values: np.ndarray, prefix: str = "", **scale: Any
) -> Any:
    """Draw values on a plane, with the outlines of the body's parts."""
    x, y = plane_axes(axis, section)
    image = axis.pcolormesh(x, y, values, rasterized=True, **scale)
    if section.get("conforming", 0):
        lines = section["interfaces"].values
        axis.contour(
            x,
            y,
            section[f"{prefix}radius"],
            lines,
            colors="k",
            linewidths=0.9 if len(lines) < 5 else 0.4,
        )
        return image
    from scipy.ndimage import gaussian_filter

    regions = section[f"{prefix}region"].values
    for region in np.unique(regions)[1:]:
        mask = gaussian_filter((regions == region).astype(float), 0.7)
        axis.contour(x, y, mask, [0.5], colors="k", linewidths=0.7 if regions.max() < 5 else 0.3)
    return image


def section(section: xr.Dataset, **_: Any) -> Figure:
    """Density and potential on a plane, in the physical and the referential frame. Thick lines are
    interfaces; thin lines are the edges of the radial elements, and have no physical meaning."""
    figure, axes = panels(2, 2, 6.3, sharex=True, sharey=True)
    densities = [inside(section, "density", prefix) for prefix in FRAMES.values()]
    potentials = [section[f"{prefix}potential"].values for prefix in FRAMES.values()]
    rows = (
        ("Density", "kg m-3", densities, "cividis"),
        ("Potential", "m2 s-2", potentials, "viridis"),
    )
    for pair, (name, units, arrays, cmap) in zip((axes[:2], axes[2:]), rows, strict=True):
        for axis, (frame, prefix), values in zip(pair, FRAMES.items(), arrays, strict=True):
            image = draw_plane(axis, section, values, prefix, **colors(*arrays, cmap=cmap))
            if section.sizes["edge"] < 25:
                axis.contour(
                    *plane_axes(axis, section),
                    section[f"{prefix}radius"],
                    section["edges"].values[1:],
                    colors="k",
                    linewidths=0.3,
                )
            axis.set_title(f"{frame} {name.lower()}")
            axis.label_outer()
            known = values[np.isfinite(values)]
            if known.size and np.ptp(known) <= 1e-9 * known.max():
                note = (
                    with_units(f"Uniform: {known.max():.5g}", units)
                    .replace("(", "")
                    .replace(")", "")
                )
                axis.text(0.05, 0.06, note, transform=axis.transAxes, backgroundcolor="w")
        colorbar(image, pair, with_units(name, units), shrink=0.9)
    return figure


def mapping(section: xr.Dataset, **_: Any) -> Figure:
    """The mapping ξ carries the concentric spheres of the reference body onto the physical body's
    interfaces. Thin lines are equally spaced referential spheres, and their images."""
    figure, axes = panels(1, 2, 3.8, sharex=True, sharey=True)
    count, surface = int(section["region"].max()) + 1, float(section["interfaces"][-1])
    scale = {"cmap": colormaps["YlOrBr_r"], "vmin": -0.6 * count - 0.5, "vmax": 1.3 * count}
    for axis, prefix, title in zip(
        axes, ("referential_", ""), ("Reference body: x", "Physical body: ξ(x)"), strict=True
    ):
        draw_plane(axis, section, inside(section, "region", prefix), prefix, **scale)
        levels = surface * np.arange(1, 20) / 8
        axis.contour(
            *plane_axes(axis, section),
            section[f"{prefix}radius"],
            levels,
            colors="0.35",
            linewidths=0.3,
        )
        axis.set_title(title)
        axis.label_outer()
    return figure
