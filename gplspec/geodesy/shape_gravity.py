"""How a field follows the gravity of the body's own shape: correlation and effective density.

At one degree, let g hold the field's n coefficients, and b those of the shape filled with a density
of 1 kg/m³, at finite amplitude. Then (Wieczorek et al. 2013, doi:10.1126/science.1231530)

    effective density = g·b / b·b,        correlation = g·b / (|g| |b|).

Neither depends on the reference radius. A uniform body has its own density, and a correlation of 1.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gplspec.errors import InputError
from gplspec.geodesy.stokes import Series, series_of
from gplspec.io.stages.netcdf import described
from gplspec.model.body import Body, Layer
from gplspec.shapes.shape import Shape
from gplspec.spectral.harmonics import to_4pi, to_real

# A degree is only round-off if it is weaker than this share of degree 0, on the enclosing sphere.
_ROUND_OFF = 1e-12
_ABOUT = {
    "effective_density": ("kg m-3", "effective density"),
    "shape_correlation": ("1", "correlation with the gravity of the uniform shape"),
}
_ERRORS = {
    "scatter": "standard error of the {}, from the scatter within the degree",
    "sigma": "standard error of the {}, from the errors of the field",
}


class FieldErrors(NamedTuple):
    """The errors of a measured field. Arrays run over cosine or sine, degree and order.

    `covariance` is as from `read_covariance`, and replaces `variances` at the degrees that it has.
    `floor` is a variance that adds to either. All are for 4π-normalised coefficients, whose GM and
    reference radius are `gm` and `radius`.
    """

    gm: float
    radius: float
    variances: np.ndarray
    covariance: np.ndarray | None
    floor: float

    @classmethod
    def of(
        cls, gravity: Any, covariance: np.ndarray | None = None, sigma: float = 0.0
    ) -> FieldErrors | None:
        """Return those of Stokes coefficients, or None for a model or a field that states none."""
        if not hasattr(gravity, "coeffs"):
            return None
        errors = np.zeros(gravity.coeffs.shape) if gravity.errors is None else gravity.errors
        if covariance is None and not sigma and not errors.any():
            return None
        variances = to_4pi(errors, gravity.normalization) ** 2
        return cls(gravity.gm, gravity.r0, variances, covariance, sigma**2)

    def variance(self, degree: int, weights: np.ndarray, values: np.ndarray) -> float:
        """Return the variance of Σ weights × values, where those are one degree's GM × Stokes."""
        orders = slice(degree + 1)
        if self.covariance is None or degree >= self.covariance.shape[1]:
            own = np.sum(weights**2 * self.variances[:, degree, orders])
        else:
            block = self.covariance[:, degree, orders, :, degree, orders]
            own = np.einsum("ij,ijkl,kl", weights, block, weights)
            # Every coefficient shares in the relative error of GM, which stands at degree 0.
            share, with_gm = np.sum(weights * values) / self.gm, self.covariance[0, 0, 0]
            if degree:
                own += 2 * share * np.sum(weights * with_gm[:, degree, orders])
                own += share**2 * with_gm[0, 0, 0]
        return self.gm**2 * (max(own, 0.0) + self.floor * np.sum(weights**2))


def checked_covariance(covariance: ArrayLike, gravity: Any) -> np.ndarray:
    """Return a user's covariance of a field as an array."""
    if not hasattr(gravity, "coeffs"):
        raise InputError("A covariance belongs to a measured field, as from read_gravity.")
    array = np.asarray(covariance, float)
    size = array.shape[-1] if array.ndim else 0
    if array.shape != 2 * (2, size, size) or not np.isfinite(array).all():
        raise InputError(
            "covariance must be a finite array of shape (2, n, n, 2, n, n), as from "
            f"read_covariance; got the shape {array.shape}."
        )
    return array


def known_coefficients(lmax: int, *fields: Any) -> np.ndarray:
    """Return which coefficients exist, and are not left out of the file of any of some fields."""
    sine, degree, order = np.indices((2, lmax + 1, lmax + 1))
    known = (sine <= order) & (order <= degree)
    for field in fields:
        if (measured := getattr(field, "_measured", None)) is not None:
            size = lmax + 1
            known &= np.pad(measured, ((0, 0), (0, size), (0, size)))[:, :size, :size]
    return known


class ShapeGravity:
    """The gravity of a shape of unit density, with which to compare fields at some degrees.

    Only the coefficients that are `known` take part.
    """

    def __init__(self, shape: Shape, degrees: np.ndarray, known: np.ndarray) -> None:
        self._degrees, self._known = degrees, known
        self._unit = series_of(Body([Layer(shape, 1.0)]), max(known.shape[1] - 1, 1))

    def spectra(self, field: Series, errors: FieldErrors | None = None) -> dict[str, xr.Variable]:
        """Return the effective density and the correlation, each with its standard errors.

        A degree at which the shape has no gravity, as by symmetry, has NaN.
        """
        radius = field.radius if errors is None else errors.radius
        own, unit = to_real(field.at_radius(radius)), to_real(self._unit.at_radius(radius))
        shape = len(_ABOUT), len(self._degrees)
        values, scatter, sigma = (np.full(shape, np.nan) for _ in range(3))
        for index, degree in enumerate(self._degrees):
            known = self._known[:, degree, : degree + 1]
            g, b = (each[:, degree, : degree + 1] * known for each in (own, unit))
            floor = _ROUND_OFF * self._unit.gm * (self._unit.radius / radius) ** degree
            if np.linalg.norm(b) > floor:
                values[:, index], scatter[:, index], gradients = _regression(g, b, int(known.sum()))
                if errors is not None:
                    sigma[:, index] = np.sqrt([errors.variance(degree, d, g) for d in gradients])
        sizes = {"scatter": scatter} | ({} if errors is None else {"sigma": sigma})
        variables = {}
        for row, (name, (units, about)) in enumerate(_ABOUT.items()):
            variables[name] = described("degree", values[row], units, about)
            for ending, size in sizes.items():
                words = _ERRORS[ending].format(about)
                variables[f"{name}_{ending}"] = described("degree", size[row], units, words)
        return variables


def _regression(
    g: np.ndarray, b: np.ndarray, count: int
) -> tuple[list[float], list[float], list[np.ndarray]]:
    """Return the effective density and the correlation, their scatter, and their gradients in g.

    The scatter is the usual standard error of a slope through the origin and of a correlation. It
    takes what the shape does not explain to be independent from one coefficient to the next.
    """
    size, unit_size = float(np.linalg.norm(g)), float(np.linalg.norm(b))
    direction = b / unit_size
    along = float(np.sum(g * direction))
    unexplained = float(np.linalg.norm(g - along * direction))
    # One coefficient has no scatter, and would always be perfectly correlated.
    root = np.sqrt(count - 1) if count > 1 else np.nan
    size = size if size and count > 1 else np.nan
    correlation = float(np.clip(along / size, -1, 1))
    return (
        [along / unit_size, correlation],
        [unexplained / unit_size / root, (unexplained / size) ** 2 / root],
        [direction / unit_size, (direction - correlation * g / size) / size],
    )
