"""The 3-D view: its data, packed for viewer.js, and the public `view`."""

from __future__ import annotations

import html
import math
import os
import zlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import xarray as xr

from gplspec.display.pictures import VIEWPOINT, color_key, surface_picture
from gplspec.display.surfaces import (
    Quantity,
    Surface,
    color_scales,
    difference_of,
    in_km_if_long,
    own_scale,
    simplified,
    surface_of,
)
from gplspec.display.templates import as_text, rendered
from gplspec.errors import InputError, one_of
from gplspec.io.source import FilePath, writing
from gplspec.io.stages.netcdf import read_stage
from gplspec.plots.style import power_of_ten, with_units
from gplspec.spectral.coordinates import unit_vectors
from gplspec.typesetting import unit_symbols

# A value is kept to this many digits of its range, but to no more than that many of its size.
_DIGITS_OF_RANGE, _MOST_DIGITS = 4, 7
# A vertex is kept to this fraction of the body's size.
_VERTEX_STEP = 1e-5
_NO_VALUE = -(2**31)
_NOTEBOOK_HEIGHT = 680  # pixels


class View:
    """A body in three dimensions, as `view` returns it.

    A notebook shows it if it is the last value of a cell. Elsewhere, save it with `write_html`.
    """

    def __init__(self, page: str) -> None:
        self._page = page

    def write_html(self, path: FilePath) -> None:
        """Save the view as a page that opens in any browser, and needs no network.

        Parameters
        ----------
        path
            The file to write, such as "eros.html".
        """
        with writing(path) as partial:
            partial.write_text(self._page, "utf-8")

    def __repr__(self) -> str:
        return '<View of a body in 3-D. To see it, save it with write_html("body.html").>'

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {_NOTEBOOK_HEIGHT}px; border: 0"
        return f'<iframe style="{style}" srcdoc="{html.escape(self._page)}"></iframe>'


def view(
    surface: xr.Dataset | FilePath,
    quantity: str = "slope",
    *,
    minus: xr.Dataset | FilePath | None = None,
    title: str = "",
) -> View:
    """Return a body in three dimensions, to turn in a notebook or to save as a page.

    Drag to turn the body, and scroll to zoom. The value, the latitude and the longitude of the face
    under the pointer appear above it, and a menu changes the quantity. A mesh of more than 200,000
    faces is simplified, and the view says so.

    Parameters
    ----------
    surface
        The result of `surface_gravity`, or the path of a surface.nc.
    quantity
        What colours the body at first: "slope" (degrees), "gravity" (m/s²), "potential" or
        "effective_potential" (m²/s²), "dynamic_height" or "radius" (m). It may also name a variable
        of your own that you have added to the dataset, along its dimension `face`.
    minus
        A second surface, whose values are subtracted from those of the first.
    title
        A heading for the page.

    Returns
    -------
    View
        A notebook shows it, and its method `write_html` saves it.

    Examples
    --------
    >>> import gplspec
    >>> body = gplspec.Body([gplspec.Layer(gplspec.Shape.ellipsoid(900, 500, 400), 2000.0)])
    >>> surface = gplspec.surface_gravity(gplspec.solve(body), rotation_period=20_000)
    >>> gplspec.view(surface, "slope")
    <View of a body in 3-D. To see it, save it with write_html("body.html").>
    """
    dataset = _with_faces(surface, "surface")
    shown = surface_of(dataset)
    if minus is not None:
        shown = difference_of(_with_faces(minus, "minus"), dataset)
    name = one_of(str(quantity).removeprefix("face_"), "quantity", shown.quantities)
    return View(rendered("view.html", title=title, viewer=viewer_contents([shown], name)))


def _with_faces(surface: Any, argument: str) -> xr.Dataset:
    if isinstance(surface, str | os.PathLike):
        return read_stage(surface, "surface")
    if not (isinstance(surface, xr.Dataset) and "faces" in surface and "vertices" in surface):
        raise InputError(
            f"{argument} must be the result of surface_gravity(field), or the path of a "
            f"surface.nc; got a {type(surface).__name__}."
        )
    return surface


