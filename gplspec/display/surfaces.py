"""What the 3-D view can show: meshes with a value of each quantity on each face."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from gplspec.errors import InputError
from gplspec.plots.maps import LEVEL_HEIGHT, SURFACE_LABELS, slope_colors
from gplspec.plots.projections import on_global_grid
from gplspec.plots.style import colors, length_scale, shared_scales
from gplspec.typesetting import written

# In the order of the menu. Any other value on the faces follows, under its own name.
_LABELS = SURFACE_LABELS | {"radius": "Radius"}
# Values are round-off below these: a slope in degrees, and a difference as a share of its quantity.
_ZERO_SLOPE, _ZERO_FRACTION = 1e-6, 1e-12
# A browser turns this many faces smoothly, and each quantity on them takes about 0.4 MB of a page.
_MOST_FACES = 200_000


class Quantity(NamedTuple):
    """A value on each face."""

    label: str
    units: str
    values: np.ndarray


class Surface(NamedTuple):
    """One entry of the view's menu. Latitudes and longitudes are measured from `center`."""

    label: str
    vertices: np.ndarray
    faces: np.ndarray
    center: np.ndarray
    quantities: dict[str, Quantity]
    is_difference: bool = False
    is_simplified: bool = False
    note: str = ""


def surface_of(
    dataset: xr.Dataset, label: str = "", maps: Mapping[str, xr.DataArray] | None = None
) -> Surface:
    """Return the faces of a dataset such as surface.nc, with any further maps by their labels."""
    center = dataset["center"].values if "center" in dataset else np.zeros(3)
    size = np.abs(dataset["vertices"].values - center).max()
    zero = {"slope": _ZERO_SLOPE, "dynamic_height": LEVEL_HEIGHT * size}
    found = {
        str(name).removeprefix("face_"): values
        for name, values in dataset.items()
        if values.dims == ("face",) and name != "face_area" and values.dtype.kind in "biuf"
    }
    quantities = {
        name: Quantity(
            _LABELS.get(name, name.replace("_", " ").capitalize()),
            str(found[name].attrs.get("units", "1")),
            _without_round_off(found[name].values, zero.get(name, 0.0)),
        )
        for name in dict.fromkeys([*_LABELS, *found])
        if name in found
    }
    surface = Surface(
        label, dataset["vertices"].values, dataset["faces"].values, center, quantities
    )
    for name, chart in (maps or {}).items():
        quantities[name] = Quantity(name, chart.attrs["units"], _beneath_faces(chart, surface))
    return surface


def difference_of(first: xr.Dataset, second: xr.Dataset, label: str = "") -> Surface:
    """Return the second surface's values less the first's, on the faces of the second."""
    before, after = surface_of(first), surface_of(second, label)
    same_faces = all(first[name].equals(second[name]) for name in ("vertices", "faces"))
    # In a study's file, the angles belong to one further map.
    is_turned = ("euler_angles" in s and "rotated_potential" not in s for s in (first, second))
    if not same_faces and any(is_turned):
        raise InputError(
            "Two shapes are compared through their maps, so make both without euler_angles."
        )
    quantities, charts = {}, [on_global_grid(first), on_global_grid(second)]
    for name, quantity in after.quantities.items():
        if same_faces and name in before.quantities and name != "radius":
            change = quantity.values - before.quantities[name].values
        elif not same_faces and all(_is_map(each, name) for each in (first, second)):
            change = _beneath_faces(charts[1][name] - charts[0][name], after)
        else:
            continue
        zero = _ZERO_SLOPE if name == "slope" else _ZERO_FRACTION * np.nanmax(abs(quantity.values))
        quantities[name] = Quantity(
            f"{quantity.label}, difference", quantity.units, _without_round_off(change, zero)
        )
    note = (
        "The two shapes differ, so this is the difference between their outermost points in each "
        "direction, interpolated from the maps."
    )
    if (gap := math.dist(after.center, before.center)) > 1e-3 * np.ptp(after.vertices):
        note += f" Their maps look out from points {written(gap, 2)} m apart, which mixes places."
    return after._replace(
        quantities=quantities, is_difference=True, note="" if same_faces else note
    )


