"""Small pictures of a body, and their colour keys. A page sets all their text itself.

They are painted pixel by pixel, which takes a tenth of the time of a matplotlib figure.
"""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_hex
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import binary_dilation, grey_dilation

from gplspec.display.templates import as_text
from gplspec.plots.sections import DENSITY, DENSITY_COLORS, density_colors, inside
from gplspec.plots.style import colors, length_scale, power_of_ten, shared_scales, tick_text
from gplspec.plots.views import Mesh

# The latitude and longitude from which a body is first seen. The x axis points to the right.
VIEWPOINT = (25, -75)
_PIXELS = 560
_GRADIENT_STOPS = 17
_CROSS = [[0, 1, 0], [1, 1, 1], [0, 1, 0]]
_NO_VALUE = (0.73, 0.73, 0.73, 1.0)
_OUTLINE, _MOST_OUTLINES = (90, 90, 90, 255), 6
# The characters that fit along the narrowest key, on a phone.
_KEY_WIDTH = 20

Picture = dict[str, Any]


def color_key(label: str, scale: dict[str, Any], values: np.ndarray) -> dict[str, Any]:
    """Return a colour bar: its label, its colours, its ticks, and whether values lie beyond it."""
    low, high = scale["norm"].vmin, scale["norm"].vmax
    factor, label = power_of_ten(max(abs(low), abs(high)), label)
    for most in range(6, 0, -1):
        ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
        texts = {(at - low) / (high - low): tick_text(at / factor) for at in ticks}
        texts = {place: text for place, text in texts.items() if -1e-9 < place < 1 + 1e-9}
        if max(map(len, texts.values()), default=0) < _KEY_WIDTH * np.diff(ticks)[0] / (high - low):
            break
    stops = ScalarMappable(**scale).to_rgba(np.linspace(low, high, _GRADIENT_STOPS))
    slack = (high - low) / 512  # half a step of colour
    return {
        "label": label,
        "colors": [to_hex(color) for color in np.asarray(stops)],
        "ticks": [(round(100 * place, 2), text) for place, text in texts.items()],
        "below": bool((values < low - slack).any()),
        "above": bool((values > high + slack).any()),
        "swatches": [],
    }


def surface_picture(
    vertices: np.ndarray, faces: np.ndarray, values: np.ndarray, label: str, scale: dict[str, Any]
) -> Picture:
    """Return a lit view of a body, with a value on each face."""
    mesh = Mesh(vertices, faces)
    seen = mesh.view(VIEWPOINT, _PIXELS).picture
    paint = np.asarray(ScalarMappable(**scale).to_rgba(values))
    paint[np.isnan(values)] = _NO_VALUE
    pixels = mesh.lit(VIEWPOINT, paint)[seen]
    return _picture(pixels, seen >= 0, 2 * mesh.size / _PIXELS, color_key(label, scale, values))


def section_pictures(sections: Sequence[xr.Dataset]) -> list[Picture]:
    """Return the density on some planes, on one scale where that leaves each readable."""
    densities = [inside(section, "density") for section in sections]
    if not densities:
        return []
    # Colours by rank would make much of a small difference between two models.
    common = (
        density_colors(densities)[0]
        if len(densities) == 1
        else colors(*densities, cmap=DENSITY_COLORS)
    )
    # A few uniform densities can be read on any scale, since their key lists them.
    scales = [
        common if few else shared_scales([own, common])[0]
        for own, few in (density_colors([density]) for density in densities)
    ]
    return list(map(_section_picture, sections, densities, scales))


def _section_picture(section: xr.Dataset, density: np.ndarray, scale: dict[str, Any]) -> Picture:
    shades, is_inside = ScalarMappable(**scale), np.isfinite(density)
    pixels = np.asarray(shades.to_rgba(np.nan_to_num(density), bytes=True))
    pixels[~is_inside] = _OUTLINE
    regions = section["region"].values
    if len(np.unique(regions)) <= _MOST_OUTLINES:  # as ice and water may be nearly one colour
        pixels[grey_dilation(regions, footprint=_CROSS) != regions] = _OUTLINE
    key = color_key(DENSITY, scale, density)
    key["swatches"] = [
        (to_hex(np.asarray(shades.to_rgba(np.array([value])))[0]), f"{value:.4g}")
        for value in density_colors([density])[1]
    ]
    step = float(section["right"][1] - section["right"][0])
    return _picture(pixels, binary_dilation(is_inside), step, key)


def _picture(pixels: np.ndarray, is_shown: np.ndarray, step: float, key: Any) -> Picture:
    """Return pixels of `step` metres, from the bottom row up, cropped to those that are shown."""
    pixels = np.where(is_shown[..., None], pixels, 255).astype("u1")
    rows, columns = (np.flatnonzero(is_shown.any(axis)) for axis in (1, 0))
    cropped, stream = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], io.BytesIO()
    options = {"lossless": True, "method": 0}
    imsave(stream, cropped[::-1].copy(), format="webp", pil_kwargs=options)
    width = cropped.shape[1] * step
    unit, symbol = length_scale(width)
    return {
        "source": f"data:image/webp;base64,{as_text(stream.getvalue())}",
        "width": f"{float(f'{width / unit:.2g}'):g} {symbol}",
        "key": key,
    }
