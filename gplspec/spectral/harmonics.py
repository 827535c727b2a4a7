"""How harmonic coefficients are stored, and their conversion to what users exchange.

Inside the package a real function on the sphere is a complex array along the last axis: the
orthonormal coefficients for m ≥ 0, with the Condon–Shortley phase, ordered by m and then by l.
That is ducc0's layout. Users see pyshtools' real array of shape (2, lmax + 1, lmax + 1).
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

Y00 = 1 / math.sqrt(4 * math.pi)

NORMALIZATIONS = ("4pi", "ortho", "schmidt", "unnorm", "willner")


def coefficient_count(lmax: int) -> int:
    """Return the number of coefficients up to a degree."""
    return (lmax + 1) * (lmax + 2) // 2


def lmax_of(coefficients: np.ndarray) -> int:
    """Return the degree up to which an array has room."""
    return (math.isqrt(8 * coefficients.shape[-1] + 1) - 3) // 2


def index_of(degree: np.ndarray | int, order: np.ndarray | int, lmax: int) -> np.ndarray:
    """Return where (l, m) is stored."""
    return np.asarray(order * (2 * lmax + 1 - order) // 2 + degree)


@lru_cache(maxsize=32)
def degrees_and_orders(lmax: int) -> tuple[np.ndarray, np.ndarray]:
    """Return l and m of every stored coefficient."""
    orders, degrees = np.triu_indices(lmax + 1)
    return degrees, orders


def multiplicity(lmax: int) -> np.ndarray:
    """Return each coefficient's weight in an inner product: m > 0 stands for −m too."""
    return np.where(degrees_and_orders(lmax)[1] == 0, 1.0, 2.0)


def inner_product(first: np.ndarray, second: np.ndarray) -> float:
    """Return ∫ f g dΩ, summed over any leading axes."""
    return float(np.sum((first * second.conj()).real @ multiplicity(lmax_of(first))))


def resized(coefficients: np.ndarray, lmax: int) -> np.ndarray:
    """Return a copy that is truncated or padded with zeros to a degree."""
    old = lmax_of(coefficients)
    if old == lmax:
        return coefficients.copy()
    shared = degrees_and_orders(min(old, lmax))
    result = np.zeros((*coefficients.shape[:-1], coefficient_count(lmax)), complex)
    result[..., index_of(*shared, lmax)] = coefficients[..., index_of(*shared, old)]
    return result


def degree_power(coefficients: np.ndarray) -> np.ndarray:
    """Return each degree's share of the mean square over the sphere, shape (..., lmax + 1)."""
    lmax = lmax_of(coefficients)
    squares = coefficients.real**2 + coefficients.imag**2
    power = squares[..., : lmax + 1] / 2
    for order in range(1, lmax + 1):
        start = int(index_of(order, order, lmax))
        power[..., order:] += squares[..., start : start + lmax + 1 - order]
    return power / (2 * math.pi)


def significant_degree(coefficients: np.ndarray, tolerance: float) -> int:
    """Return the degree above which all that is left is under `tolerance` of the whole, in rms."""
    power = degree_power(coefficients).reshape(-1, lmax_of(coefficients) + 1).sum(axis=0)
    from_degree = np.cumsum(power[::-1])[::-1]
    return max(int(np.count_nonzero(from_degree > tolerance**2 * from_degree[0])) - 1, 0)


def trimmed(coefficients: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
    """Return the coefficients without their negligible highest degrees."""
    return resized(coefficients, significant_degree(coefficients, tolerance))


def constant(value: np.ndarray | float, lmax: int = 0) -> np.ndarray:
    """Return the coefficients of constant functions."""
    return resized(np.asarray(value, complex)[..., None] / Y00, lmax)


def mean_of(coefficients: np.ndarray) -> np.ndarray:
    """Return the mean over the sphere."""
    return coefficients[..., 0].real * Y00


def _real_factor(lmax: int) -> np.ndarray:
    orders = degrees_and_orders(lmax)[1]
    return (-1.0) ** orders * np.sqrt(multiplicity(lmax)) * Y00


def to_real(coefficients: np.ndarray) -> np.ndarray:
    """Return real, 4π-normalised C and S without the phase, shape (..., 2, l, m)."""
    lmax = lmax_of(coefficients)
    degrees, orders = degrees_and_orders(lmax)
    scaled = coefficients * _real_factor(lmax)
    real = np.zeros((*coefficients.shape[:-1], 2, lmax + 1, lmax + 1))
    real[..., 0, degrees, orders] = scaled.real
    real[..., 1, degrees, orders] = np.where(orders > 0, -scaled.imag, 0.0)
    return real


def from_real(real: np.ndarray) -> np.ndarray:
    """Invert `to_real`."""
    lmax = real.shape[-1] - 1
    degrees, orders = degrees_and_orders(lmax)
    sine = np.where(orders > 0, real[..., 1, degrees, orders], 0.0)
    return np.ascontiguousarray((real[..., 0, degrees, orders] - 1j * sine) / _real_factor(lmax))


def to_4pi(real: np.ndarray, normalization: str, condon_shortley: bool = False) -> np.ndarray:
    """Convert real coefficients to the 4π normalisation without the phase.

    "willner" is orthonormal but for the factor √2 at m > 0, as in Willner et al. (2014).
    """
    degree, order = np.indices(real.shape[-2:])
    order = np.minimum(order, degree)
    doubled = np.where(order == 0, 1.0, 2.0)
    if normalization == "unnorm":
        # In logarithms, because the factorials overflow long before the coefficients vanish.
        log_factor = (gammaln(degree + order + 1) - gammaln(degree - order + 1)) / 2
        with np.errstate(divide="ignore", over="ignore"):
            real = np.sign(real) * np.exp(np.log(np.abs(real)) + log_factor)
    factor = {
        "4pi": 1.0,
        "ortho": Y00,
        "willner": Y00 / np.sqrt(doubled),
        "schmidt": 1 / np.sqrt(2 * degree + 1),
        "unnorm": 1 / np.sqrt(doubled * (2 * degree + 1)),
    }[normalization]
    return real * factor * ((-1.0) ** order if condon_shortley else 1.0)