def simplified(surface: Surface) -> Surface:
    """Return a surface with few enough faces for a browser. Each that is left keeps its values.

    The vertices in each cell of a grid become one, which removes the faces between them.
    """
    vertices, faces, count = surface.vertices, surface.faces, len(surface.faces)
    if count <= _MOST_FACES:
        return surface
    a, b, c = vertices[faces.T]
    cell = np.sqrt(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / _MOST_FACES)
    while len(faces) > _MOST_FACES:
        cell *= 1.2
        cells = ((vertices - vertices.min(axis=0)) // cell).astype(int).T
        _, cluster = np.unique(np.ravel_multi_index(cells, cells.max(1) + 1), return_inverse=True)
        corners = cluster[surface.faces]
        is_kept = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
        faces = corners[is_kept]
    sums = np.column_stack([np.bincount(cluster, column) for column in vertices.T])
    return surface._replace(
        vertices=sums / np.bincount(cluster)[:, None],
        faces=faces,
        is_simplified=True,
        quantities={
            name: quantity._replace(values=quantity.values[is_kept])
            for name, quantity in surface.quantities.items()
        },
        note=f"{surface.note} This shows {len(faces):,} of the {count:,} faces, enlarged.".strip(),
    )


def in_km_if_long(surfaces: Sequence[Surface]) -> list[Surface]:
    """Return the surfaces with each length in km, if it is large on any of them."""
    sizes: dict[str, float] = {}
    for quantity in (each for surface in surfaces for each in surface.quantities.values()):
        size = np.nanmax(np.abs(quantity.values), initial=sizes.get(quantity.label, 0.0))
        sizes[quantity.label] = size

    def converted(quantity: Quantity) -> Quantity:
        if quantity.units != "m":
            return quantity
        unit, symbol = length_scale(sizes[quantity.label])
        return quantity._replace(units=symbol, values=quantity.values / unit)

    return [
        surface._replace(quantities={k: converted(q) for k, q in surface.quantities.items()})
        for surface in surfaces
    ]


def own_scale(surface: Surface, name: str) -> dict[str, Any]:
    """Return the colour scale that suits one quantity on one surface."""
    values = surface.quantities[name].values
    if name == "slope" and not surface.is_difference:
        return slope_colors(values)
    return colors(values, diverging=surface.is_difference or None, clip=True)


def color_scales(surfaces: Sequence[Surface]) -> list[dict[str, dict[str, Any]]]:
    """Return each surface's scales by quantity, shared where that leaves them readable."""
    scales = [{name: own_scale(each, name) for name in each.quantities} for each in surfaces]
    alike: dict[tuple[str, str], list[int]] = {}
    for index, surface in enumerate(surfaces):
        for name, quantity in surface.quantities.items():
            if np.nan_to_num(quantity.values).any():  # the scale of zeros is arbitrary
                alike.setdefault((name, quantity.label), []).append(index)
    for (name, _), indices in alike.items():
        shared = shared_scales([scales[index][name] for index in indices])
        for index, scale in zip(indices, shared, strict=True):
            scales[index][name] = scale
    return scales


def _without_round_off(values: np.ndarray, zero: float) -> np.ndarray:
    """Return zeros if no value is above `zero`, and NaN in place of any that is not finite."""
    known = np.where(np.isfinite(values), values, np.nan)
    return known * (np.abs(known) > zero).any()


def _is_map(dataset: xr.Dataset, name: str) -> bool:
    return name in dataset and dataset[name].dims == ("latitude", "longitude")


def _beneath_faces(chart: xr.DataArray, surface: Surface) -> np.ndarray:
    """Return a regular, global map at the centre of each face, by linear interpolation."""
    x, y, z = (surface.vertices[surface.faces].mean(axis=1) - surface.center).T
    latitudes, longitudes = chart["latitude"].values, chart["longitude"].values
    rows = (np.degrees(np.arctan2(z, np.hypot(x, y))) - latitudes[0]) * len(latitudes) / 180
    columns = (np.degrees(np.arctan2(y, x)) - longitudes[0]) * len(longitudes) / 360
    places = [rows.clip(0, len(latitudes) - 1), columns]
    return map_coordinates(chart.values, places, order=1, mode="grid-wrap")
