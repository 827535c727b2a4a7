"""Map projections.

Each draws the whole globe on ordinary axes, in a frame that is 360 wide and 180 high. So any figure
can take any projection without a change to its layout.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from gplspec.errors import one_of

Pair = tuple[np.ndarray, np.ndarray]

# The least number of pixels across a projected map.
_PIXELS = 900
# A line whose neighbouring points are further apart than this has crossed an edge of the map.
_LONGEST_STEP = 20
_LABEL_STYLE: dict[str, Any] = {"fontsize": "x-small", "textcoords": "offset points"}


class Projection(ABC):
    """A way to lay the globe flat. Longitudes and latitudes are in degrees."""

    @abstractmethod
    def forward(self, longitude: ArrayLike, latitude: ArrayLike) -> Pair:
        """Return the x and y of some places."""

    @abstractmethod
    def draw(self, axis: Axes, values: xr.DataArray, small: bool, **scale: Any) -> Any:
        """Draw a map with its frame and its labels, and return the image."""

    @abstractmethod
    def gridded(self, values: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return x, y and the values on a regular grid, with NaN outside the map."""

    def line(self, longitude: ArrayLike, latitude: ArrayLike) -> Pair:
        """Return the x and y of a finely sampled line, with a gap wherever it crosses an edge."""
        x, y = self.forward(*np.broadcast_arrays(longitude, latitude))
        gaps = np.flatnonzero(np.hypot(np.diff(x), np.diff(y)) > _LONGEST_STEP) + 1
        return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


