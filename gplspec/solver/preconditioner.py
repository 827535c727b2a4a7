"""The operator A₀ of the identity mapping: one banded radial matrix for each degree."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from gplspec.solver.discretization import Discretization
from gplspec.spectral.harmonics import index_of
from gplspec.spectral.threads import compiled, in_parallel

# Rows stiffer than this are scaled down in the residual; see `residual_weights`.
_STIFFEST_ROW = 600.0


class SphericalOperator:
    """A₀ and its Cholesky factors, in the units and layout of `PoissonOperator`."""

    def __init__(self, discretization: Discretization) -> None:
        mesh, unit = discretization.mesh, discretization.body_radius
        slope, weights = mesh.derivative_matrix(), mesh.element_weights.ravel() / unit
        self._stiffness = slope.T @ ((weights * mesh.element_radii.ravel() ** 2)[:, None] * slope)
        self._mass = np.bincount(mesh.node_of_points(), weights)
        self._ball, self._lmax = discretization.ball_radius / unit, discretization.lmax
        self._inverses: dict[type, np.ndarray] = {}
        bands = np.array([np.pad(np.diag(self._stiffness, -k), (0, k)) for k in range(mesh.order + 1)])
        self._factors = []
        for l in range(self._lmax + 1):
            matrix = np.vstack([bands[0] + self._diagonal(l), bands[1:]])
            # Above degree 0 the node at the centre is held at zero.
            self._factors.append(cholesky_banded(matrix[:, min(l, 1) :], lower=True))

    @property
    def residual_weights(self) -> np.ndarray:
        """The weight of each node in the norm of a residual: 1, but less in very thin elements.

        There the rounding of ζ itself, times the stiffness, would exceed any tight tolerance.
        """
        return np.minimum(1.0, _STIFFEST_ROW / np.diag(self._stiffness))

    def apply(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write A₀ x into `out`."""
        np.matmul(x.reshape(-1, x.shape[-1]), self._stiffness, out=out.reshape(-1, x.shape[-1]))
        for l in range(self._lmax + 1):
            rows = self._rows(l)
            out[rows] += self._diagonal(l) * x[rows]
        out[1:, :, 0] = 0
        return out

    def solve(self, load: np.ndarray) -> np.ndarray:
        """Return A₀⁻¹ `load` by substitution."""
        x = np.empty_like(load)
        for l in range(self._lmax + 1):
            rows = self._rows(l)
            x[rows] = self._substitute(l, load[rows].reshape(2 * l + 2, -1)).reshape(l + 1, 2, -1)
        return x

    def precondition(self, residual: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write A₀⁻¹ `residual` into `out` by explicit inverses, which is faster if repeated."""
        dtype = residual.dtype.type
        if dtype not in self._inverses:
            identity = np.eye(len(self._mass))
            inverses = np.array([self._substitute(l, identity) for l in range(self._lmax + 1)])
            inverses[np.abs(inverses) < 1e-18] = 0  # subnormal numbers are very slow
            self._inverses[dtype] = inverses.astype(dtype)
        in_parallel(_multiply_by_degree, self._inverses[dtype], residual, out)
        return out

    def _diagonal(self, l: int) -> np.ndarray:
        diagonal = l * (l + 1) * self._mass
        diagonal[-1] += (l + 1) * self._ball
        return diagonal

    def _rows(self, l: int) -> np.ndarray:
        return index_of(l, np.arange(l + 1), self._lmax)

    def _substitute(self, l: int, rows: np.ndarray) -> np.ndarray:
        result, first = np.zeros_like(rows), min(l, 1)
        factor = self._factors[l], True
        result[:, first:] = cho_solve_banded(factor, rows[:, first:].T, check_finite=False).T
        return result


@compiled
def _multiply_by_degree(
    share: int, shares: int, matrices: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    lmax, nodes = len(matrices) - 1, x.shape[2]
    source, target = x.reshape(len(x), 2 * nodes), out.reshape(len(x), 2 * nodes)
    rows, products = np.empty((lmax + 1, 2 * nodes), x.dtype), np.empty((lmax + 1, 2 * nodes), x.dtype)
    for l in range(share, lmax + 1, shares):
        for m in range(l + 1):
            index = m * (2 * lmax + 1 - m) // 2 + l
            for k in range(2 * nodes):
                rows[m, k] = source[index, k]
        shape = 2 * l + 2, nodes
        np.dot(rows[: l + 1].reshape(shape), matrices[l], products[: l + 1].reshape(shape))
        for m in range(l + 1):
            index = m * (2 * lmax + 1 - m) // 2 + l
            for k in range(2 * nodes):
                target[index, k] = products[m, k]
