"""Views of the body itself, from enough sides to show all of it."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from gplspec.plots.maps import surface_style
from gplspec.plots.style import WIDTH, colorbar, length_scale, panels
from gplspec.spectral.coordinates import dot, radii_and_directions, unit_vectors

# Latitudes and longitudes. The oblique ones serve where a lobe hides a part from the first six.
_ALONG_AXES = [(0, 0), (0, 90), (90, -90), (0, 180), (0, -90), (-90, -90)]
_OBLIQUE = list(itertools.product((-45, 0, 45), range(-135, 181, 45)))
_PIXELS, _TRIAL_PIXELS = 420, 120
_MOST_HIDDEN = 0.002  # of the area
_GRAZING = 0.15  # the cosine below which a face is too foreshortened to be read


class View(NamedTuple):
    """The face at each pixel, or −1, and whether each face can be read."""

    picture: np.ndarray
    seen: np.ndarray


class Mesh:
    """A surface, moved and scaled so that every view of it fits between −1 and 1."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self.middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        self.size = 1.02 * np.linalg.norm(vertices - self.middle, axis=1).max()
        self.vertices, self.faces = (vertices - self.middle) / self.size, faces
        a, b, c = self.vertices[faces.T]
        self.areas, self.normals = radii_and_directions(np.cross(b - a, c - a))
        self.centers = (a + b + c) / 3

    def view(self, angles: tuple[int, int], pixels: int) -> View:
        """Return what is seen from afar, by a depth buffer."""
        axes = _screen(angles)
        facing = self.normals @ axes[2]
        front = np.flatnonzero(facing > 1e-9)
        projected = (self.vertices @ axes.T + 1) * pixels / 2 - 0.5
        face, pixel, height = _covered(projected[self.faces[front]], pixels)
        nearest, picture = np.full(pixels**2, -np.inf), np.full(pixels**2, -1)
        np.maximum.at(nearest, pixel, height)
        on_top = height == nearest[pixel]
        picture[pixel[on_top]] = front[face[on_top]]
        x, y, z = ((self.centers @ axes.T + 1) * pixels / 2 - 0.5).T
        in_front = nearest[np.rint(y).astype(int) * pixels + np.rint(x).astype(int)]
        # Within one pixel, a grazing face itself rises by this much.
        seen = (facing > _GRAZING) & (in_front < z + 0.75 / _GRAZING)
        return View(picture.reshape(pixels, pixels), seen)

    def lit(self, angles: tuple[int, int], paint: np.ndarray) -> np.ndarray:
        """Return the faces' colours under a lamp at the upper left, and then white, as bytes."""
        lamp = (-0.47, 0.47, 0.75) @ _screen(angles)
        lit = np.vstack([paint, np.ones(4)])
        lit[:-1, :3] *= 0.6 + 0.4 * np.clip(dot(self.normals, lamp), 0, 1)[:, None]
        return (255 * lit).astype("u1")

    def views(self) -> dict[tuple[int, int], View]:
        """Return the six views along the axes, and three more if those leave a part hidden."""
        chosen = {angles: self.view(angles, _PIXELS) for angles in _ALONG_AXES}
        hidden = self.areas * ~np.any([view.seen for view in chosen.values()], axis=0)
        if hidden.sum() > _MOST_HIDDEN * self.areas.sum():
            trials = {a: self.view(a, _TRIAL_PIXELS).seen for a in _OBLIQUE if a not in chosen}
            for _ in range(3):
                best = max(trials, key=lambda angles: hidden @ trials[angles])
                chosen[best] = self.view(best, _PIXELS)
                hidden *= ~trials.pop(best)
        return chosen


def _screen(angles: tuple[int, int]) -> np.ndarray:
    """Return the directions to the right, up, and toward the viewer, as rows."""
    toward, right = unit_vectors(np.array([angles[0], 0]), np.array([angles[1], angles[1] + 90]))
    return np.array([right, np.cross(toward, right), toward])


