"""Cartesian vectors, and latitude and east longitude in degrees."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Return directions of shape (..., 3)."""
    north, east = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def latitude_longitude(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return planetocentric latitude, and longitude from −180 to 180."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def length(vectors: np.ndarray) -> np.ndarray:
    """Return the Euclidean norm over the last axis."""
    return np.sqrt(dot(vectors, vectors))


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the scalar product over the last axis."""
    return np.einsum("...i,...i->...", first, second)


def outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the tensor product over the last axis."""
    return first[..., :, None] * second[..., None, :]


def radii_and_directions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split points into length and direction. The origin points north."""
    radii = length(points)
    away = (radii > 0)[..., None]
    return radii, np.where(away, points / np.where(away, radii[..., None], 1.0), (0.0, 0.0, 1.0))


def spread_directions(count: int) -> np.ndarray:
    """Return directions that cover the sphere evenly, on a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    return unit_vectors(np.degrees(np.arcsin(1 - 2 * steps / count)), steps * 180 * (3 - 5**0.5))


def describe_direction(point: np.ndarray) -> str:
    """Return a direction in words, for an error message."""
    latitude, longitude = latitude_longitude(point)
    return f"latitude {latitude:.1f}°, longitude {longitude:.1f}°"