def viewer_contents(surfaces: Sequence[Surface], first: str) -> dict[str, Any]:
    """Return what parts.html needs for a view that opens on one quantity of the first surface."""
    surfaces = in_km_if_long([simplified(surface) for surface in surfaces])
    arrays, entries, keys = _Arrays(), [], list[dict[str, Any]]()
    scales = color_scales(surfaces)
    for surface, scale in zip(surfaces, scales, strict=True):
        quantities = []
        for name, quantity in surface.quantities.items():
            key = color_key(_label(quantity), scale[name], quantity.values)
            quantities.append(
                _counted(quantity, own_scale(surface, name), arrays)
                | {"name": name, "key": len(keys), "colors": key["colors"]}
                | {"low": scale[name]["norm"].vmin, "high": scale[name]["norm"].vmax}
            )
            keys.append(key)
        entries.append(_mesh(surface, arrays) | {"quantities": quantities})
    opening = surfaces[0].quantities[first]
    return {
        "labels": [surface.label for surface in surfaces],
        "keys": keys,
        "still": surface_picture(
            surfaces[0].vertices,
            surfaces[0].faces,
            opening.values,
            _label(opening),
            scales[0][first],
        ),
        "data": {
            "surfaces": entries,
            "first": first,
            "eye": unit_vectors(*np.array(VIEWPOINT)).tolist(),
            "noValue": _NO_VALUE,
            "arrays": list(arrays),
            "plotly": _deflated((files("plotly") / "package_data" / "plotly.min.js").read_bytes()),
        },
    }


class _Arrays(dict[str, int]):
    """Arrays of whole numbers, as text. Several models often have one mesh, which is kept once."""

    def index_of(self, numbers: np.ndarray) -> int:
        # With the first bytes of all numbers together, and so on, they compress to about a third.
        planes = np.ascontiguousarray(numbers, "<i4").view("u1").reshape(-1, 4).T
        return self.setdefault(_deflated(planes.tobytes()), len(self))


def _deflated(content: bytes) -> str:
    return as_text(zlib.compress(content, level=2))


def _label(quantity: Quantity) -> str:
    return with_units(quantity.label, quantity.units)


def _mesh(surface: Surface, arrays: _Arrays) -> dict[str, Any]:
    """Return a mesh about its centre, in steps of a small fraction of its size."""
    offsets, note = surface.vertices - surface.center, surface.note
    step = _VERTEX_STEP * np.abs(offsets).max()
    if np.abs(surface.center).max() > step:
        place = ", ".join(
            f"{x:.4g}".replace("-", "−") for x in np.round(surface.center / step) * step + 0.0
        )
        note += f" Latitude and longitude are measured from the point ({place}) m, as in the maps."
    return {
        "note": note.strip(),
        "isSimplified": surface.is_simplified,
        "vertices": [arrays.index_of(np.rint(column / step)) for column in offsets.T],
        "faces": [arrays.index_of(column) for column in surface.faces.T],
    }


def _counted(quantity: Quantity, scale: dict[str, Any], arrays: _Arrays) -> dict[str, Any]:
    """Return values as whole multiples of their last digit, and how to print them."""
    low, high = scale["norm"].vmin, scale["norm"].vmax
    size, largest = max(abs(low), abs(high)), np.nanmax(np.abs(quantity.values), initial=0.0)
    least = max((high - low) / 10**_DIGITS_OF_RANGE, size / 10**_MOST_DIGITS, largest / 2**30)
    step = 10.0 ** math.ceil(math.log10(least))
    factor, power = power_of_ten(size, "")
    symbols = unit_symbols(quantity.units)
    units = f" × {power.strip(' ()')}" if power else ""
    units += symbols if symbols == "°" else f" {symbols}"
    return {
        "label": quantity.label,
        "counts": arrays.index_of(np.nan_to_num(np.rint(quantity.values / step), nan=_NO_VALUE)),
        "step": step,
        "factor": factor,
        "decimals": max(0, round(math.log10(factor / step))),
        "units": units.rstrip(),
    }
