"""The fields of a uniform sphere and a uniform ellipsoid."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import elliprd, elliprf

from gplspec.constants import G


def sphere_field(
    points: np.ndarray, radius: float, density: float, center: ArrayLike = (0.0, 0.0, 0.0)
) -> tuple[np.ndarray, np.ndarray]:
    """Return the potential and the acceleration."""
    offsets = points - np.asarray(center)
    distance, gm = np.linalg.norm(offsets, axis=-1), 4 / 3 * np.pi * G * density * radius**3
    outer = np.maximum(distance, radius)
    return -gm * (3 * outer**2 - distance**2) / (2 * outer**3), -gm * offsets / outer[
        ..., None
    ] ** 3


def ellipsoid_field(
    points: np.ndarray, semi_axes: ArrayLike, density: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the potential and the acceleration, by Carlson's integrals."""
    axes, squares = np.asarray(semi_axes, float), points**2
    # Bisect for the confocal ellipsoid through each point; inside, it is the body itself.
    low, high = np.zeros(points.shape[:-1]), squares.sum(axis=-1)
    for _ in range(80):
        middle = (low + high) / 2
        outside = np.sum(squares / (axes**2 + middle[..., None]), axis=-1) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    a, b, c = np.moveaxis(axes**2 + low[..., None], -1, 0)
    along = np.stack([elliprd(b, c, a), elliprd(c, a, b), elliprd(a, b, c)], axis=-1)
    gm = 4 / 3 * np.pi * G * density * axes.prod()
    return -gm / 2 * (3 * elliprf(a, b, c) - np.sum(squares * along, axis=-1)), -gm * points * along
