"""Maps of the surface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gplspec.errors import InputError, finite, one_of, positive
from gplspec.plots.ellipsoids import reference_ellipsoid
from gplspec.plots.projections import projection_named
from gplspec.plots.style import colorbar, colors, label_contours, length_scale, panels, with_units

POTENTIAL = with_units("Potential", "m2 s-2")
# More contours than this are not drawn.
_MOST_CONTOURS = 200
# Topography that is everywhere below this share of the radius is drawn as level.
_ROUND_OFF = 1e-8
# A dynamic height below this share of the radius is within the error of a level figure.
LEVEL_HEIGHT = 1e-6
SURFACE_LABELS = {
    "slope": "Slope",
    "gravity": "Gravity",
    "potential": "Potential",
    "effective_potential": "Effective potential",
    "dynamic_height": "Dynamic height",
}


def draw_map(
    axis: Axes,
    values: xr.DataArray,
    label: str | None,
    projection: str,
    small: bool = False,
    **scale: Any,
) -> Any:
    """Draw a map of the whole surface. A `small` one has its bar beneath it."""
    image = projection_named(projection).draw(
        axis, values, small, **(scale or colors(values.values))
    )
    if label:
        colorbar(
            image,
            axis,
            label,
            **({"location": "bottom", "shrink": 0.85, "aspect": 28} if small else {"shrink": 0.85}),
        )
    return image


def _contours(axis: Axes, values: xr.DataArray, levels: Any, projection: str, **style: Any) -> Any:
    if np.nanmax(values) - np.nanmin(values) <= 1e-6 * np.nanmax(np.abs(values)) + 1e-9:
        return None
    return axis.contour(
        *projection_named(projection).gridded(values),
        levels,
        colors="k",
        linewidths=0.4,
        alpha=0.7,
        **style,
    )


def topography(
    surface: xr.Dataset,
    topography_radius: float | None = None,
    contour_interval: float | None = None,
    topography_ellipsoid: str | Sequence[float] | None = None,
    projection: str = "rectangular",
) -> Figure:
    """Topography along the radius, above a sphere or an ellipsoid. Contours below it are dashed."""
    figure, (axis,) = panels(1, 1, 3.5)
    if topography_ellipsoid is None:
        given = float(surface["mean_radius"]) if topography_radius is None else topography_radius
        zero: Any = positive(given, "topography_radius")
        unit, symbol = length_scale(zero)
        label = f"Height above {zero / unit:.5g} {symbol} (m)"
    elif topography_radius is None:
        zero, semi_axes = reference_ellipsoid(surface["radius"], topography_ellipsoid)
        (unit, symbol), label = length_scale(semi_axes.max()), "Height above the ellipsoid (m)"
        name = "Best-fitting ellipsoid" if isinstance(topography_ellipsoid, str) else "Ellipsoid"
        sizes = " × ".join(f"{size / unit:.5g}" for size in semi_axes)
        axis.set_title(f"{name} of semi-axes {sizes} {symbol}")
    else:
        raise InputError("Give topography_radius or topography_ellipsoid, but not both.")
    height = surface["radius"] - zero
    height = height.where(~(abs(height) < _ROUND_OFF * surface["radius"].max()).all(), 0.0)
    # Without clipping, a few volcanoes would take up the whole scale.
    draw_map(axis, height, label, projection, **colors(height.values, diverging=True, clip=True))
    low, high = float(height.min()), float(height.max())
    levels: Any = MaxNLocator(7).tick_values(low, high)
    if contour_interval is not None:
        contour_interval = positive(contour_interval, "contour_interval")
    if contour_interval and (high - low) / contour_interval < _MOST_CONTOURS:
        levels = (
            np.arange(np.floor(low / contour_interval), high / contour_interval + 1)
            * contour_interval
        )
    lines = _contours(axis, height, levels, projection)
    if lines and not contour_interval and sum(map(len, lines.allsegs)) > _MOST_CONTOURS:
        lines.remove()  # on a cratered body they would hide the map
    elif lines:
        label_contours(lines)
    return figure


def surface_potential(surface: xr.Dataset, projection: str = "rectangular") -> Figure:
    """Gravitational potential on the surface, without rotation or tides."""
    figure, (axis,) = panels(1, 1, 3.5)
    draw_map(axis, surface["potential"], POTENTIAL, projection)
    _contours(axis, surface["potential"], 8, projection, linestyles="solid")
    return figure


def rotation(surface: xr.Dataset, projection: str = "rectangular") -> Figure:
    """Surface potential before and after an Euler rotation of the axes. The line is the great
    circle through the prime meridian, which the default angles take to the equator."""
    from scipy.spatial.transform import Rotation

    figure, axes = panels(1, 2, 2.9)
    scale, angles = colors(surface["potential"].values), surface["euler_angles"].values
    along = np.linspace(0, 2 * np.pi, 1441)
    circle = np.stack([np.cos(along), 0 * along + 1e-9, np.sin(along)], axis=-1)
    for axis, name, turn in zip(
        axes, ("potential", "rotated_potential"), (0 * angles, angles), strict=True
    ):
        image = draw_map(axis, surface[name], None, projection, small=True, **scale)
        x, y, z = Rotation.from_euler("ZYZ", turn, degrees=True).apply(circle, inverse=True).T
        longitude, latitude = np.degrees([np.arctan2(y, x), np.arcsin(np.clip(z, -1, 1))])
        # Rounded, so that a line along the equator stays in one hemisphere.
        line = projection_named(projection).line(longitude, latitude.round(6))
        axis.plot(*line, color="w", linewidth=1.2)
    axes[0].set_title("Body axes")
    axes[1].set_title("Turned by {:g}°, {:g}°, {:g}°".format(*angles).replace("-", "−"))
    colorbar(image, axes, POTENTIAL, location="bottom", shrink=0.5, aspect=30)
    return figure


def surface_gravity(surface: xr.Dataset, projection: str = "rectangular") -> Figure:
    """Effective potential, gravity, slope and dynamic height, with any rotation and tide."""
    figure, axes = panels(2, 2, 5.7)
    names = "effective_potential", "gravity", "slope", "dynamic_height"
    for axis, name in zip(axes, names, strict=True):
        label, scale = surface_style(surface, name)
        draw_map(axis, surface[name], label, projection, small=True, **scale)
    return figure


def surface_map(
    surface: xr.Dataset,
    quantity: str = "slope",
    projection: str = "rectangular",
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
) -> Figure:
    """A map of the outermost surface in each direction, with any rotation and tide."""
    figure, (axis,) = panels(1, 1, 3.5)
    label, scale = surface_style(surface, quantity, vmin, vmax, cmap)
    draw_map(axis, surface[quantity], label, projection, **scale)
    return figure


def surface_style(
    surface: xr.Dataset,
    quantity: str,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
) -> tuple[str, dict[str, Any]]:
    """Return a quantity's label and its colour scale, which its maps and its views share."""
    name = SURFACE_LABELS[one_of(quantity, "quantity", SURFACE_LABELS)]
    values = surface[quantity].values, surface[f"face_{quantity}"].values
    if quantity == "slope":
        scale = slope_colors(values[1])
    elif quantity == "dynamic_height":
        least = LEVEL_HEIGHT * float(surface["radius"].max())
        scale = colors(*values, np.array([least]), diverging=True)
    else:
        scale = colors(*values)
    if vmin is not None or vmax is not None:
        low = scale["norm"].vmin if vmin is None else finite(vmin, "vmin")
        high = scale["norm"].vmax if vmax is None else finite(vmax, "vmax")
        if not low < high:
            raise InputError(f"vmin must be below vmax, but they are {low:g} and {high:g}.")
        scale["norm"] = Normalize(low, high)
    if cmap is not None:
        scale["cmap"] = one_of(cmap, "cmap", colormaps) if isinstance(cmap, str) else cmap
    return with_units(name, surface[quantity].attrs["units"]), scale


def slope_colors(*slopes: np.ndarray) -> dict[str, Any]:
    """Return a scale from 0, on which round-off is level. A few cliffs may lie beyond it."""
    steep = colors(*slopes, clip=True)["norm"].vmax
    return colors(np.array([0.0, steep if steep > 1e-5 else 1.0]), cmap="plasma")
