"""The matrix-free operator of the weak form, with its Dirichlet-to-Neumann term.

    A(χ, ζ) = ∫∫ [R² ζ_r χ_r / R_r + R_r t(ζ)·t(χ)] dr dΩ + Σ (l + 1) b ζ_lm(b) χ̄_lm(b),

where t(ζ) = ∇₁ζ − ∇₁R ζ_r / R_r. This is the paper's ∫ a∇ζ·∇χ dV for a radial mapping, written so
that nothing is divided by r. Lengths are in units of the body's radius. A function has one value
at the centre, so the first node holds degree 0 alone.
"""

from __future__ import annotations

import math
import threading

import numpy as np

from gplspec.solver.discretization import Discretization
from gplspec.solver.operator_kernels import fill_factors, legendre_stage, ring_stage
from gplspec.spectral.fourier import LANES, fourier_plan
from gplspec.spectral.grid import sphere_grid
from gplspec.spectral.harmonics import degrees_and_orders, lmax_of, multiplicity
from gplspec.spectral.legendre import next_order
from gplspec.spectral.threads import in_parallel, thread_count


def to_vector(coefficients: np.ndarray) -> np.ndarray:
    """Return the real vector whose Euclidean products are the coefficients' inner products."""
    pairs = np.ascontiguousarray(coefficients).view(float).reshape(len(coefficients), -1, 2)
    vector = np.ascontiguousarray(pairs.transpose(1, 2, 0))
    lmax = lmax_of(coefficients)
    vector[lmax + 1 :] *= math.sqrt(2)
    vector[: lmax + 1, 1] = vector[1:, :, 0] = 0
    return vector


def to_coefficients(vector: np.ndarray) -> np.ndarray:
    """Invert `to_vector`."""
    coefficients = np.ascontiguousarray(vector.transpose(2, 0, 1)).view(complex)[..., 0]
    coefficients /= np.sqrt(multiplicity(lmax_of(coefficients)))
    return coefficients


class PoissonOperator:
    """Applies A to vectors in single or double precision. Threads may share one operator."""

    def __init__(self, discretization: Discretization) -> None:
        mesh, self._grid = discretization.mesh, discretization.grid
        unit, lmax = discretization.body_radius, discretization.lmax
        # The quadrature point at the centre adds nothing, and is left out.
        values = np.eye(mesh.node_count)[mesh.node_of_points()]
        radial = np.hstack([unit * mesh.derivative_matrix()[1:].T, values[1:].T])
        degrees = degrees_and_orders(lmax)[0][:, None]
        self._exterior = (degrees + 1) * discretization.ball_radius / unit
        self._fourier_shape = (lmax + 1, 2, 3, 2, (len(values) - 1) * (self._grid.rings // 2))
        self._geometry = _geometry(discretization)
        self._radial, self._arrays = np.ascontiguousarray(radial), dict[type, tuple]()
        self._lock, self._local = threading.Lock(), threading.local()

    def apply(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write A x into `out`, in the precision of `x`."""
        dtype = x.dtype.type
        radial, tables, factors, plan = self._arrays_for(dtype)
        fourier = self._workspace("fourier", self._fourier_shape, dtype)
        rings = (thread_count(), 3, self._grid.ring_length, 2 * LANES)
        in_parallel(legendre_stage, False, x, radial, tables, fourier)
        in_parallel(ring_stage, fourier, factors, plan, self._workspace("rings", rings, dtype))
        # Order 0 was counted as both +m and −m on the way back.
        fourier[0] *= 0.5
        in_parallel(legendre_stage, True, out, radial, tables, fourier)
        out[:, :, -1] += self._exterior * x[:, :, -1]
        out[1:, :, 0] = 0
        return out

    def _arrays_for(self, dtype: type) -> tuple:
        with self._lock:
            if dtype not in self._arrays:
                size, blocks = self._grid.ring_length, -(-self._fourier_shape[-1] // LANES)
                factors = _aligned((blocks, size, 4, 2 * LANES), dtype)
                in_parallel(fill_factors, factors, *self._geometry)
                radices, roots, scrambled = fourier_plan(size, dtype)
                plan = np.arange(size), scrambled, scrambled[scrambled], radices, roots
                tables = _legendre_tables(self._grid.lmax, dtype)
                self._arrays[dtype] = self._radial.astype(dtype), tables, factors, plan
            return self._arrays[dtype]

    def _workspace(self, name: str, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        """Return this thread's scratch array; both precisions share its memory."""
        size = math.prod(shape)
        if len(getattr(self._local, name, ())) < size:
            setattr(self._local, name, _aligned((size,), np.float64))
        return getattr(self._local, name).view(dtype)[:size].reshape(shape)


def _aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Return an array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def _geometry(discretization: Discretization) -> tuple[np.ndarray, ...]:
    """Return the arguments of `fill_factors`."""
    mesh, grid, unit = discretization.mesh, discretization.grid, discretization.body_radius
    radius, pairs = discretization.mapping.radius, discretization.grid.rings // 2
    knots = radius.coefficients / unit
    rings = np.concatenate([grid.synthesize(knots)[:, None], grid.slopes(knots)], axis=1)
    rings = rings.reshape(len(knots), 3, grid.rings, -1)
    hemispheres = np.stack([rings[:, :, :pairs], rings[:, :, : pairs - 1 : -1]])
    blends = np.zeros((*mesh.element_radii.shape, len(knots), 2))
    for element, piece in enumerate(discretization.pieces):
        basis = radius.mesh.basis(piece, mesh.element_radii[element])
        slope = unit * basis @ radius.mesh.derivative(piece)
        blends[element, :, radius.mesh.nodes_of(piece)] = np.stack([basis, slope], axis=-1)
    return (
        np.ascontiguousarray(hemispheres.transpose(1, 4, 0, 2, 3)),
        blends.reshape(-1, len(knots), 2)[1:],
        np.outer(mesh.element_weights.ravel()[1:] / unit, grid.ring_weights[:pairs]),
        np.sin(grid.colatitudes[:pairs]),
    )


def _legendre_tables(lmax: int, dtype: type) -> np.ndarray:
    """Return P(l, m) on the northern rings: for each m the even l − m, then the odd."""
    grid = sphere_grid(lmax)
    north = grid.colatitudes[: grid.rings // 2]
    column, rows = np.empty((lmax + 2, len(north))), []
    for m in range(lmax + 1):
        next_order(column, m, np.cos(north), np.sin(north), np.ones(len(north)))
        # Flush what is negligible: subnormal numbers are very slow.
        block = np.where(np.abs(column[m:]) < np.finfo(dtype).eps * 1e-3, 0, column[m:])
        block = (block * (math.sqrt(0.5) if m else 1.0)).astype(dtype)
        rows += [block[0::2], block[1::2]]
    return np.concatenate(rows)
