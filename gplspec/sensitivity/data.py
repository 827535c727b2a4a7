"""Measurements with their uncertainties, and how each responds to added mass."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gplspec.constants import G
from gplspec.errors import InputError, as_points, as_vector, finite, integer, positive
from gplspec.model.body import Body
from gplspec.sensitivity.observables import per_item, uncertainties, unit_directions
from gplspec.solver.field import Field
from gplspec.solver.sources import PointWeights
from gplspec.spectral.coordinates import dot, length
from gplspec.spectral.harmonics import Y00, degrees_and_orders, to_real
from gplspec.spectral.scattered import solid_spread


class Data(ABC):
    """Independent measurements `observed`, with standard deviations `sigma`."""

    observed: np.ndarray
    sigma: np.ndarray

    def _record(self, observed: ArrayLike, sigma: ArrayLike, count: int) -> None:
        if np.size(observed) != count or count == 0:
            raise InputError(
                f"{type(self).__name__} needs {count or 'some'} values; got {np.size(observed)}."
            )
        self.observed, self.sigma = (
            per_item(observed, count, "The data"),
            uncertainties(sigma, count),
        )

    @abstractmethod
    def _predict(self, body: Body, field: Callable[[], Field]) -> np.ndarray:
        """Return the values for a body, calling `field` only if a solve is needed."""

    @abstractmethod
    def _response(self, body: Body, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """Return the change (data, k) for each of k sets of masses (points, k), in closed form."""


class MassData(Data):
    """The mass in kg."""

    def __init__(self, mass: float, sigma: float) -> None:
        self._record(positive(mass, "mass"), sigma, 1)

    def _predict(self, body: Body, field: Callable[[], Field]) -> np.ndarray:
        return np.array([body.mass])

    def _response(self, body: Body, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
        return masses.sum(axis=0, keepdims=True)


class CenterOfMassData(Data):
    """The centre of mass in m."""

    def __init__(self, center: ArrayLike, sigma: ArrayLike) -> None:
        self._record(as_vector(center, "center"), sigma, 3)

    def _predict(self, body: Body, field: Callable[[], Field]) -> np.ndarray:
        return body.center_of_mass

    def _response(self, body: Body, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
        return (points - body.center_of_mass).T @ masses / body.mass


class InertiaData(Data):
    """Moments of inertia in kg m² about axes through the centre of mass: by default x, y and z."""

    def __init__(self, moments: ArrayLike, sigma: ArrayLike, axes: ArrayLike | None = None) -> None:
        vectors = np.eye(3) if axes is None else as_points(axes, "axes").reshape(-1, 3)
        self._axes = unit_directions(vectors, len(vectors))
        self._record(moments, sigma, len(vectors))

    def _predict(self, body: Body, field: Callable[[], Field]) -> np.ndarray:
        return dot(self._axes @ body.inertia_tensor, self._axes)

    def _response(self, body: Body, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
        arms = points - body.center_of_mass
        return (dot(arms, arms) - (self._axes @ arms.T) ** 2) @ masses


class StokesData(Data):
    """A measured field, as a `pyshtools.SHGravCoeffs` such as `read_gravity` returns.

    Models are compared with it at its own reference radius and GM. So degree 0 measures the mass,
    and degree 1 the centre of mass: the shape must be in the frame of the field.

    Parameters
    ----------
    lmax, lmin
        The degrees to use.
    sigma
        Added in quadrature to the coefficients' own errors, to allow for errors of the shape. It is
        needed where a coefficient has none, as is usual at degrees 0 and 1.
    """

    def __init__(
        self, coefficients: Any, lmax: int | None = None, *, lmin: int = 0, sigma: float = 0.0
    ) -> None:
        if not hasattr(coefficients, "gm"):
            raise InputError(f"StokesData needs a pyshtools.SHGravCoeffs; got {coefficients!r}.")
        self.lmax = integer(
            coefficients.lmax if lmax is None else lmax, "lmax", 0, coefficients.lmax
        )
        self.reference_radius, self.gm = float(coefficients.r0), float(coefficients.gm)
        standard = coefficients.convert(normalization="4pi", csphase=1, lmax=self.lmax)
        sine, degree, order = np.indices(standard.coeffs.shape)
        self._used = (
            (degree >= integer(lmin, "lmin", 0, self.lmax)) & (sine <= order) & (order <= degree)
        )
        own = np.zeros(self._used.shape) if standard.errors is None else standard.errors
        total = np.hypot(own, finite(sigma, "sigma"))[self._used]
        if not total.all():
            raise InputError(
                f"Degree {degree[self._used][total.argmin()]} has coefficients without an "
                "uncertainty. Give sigma, or leave that degree out with lmin."
            )
        self._record(standard.coeffs[self._used], total, len(total))

    def _predict(self, body: Body, field: Callable[[], Field]) -> np.ndarray:
        return body._stokes(self.lmax, self.reference_radius)[self._used] * G * body.mass / self.gm

    def _response(self, body: Body, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
        moments = solid_spread(masses.T, points / self.reference_radius, self.lmax)
        real = to_real(moments / (2 * degrees_and_orders(self.lmax)[0] + 1))
        return real[:, self._used].T * G / (self.gm * Y00**2)


class PointData(Data):
    """Measurements at points. Only those well clear of the body have a usable closed form."""

    _weights: PointWeights

    def _predict(self, body: Body, field: Callable[[], Field]) -> np.ndarray:
        return self._weights.terms(field())

    def _is_clear_of(self, body: Body) -> bool:
        distances = length(self._weights.points - body._center)
        return bool(distances.min() > 1.15 * body.surface._reach(body._center))

    def _response(self, body: Body, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
        blocks = []
        for start in range(0, len(self.observed), 32):
            at, on_value, on_gradient = (array[start : start + 32, None] for array in self._weights)
            gaps = at - points
            closeness = 1 / length(gaps)
            blocks.append(
                G * closeness * (dot(on_gradient, gaps) * closeness**2 - on_value) @ masses
            )
        return np.vstack(blocks)


class PotentialData(PointData):
    """The potential in m²/s², which is negative, at physical points (n, 3)."""

    def __init__(self, points: ArrayLike, values: ArrayLike, sigma: ArrayLike) -> None:
        at = as_points(points).reshape(-1, 3)
        self._weights = PointWeights(at, np.ones(len(at)), 0 * at)
        self._record(values, sigma, len(at))


class AccelerationData(PointData):
    """The gravitational acceleration in m/s² at physical points (n, 3), without any rotation.

    The values are vectors (n, 3), or with `direction` the n components along one or n vectors, as
    a gravimeter on the surface gives them.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        sigma: ArrayLike,
        direction: ArrayLike | None = None,
    ) -> None:
        at = as_points(points).reshape(-1, 3)
        if direction is None:
            sigma = np.repeat(sigma, 3) if np.size(sigma) == len(at) else sigma
            at, direction = np.repeat(at, 3, axis=0), np.tile(np.eye(3), (len(at), 1))
        self._weights = PointWeights(at, np.zeros(len(at)), -unit_directions(direction, len(at)))
        self._record(values, sigma, len(at))