def _covered(corners: np.ndarray, pixels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each triangle and pixel such that the one covers the other, and its height there."""
    a, b, c = corners.transpose(1, 0, 2)
    low = np.ceil(np.minimum(np.minimum(a, b), c)[:, :2]).astype(int)
    spans = np.floor(np.maximum(np.maximum(a, b), c)[:, :2]).astype(int) - low + 1
    counts = spans[:, 0] * spans[:, 1]
    face = np.repeat(np.arange(len(corners)), counts)
    row, column = np.divmod(
        np.arange(len(face)) - (np.cumsum(counts) - counts)[face], spans[face, 0]
    )
    x, y = low[face, 0] + column, low[face, 1] + row
    first, second = b - a, c - a
    twice_area = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    scale = 1 / np.maximum(twice_area, 1e-300)[face]
    dx, dy = x - a[face, 0], y - a[face, 1]
    s = (dx * second[face, 1] - dy * second[face, 0]) * scale
    t = (dy * first[face, 0] - dx * first[face, 1]) * scale
    within = (s >= -1e-9) & (t >= -1e-9) & (s + t <= 1 + 1e-9)
    face, s, t = face[within], s[within], t[within]
    height = a[face, 2] + s * first[face, 2] + t * second[face, 2]
    return face, (y * pixels + x)[within], height


def _direction(angles: tuple[int, int]) -> str:
    toward = _screen(angles)[2]
    if np.abs(toward).max() > 0.999:
        return "−+"[int(toward.sum() > 0)] + "xyz"[np.abs(toward).argmax()]
    north, east = angles
    return f"{abs(north)}°{'NS'[north < 0]}, {abs(east)}°{'EW'[east < 0]}"


def draw_views(surface: xr.Dataset, values: np.ndarray, label: str, **scale: Any) -> Figure:
    """Return lit views of a value on each face, all at one size."""
    mesh = Mesh(surface["vertices"].values, surface["faces"].values)
    shades = ScalarMappable(**scale)
    views, (unit, symbol) = mesh.views(), length_scale(mesh.size)
    rows, size = len(views) // 3, mesh.size / unit
    top = max(np.abs(mesh.vertices @ _screen(angles)[1]).max() for angles in views) + 0.04
    figure, axes = panels(rows, 3, 1.1 + rows * (0.25 + WIDTH / 3.1 * top))
    paint = np.asarray(shades.to_rgba(values))
    for axis, (angles, view) in zip(axes, views.items(), strict=True):
        picture = mesh.lit(angles, paint)[view.picture]
        axis.imshow(picture, origin="lower", extent=(-size, size, -size, size))
        axis.set(title=f"From {_direction(angles)}", ylim=(-top * size, top * size))
        axis.set_axis_off()
    _scale_bar(axes[-3], size, symbol)
    shades.set_array(values)
    colorbar(shades, axes, label, location="bottom", shrink=0.5, aspect=30, pad=0.01)
    return figure


def _scale_bar(axis: Axes, size: float, symbol: str) -> None:
    lengths = np.array([0.5, 1, 2, 5]) * 10 ** np.floor(np.log10(size))
    length = lengths[np.abs(lengths - size / 2).argmin()]
    left, bottom = axis.get_xlim()[0], axis.get_ylim()[0]
    axis.plot([left, left + length], [bottom, bottom], "k", linewidth=2, clip_on=False)
    axis.annotate(f"{length:g} {symbol}", (left, bottom), (0, -11), textcoords="offset points")


def view_3d(
    surface: xr.Dataset,
    quantity: str = "slope",
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
) -> Figure:
    """Slope on the faces of the body, seen along each axis, and obliquely too if a part is hidden
    from those sides. North is up, except over the poles, where x is to the right."""
    label, scale = surface_style(surface, quantity, vmin, vmax, cmap)
    return draw_views(surface, surface[f"face_{quantity}"].values, label, **scale)
