"""The ellipsoid from which a map of topography is measured."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gplspec.errors import InputError, positive
from gplspec.spectral.coordinates import dot, length, unit_vectors


def reference_ellipsoid(
    radius: xr.DataArray, choice: str | Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return an ellipsoid's radius at each place of a map of radii, and its three semi-axes.

    `choice` is "best", or the semi-axes along x, y and z, or the equatorial and the polar one.
    """
    directions = unit_vectors(radius["latitude"].values[:, None], radius["longitude"].values)
    mean = float(radius.mean())
    if isinstance(choice, str) and choice == "best":
        radii, semi_axes = _best_fitting(radius.values / mean, directions)
        return mean * radii, mean * semi_axes
    given = np.atleast_1d(np.asarray(choice, object)).tolist()
    if len(given) not in (2, 3):
        raise InputError(
            "topography_ellipsoid must be 'best', three semi-axes, or the equatorial and the polar "
            f"radius; got {choice!r}."
        )
    semi_axes = np.array([positive(each, "A semi-axis of topography_ellipsoid") for each in given])
    semi_axes = semi_axes[[0, -2, -1]]
    if not 0.1 < semi_axes.mean() / mean < 10:
        raise InputError(
            f"The semi-axes of topography_ellipsoid are about {semi_axes.mean():.4g} m, but the "
            f"body's radius is about {mean:.4g} m. Give them in metres."
        )
    return 1 / length(directions / semi_axes), semi_axes


def _best_fitting(radii: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit the size, centre and orientation, by least squares in radius over the solid angle.

    The ellipsoid is |L x|² + 2 b·x = 1, with a triangular L. Radii must be of the order of 1.
    """
    from scipy.optimize import least_squares

    def unpacked(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        triangle = np.zeros((3, 3))
        triangle[np.tril_indices(3)] = unknowns[:6]
        return triangle.T @ triangle, unknowns[6:]

    def radii_of(unknowns: np.ndarray, rays: np.ndarray) -> np.ndarray:
        matrix, vector = unpacked(unknowns)
        linear = rays @ vector
        return 1 / (linear + np.sqrt(linear**2 + dot(rays @ matrix, rays)))

    known = np.isfinite(radii)
    rays, wanted = directions[known], radii[known]
    weights = np.sqrt(np.hypot(rays[:, 0], rays[:, 1]))
    sphere = np.concatenate([np.eye(3)[np.tril_indices(3)], np.zeros(3)])
    best = least_squares(lambda x: weights * (radii_of(x, rays) - wanted), sphere, method="lm").x
    matrix, vector = unpacked(best)
    squares = (1 + vector @ np.linalg.solve(matrix, vector)) / np.linalg.eigvalsh(matrix)
    return radii_of(best, directions), np.sqrt(squares)
