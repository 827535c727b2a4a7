"""Figures of planes through a body."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, CenteredNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from gplspec.plots.style import (
    blank,
    colorbar,
    colors,
    label_contours,
    length_scale,
    lettered,
    panels,
    power_of_ten,
    with_units,
)
from gplspec.typesetting import unit_symbols

FRAMES = {"Physical": "", "Referential": "referential_"}
DENSITY = with_units("Density", "kg m-3")
# Light enough throughout for lines to show on it.
DENSITY_COLORS = ListedColormap(colormaps["YlOrBr"](np.linspace(0.04, 0.72, 256)))
_EQUIPOTENTIAL = "#0b4f8a"
_MOST_OUTLINES = 12
_MOST_SWATCHES = 6
# With this many edges of radial elements, their lines would hide the section.
_TOO_MANY_EDGES = 25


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


def draw_grid(axis: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **scale: Any) -> Any:
    """Draw values at equally spaced coordinates."""
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy
    return axis.imshow(
        values,
        origin="lower",
        extent=extent,
        aspect=axis.get_aspect(),
        interpolation="nearest",
        **scale,
    )


def draw_plane(
    axis: Axes, section: xr.Dataset, values: np.ndarray, prefix: str = "", **scale: Any
) -> Any:
    """Draw values on a plane, with the outlines of the body's parts."""
    x, y = plane_axes(axis, section)
    image = draw_grid(axis, x, y, values, **scale)
    if section.get("conforming", 0):
        lines = section["interfaces"].values
        width = 0.9 if len(lines) < 5 else 0.4
        axis.contour(x, y, section[f"{prefix}radius"], lines, colors="k", linewidths=width)
    else:
        _outline(axis, x, y, section[f"{prefix}region"].values)
    return image


def _outline(axis: Axes, x: np.ndarray, y: np.ndarray, regions: np.ndarray) -> None:
    """Outline the body, and its parts. All but the largest go as one, so that rubble is quick."""
    from scipy.ndimage import binary_erosion, gaussian_filter

    def trace(mask: np.ndarray, width: float) -> None:
        smooth = gaussian_filter(mask.astype(float), 0.7)
        if smooth.min() < 0.5 < smooth.max():
            axis.contour(x, y, smooth, [0.5], colors="k", linewidths=width)

    trace(regions >= 0, 0.8)
    numbers, counts = np.unique(regions[regions >= 0], return_counts=True)
    numbers = numbers[np.argsort(-counts)]
    width = 0.5 if len(numbers) < 5 else 0.25
    # The largest is bounded by the others, and a layer thinner than a pixel is only specks.
    for number in numbers[1:_MOST_OUTLINES]:
        if binary_erosion(regions == number).any():
            trace(regions == number, width)
    trace(np.isin(regions, numbers[_MOST_OUTLINES:]), width)


def density_colors(densities: Sequence[np.ndarray]) -> tuple[dict[str, Any], list[float]]:
    """Return one scale for some densities, and their values if those are few enough to list."""
    distinct = np.unique(np.concatenate([np.ravel(each) for each in densities]))
    distinct = distinct[np.isfinite(distinct)]
    scale = colors(distinct, cmap=DENSITY_COLORS)
    if len(distinct) > _MOST_SWATCHES:
        return scale, distinct[:1].tolist() if _is_uniform(distinct) else []
    if len(distinct) > 2 and np.diff(distinct).min() > 1e-4 * distinct[-1]:
        # By rank, or a dense core would leave ice and water the same colour.
        steps = (distinct[1:] + distinct[:-1]) / 2
        scale["norm"] = BoundaryNorm([distinct[0] - 1, *steps, distinct[-1] + 1], DENSITY_COLORS.N)
    return scale, distinct.tolist()


def section(section: xr.Dataset, *others: xr.Dataset) -> Figure:
    """Density on a plane. Black lines are interfaces, and blue ones are equipotentials of the
    body's own gravity, without rotation or tide. A crust too thin to be seen there is also drawn
    unrolled, against the depth along the surface's normal."""
    sections = section, *others
    unrolled = "crust_density" in section
    figure = blank(6.9 if unrolled else 4.9)
    axes = list(
        figure.subplots(1 + unrolled, squeeze=False, height_ratios=[3, 1][: 1 + unrolled]).flat
    )
    densities = [inside(each, "density") for each in sections]
    densities += [each["crust_density"].values for each in sections if "crust_density" in each]
    scale, few = density_colors(densities)
    image = draw_plane(axes[0], section, densities[0], **scale)
    handles = [_equipotentials(axes[0], section, sections)]
    if np.isnan(densities[0]).all():
        axes[0].set_title("The plane misses the body")
    if unrolled:
        _draw_crust(axes[1], section, scale)
    if not few and np.isfinite(densities[0]).any():
        colorbar(image, axes, DENSITY, shrink=0.8, aspect=30)
        figure.legend(handles=handles, loc="outside lower center")
    else:
        names = {f"{value:.5g} {unit_symbols('kg m-3')}": value for value in few[::-1]}
        swatches = [
            Patch(facecolor=image.to_rgba(value), edgecolor="k", linewidth=0.5, label=name)
            for name, value in names.items()
        ]
        axes[0].legend(handles=swatches + handles, loc="center left", bbox_to_anchor=(1.02, 0.5))
    lettered(axes)
    return figure