class Rectangular(Projection):
    """Longitude and latitude as they are."""

    def forward(self, longitude: ArrayLike, latitude: ArrayLike) -> Pair:
        return np.asarray(longitude, float), np.asarray(latitude, float)

    def draw(self, axis: Axes, values: xr.DataArray, small: bool, **scale: Any) -> Any:
        west = -180 - 180 / values.sizes["longitude"]
        image = axis.imshow(values, origin="lower", extent=(west, west + 360, -90, 90), **scale)
        axis.set_xticks(range(-180, 181, 90 if small else 60))
        axis.set_yticks(range(-90, 91, 45 if small else 30))
        axis.set(xlabel="East longitude (°)", ylabel="Latitude (°)", xlim=(-180, 180))
        return image

    def gridded(self, values: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return values["longitude"].values, values["latitude"].values, values.values


class Curved(Projection):
    """A projection for which a map is interpolated at each pixel, and gets a graticule."""

    @abstractmethod
    def inverse(self, x: np.ndarray, y: np.ndarray) -> Pair:
        """Return the longitude and the latitude. A point beyond the edge gets those of the edge."""

    @abstractmethod
    def _ellipses(self) -> list[tuple[float, float, float]]:
        """Return the x of the centre, and the semi-axes, of each ellipse that the map fills."""

    @abstractmethod
    def _label(self, axis: Axes, small: bool) -> None:
        """Write the longitudes and the latitudes."""

    def draw(self, axis: Axes, values: xr.DataArray, small: bool, **scale: Any) -> Any:
        pixels = self._resampled(values)[2]
        image = axis.imshow(pixels, origin="lower", extent=(-180, 180, -90, 90), **scale)
        circle = Path.unit_circle()
        ellipses = [
            circle.transformed(Affine2D().scale(*radii).translate(middle, 0))
            for middle, *radii in self._ellipses()
        ]
        edge = PathPatch(Path.make_compound_path(*ellipses), fill=False, lw=0.6, clip_on=False)
        image.set_clip_path(axis.add_patch(edge))
        along = np.linspace(-1, 1, 360)
        lines = [self.line(longitude, 90 * along) for longitude in range(-180, 180, 30)]
        lines += [self.line(180 * along, latitude) for latitude in range(-60, 61, 30)]
        for line in lines:
            axis.plot(*line, color="0.35", linewidth=0.3, alpha=0.5)
        self._label(axis, small)
        axis.set(xlim=(-180, 180), ylim=(-90, 90), xticks=[], yticks=[], frame_on=False)
        return image

    def gridded(self, values: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y, pixels = self._resampled(values)
        within = [np.hypot((x - at) / a, y[:, None] / b) <= 1 for at, a, b in self._ellipses()]
        return x, y, np.where(np.any(within, axis=0), pixels, np.nan)

    def _resampled(self, values: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        from scipy.interpolate import RegularGridInterpolator

        count = max(_PIXELS, 2 * values.sizes["longitude"])
        x, y = ((np.arange(cells) + 0.5 - cells / 2) * 360 / count for cells in (count, count // 2))
        longitude, latitude = self.inverse(*np.meshgrid(x, y))
        # Close the grid: repeat the first meridian, and give each pole the mean of the ring by it.
        longitudes = np.append(values["longitude"], values["longitude"][0] + 360)
        latitudes = np.concatenate([[-90], values["latitude"], [90]])
        table = np.pad(values.values, ((1, 1), (0, 1)), "wrap")
        table[0], table[-1] = values.values[0].mean(), values.values[-1].mean()
        longitude = (longitude - longitudes[0]) % 360 + longitudes[0]
        return x, y, RegularGridInterpolator((latitudes, longitudes), table)((latitude, longitude))


class Mollweide(Curved):
    """Mollweide's ellipse, which keeps areas."""

    def forward(self, longitude: ArrayLike, latitude: ArrayLike) -> Pair:
        angles = np.linspace(-np.pi / 2, np.pi / 2, 2001)
        angle = np.interp(np.asarray(latitude), self._latitude_at(angles), angles)
        return np.asarray(longitude) * np.cos(angle), 90 * np.sin(angle)

    def inverse(self, x: np.ndarray, y: np.ndarray) -> Pair:
        angle = np.arcsin(y / 90)
        return np.clip(x / np.cos(angle), -180, 180), self._latitude_at(angle)

    @staticmethod
    def _latitude_at(angle: np.ndarray) -> np.ndarray:
        return np.degrees(np.arcsin(np.clip((2 * angle + np.sin(2 * angle)) / np.pi, -1, 1)))

    def _ellipses(self) -> list[tuple[float, float, float]]:
        return [(0, 180, 90)]

    def _label(self, axis: Axes, small: bool) -> None:
        for latitude in (-60, 60) if small else (-60, -30, 30, 60):
            place, side = self.forward(-180, latitude), latitude / 30
            _write(
                axis, _degrees(latitude, "NS"), place, (-3 - 2 * abs(side), 2 * side), ha="right"
            )
        for longitude in (-90, 0, 90) if small else range(-120, 121, 60):
            _write(axis, _degrees(longitude, "EW"), self.forward(longitude, 0), (0, -5))


class Polar(Curved):
    """Each hemisphere as seen from above its pole, in Lambert's projection, which keeps areas."""

    # The radius of each disc and the distance of its centre from the middle, which leave room for
    # the labels.
    _RADIUS, _CENTER = 80.0, 86.0

    def forward(self, longitude: ArrayLike, latitude: ArrayLike) -> Pair:
        south, angle = np.where(np.less(latitude, 0), 1, -1), np.radians(longitude)
        distance = self._RADIUS * np.sqrt(1 - np.abs(np.sin(np.radians(latitude))))
        return south * self._CENTER + distance * np.sin(angle), south * distance * np.cos(angle)

    def inverse(self, x: np.ndarray, y: np.ndarray) -> Pair:
        south = np.where(x > 0, 1, -1)
        across = x - south * self._CENTER
        sine = np.maximum(1 - (across**2 + y**2) / self._RADIUS**2, 0)
        return np.degrees(np.arctan2(across, south * y)), -south * np.degrees(np.arcsin(sine))

    def _ellipses(self) -> list[tuple[float, float, float]]:
        return [(side * self._CENTER, self._RADIUS, self._RADIUS) for side in (-1, 1)]

    def _label(self, axis: Axes, small: bool) -> None:
        for south, name, top, bottom in ((-1, "North", "180°", "0°"), (1, "South", "0°", "180°")):
            middle = south * self._CENTER
            _write(axis, top, (middle, self._RADIUS), (0, 4))
            _write(axis, bottom, (middle, -self._RADIUS), (0, -5))
            side = (middle + south * self._RADIUS, 0)
            _write(axis, _degrees(90 * south, "EW"), side, (5 * south, 0), rotation=-90 * south)
            corner = (middle + south * self._RADIUS, 0.92 * self._RADIUS)
            _write(axis, name, corner, (0, 0), fontsize="small" if small else "medium")
            for latitude in () if small else (-30 * south, -60 * south):
                _write(axis, _degrees(latitude, "NS"), self.forward(45, latitude), (0, 0))


PROJECTIONS = {"rectangular": Rectangular(), "mollweide": Mollweide(), "polar": Polar()}


def projection_named(name: str) -> Projection:
    """Return the projection that a user asked for."""
    return PROJECTIONS[one_of(name, "projection", PROJECTIONS)]


def on_global_grid(maps: xr.Dataset) -> xr.Dataset:
    """Return maps that a user may have sorted, shifted or cut, on the grid that is drawn here.

    That runs from south to north, and eastward from −180°. It has NaN wherever the maps do not.
    """
    if not {"latitude", "longitude"} <= set(maps.dims):
        return maps
    maps = maps.assign_coords(longitude=(maps["longitude"] + 180) % 360 - 180)
    maps = maps.sortby(["latitude", "longitude"]).drop_duplicates("longitude")
    steps = [np.diff(maps[name]).min(initial=180) for name in ("latitude", "longitude")]
    rings = round(180 / min(*steps, 1))
    for name, step, grid in (
        ("latitude", steps[0], (np.arange(rings) + 0.5) * 180 / rings - 90),
        ("longitude", steps[1], np.arange(2 * rings) * 180 / rings - 180),
    ):
        maps = maps.reindex({name: grid}, method="nearest", tolerance=0.501 * step)
    return maps.transpose(..., "latitude", "longitude")


def _degrees(angle: int, letters: str) -> str:
    return f"{abs(angle)}°{letters[angle < 0] if angle else ''}"


def _write(axis: Axes, text: str, place: Any, offset: tuple[float, float], **style: Any) -> None:
    halo = [patheffects.withStroke(linewidth=1.6, foreground="w")]
    style = _LABEL_STYLE | {"ha": "center", "va": "center", "path_effects": halo} | style
    axis.annotate(text, place, offset, annotation_clip=False, **style)