def _equipotentials(axis: Axes, section: xr.Dataset, sections: tuple[xr.Dataset, ...]) -> Line2D:
    """Draw them at the same levels in each of a model's sections, and return their legend."""
    low = min(float(each["potential"].min()) for each in sections)
    high = max(float(each["potential"].max()) for each in sections)
    factor, label = power_of_ten(-low, with_units("Equipotentials", "m2 s-2"))
    style: dict[str, Any] = {"colors": _EQUIPOTENTIAL, "linewidths": 0.5, "linestyles": "solid"}
    if low < high:
        levels = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low / factor, high / factor)
        label_contours(
            axis.contour(*plane_axes(axis, section), section["potential"] / factor, levels, **style)
        )
    return Line2D([], [], color=_EQUIPOTENTIAL, linewidth=0.7, label=label)


def _draw_crust(axis: Axes, section: xr.Dataset, scale: dict[str, Any]) -> None:
    unit, symbol = length_scale(float(section["crust_depth"][-1]))
    angle, depth = section["azimuth"].values, section["crust_depth"].values / unit
    draw_grid(axis, angle, depth, section["crust_density"].values, **scale)
    _outline(axis, angle, depth, section["crust_region"].values)
    right, up = (section[name].attrs["long_name"] for name in ("right", "up"))
    toward = f"from {right} toward {up}" if len(right + up) < 5 else "anticlockwise from the right"
    axis.invert_yaxis()
    axis.set(title="Beneath the surface", xticks=range(0, 361, 45), xlim=(0, 360))
    axis.set(xlabel=f"Angle about the middle of (a), {toward} (°)", ylabel=f"Depth ({symbol})")


def referential_section(section: xr.Dataset, *others: xr.Dataset) -> Figure:
    """Density and potential on a plane, in the physical and the referential frame. Thick lines are
    interfaces; thin lines are the edges of the radial elements, and have no physical meaning."""
    figure, axes = panels(2, 2, 6.3, sharex=True, sharey=True)
    sections = section, *others

    def values_of(each: xr.Dataset, name: str, prefix: str) -> np.ndarray:
        return inside(each, name, prefix) if name == "density" else each[prefix + name].values

    rows = (
        (axes[:2], "density", DENSITY, DENSITY_COLORS),
        (axes[2:], "potential", with_units("Potential on the plane", "m2 s-2"), "viridis"),
    )
    for pair, name, label, cmap in rows:
        arrays = [values_of(each, name, prefix) for each in sections for prefix in FRAMES.values()]
        scale, known = colors(*arrays, cmap=cmap), np.ma.masked_invalid(arrays).compressed()
        for axis, (frame, prefix), values in zip(pair, FRAMES.items(), arrays, strict=False):
            image = draw_plane(axis, section, values, prefix, **scale)
            if section.sizes["edge"] < _TOO_MANY_EDGES and section.get("has_elements", True):
                radius, edges = section[f"{prefix}radius"], section["edges"].values[1:]
                axis.contour(*plane_axes(axis, section), radius, edges, colors="k", linewidths=0.3)
            axis.set_title(f"{frame} {name}")
            axis.label_outer()
            if name == "density" and _is_uniform(values):
                note = f"Uniform: {np.nanmax(values):.5g} {unit_symbols('kg m-3')}"
                axis.text(0.05, 0.06, note, transform=axis.transAxes, backgroundcolor="w")
        if not _is_uniform(known):
            colorbar(image, pair, label, shrink=0.9)
    return figure


def _is_uniform(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and np.ptp(known) <= 1e-9 * np.abs(known).max())


def mapping(section: xr.Dataset) -> Figure:
    """The mapping ξ carries the concentric spheres of the reference body onto the physical body's
    interfaces. Thin lines are equally spaced referential spheres, and their images. The Jacobian
    J = det F and the tensor a = J (FᵀF)⁻¹ are drawn on the reference body, a by its radial,
    tangential and shear components in the plane."""
    has_tensor = "jacobian" in section
    rows, columns, height = (2, 3, 5.3) if has_tensor else (1, 2, 3.8)
    figure, axes = panels(rows, columns, height, sharex=True, sharey=True)
    count, surface = int(section["region"].max()) + 1, float(section["interfaces"][-1])
    scale = {"cmap": colormaps["Greys_r"], "vmin": -1.6 * count - 0.5, "vmax": 1.3 * count}
    for axis, prefix, title in zip(
        axes, ("referential_", ""), ("Reference: x", "Physical: ξ(x)"), strict=False
    ):
        draw_plane(axis, section, inside(section, "region", prefix), prefix, **scale)
        levels, radius = surface * np.arange(1, 20) / 8, section[f"{prefix}radius"]
        axis.contour(*plane_axes(axis, section), radius, levels, colors="0.35", linewidths=0.3)
        axis.set_title(title)
    if has_tensor:
        _draw_deformation(axes[2:], section)
    for axis in axes:
        axis.label_outer()
    return figure


def _draw_deformation(axes: list[Axes], section: xr.Dataset) -> None:
    """Draw J and a on one scale, as their departures from no deformation."""
    departures = {
        "J − 1": section["jacobian"].values - 1,
        "Radial a − 1": section["tensor_a_radial"].values - 1,
        "Tangential a − 1": section["tensor_a_tangential"].values - 1,
        "Shear a": section["tensor_a_shear"].values,
    }
    limit = max(float(np.percentile(np.abs(list(departures.values())), 99.8)), 1e-3)
    scale = {"cmap": "RdBu_r", "norm": CenteredNorm(0, limit)}
    for axis, (title, values) in zip(axes, departures.items(), strict=True):
        image = draw_plane(axis, section, values, "referential_", **scale)
        axis.set_title(title)
    if not section["has_elements"]:
        note = "No mapping was needed:\nthe body is summed exactly"
        axes[0].text(0.5, 0.5, note, transform=axes[0].transAxes, ha="center", backgroundcolor="w")
    colorbar(
        image,
        axes,
        "Departure of J and a from the identity",
        location="bottom",
        shrink=0.5,
        aspect=30,
    )
