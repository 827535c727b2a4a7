"""Solving A ζ = f: preconditioned conjugate gradients inside iterative refinement.

The residual is always formed in double precision. The corrections are found in single precision,
which is nearly twice as fast, for as long as that makes progress.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from gplspec.errors import ConvergenceError, InputError, integer, positive
from gplspec.limits import require_memory
from gplspec.solver.discretization import Discretization
from gplspec.solver.operator import PoissonOperator, to_coefficients, to_vector
from gplspec.solver.preconditioner import SphericalOperator
from gplspec.spectral.harmonics import coefficient_count

MAX_ITERATIONS = 1000
# The most that one correction in single precision is asked to gain.
_SINGLE_GAIN = 2e-5


class Solution(NamedTuple):
    """Coefficients (nodes, count), and the iterations taken to reach the relative residual."""

    coefficients: np.ndarray
    iterations: int
    residual: float


def memory_needed(lmax: int, nodes: int, iterative: bool = True) -> float:
    """Return the bytes that a solve takes at its peak."""
    vector = 16.0 * coefficient_count(lmax) * nodes
    if not iterative:
        return 7 * vector + 1500 * lmax**2
    return 33 * vector + 3 * lmax**3 + 12 * lmax * nodes**2 + 1500 * lmax**2


class PoissonSystem:
    """The operator and its preconditioner, set up once for any number of loads."""

    def __init__(self, discretization: Discretization) -> None:
        lmax, nodes = discretization.lmax, discretization.mesh.node_count
        self._is_direct = discretization.mapping.is_identity
        require_memory(
            memory_needed(lmax, nodes, not self._is_direct),
            f"A solve at lmax {lmax} on {nodes} radial nodes",
            "Lower lmax: the memory grows as its cube.",
        )
        self.discretization = discretization
        self._spherical = SphericalOperator(discretization)
        self._operator = self._spherical if self._is_direct else PoissonOperator(discretization)
        self._weights = self._spherical.residual_weights

    def solve(
        self,
        load: np.ndarray,
        tolerance: float,
        initial: np.ndarray | None = None,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Solution:
        """Return ζ with ‖f − Aζ‖ ≤ tolerance ‖f‖, for a load and a first guess in SI units."""
        if positive(tolerance, "tolerance") >= 1:
            raise InputError(f"tolerance must be below 1, such as 1e-12; got {tolerance}.")
        integer(max_iterations, "max_iterations", 1)
        f = to_vector(load)
        f /= self.discretization.body_radius
        size = self._norm(f)
        if size == 0:
            return Solution(np.zeros_like(load), 0, 0.0)
        x = np.zeros_like(f) if initial is None else to_vector(initial)
        r = f.copy() if initial is None else self._residual(f, x, np.empty_like(f))
        residual, iterations, dtype = self._norm(r) / size, 0, np.float32
        with _progress(tolerance) as show:
            while not residual <= tolerance:
                if self._is_direct:
                    x += self._spherical.solve(r)
                else:
                    gain = max(0.5 * tolerance / residual, _SINGLE_GAIN if dtype is np.float32 else 0)
                    r /= residual * size
                    steps = self._conjugate_gradients(r.astype(dtype), gain, max_iterations - iterations)
                    for correction, gained in steps:  # noqa: B007
                        iterations += 1
                        show(residual * gained)
                    x += np.multiply(correction, residual * size, out=r, dtype=float)
                before, residual = residual, self._norm(self._residual(f, x, r)) / size
                stalled = not residual < 0.5 * before
                if not residual <= tolerance and (
                    iterations >= max_iterations or (stalled and dtype is np.float64)
                ):
                    raise ConvergenceError(_failure(residual, tolerance, iterations, max_iterations))
                if not residual < 0.1 * before:
                    dtype = np.float64
        return Solution(to_coefficients(x), iterations, residual)

    def _norm(self, vector: np.ndarray) -> float:
        rows = vector.reshape(-1, vector.shape[-1])
        return math.sqrt(np.einsum("in,in->n", rows, rows) @ self._weights**2)

    def _residual(self, f: np.ndarray, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        return np.subtract(f, self._operator.apply(x, out), out=out)

    def _conjugate_gradients(
        self, r: np.ndarray, gain: float, most: int
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Yield the iterates for a right-hand side of norm 1, until the residual is `gain`."""
        axpy, dot = get_blas_funcs(("axpy", "dot"), dtype=r.dtype)
        x, work = np.zeros_like(r), np.empty_like(r)
        direction, last = np.zeros_like(r), math.inf
        for _ in range(most):
            self._spherical.precondition(r, work)
            energy = dot(r.ravel(), work.ravel())
            axpy(direction.ravel(), work.ravel(), a=energy / last)
            direction, work, last = work, direction, energy
            self._operator.apply(direction, work)
            step = energy / dot(direction.ravel(), work.ravel())
            axpy(direction.ravel(), x.ravel(), a=step)
            axpy(work.ravel(), r.ravel(), a=-step)
            size = math.sqrt(dot(r.ravel(), r.ravel())) if self._weights.min() == 1 else self._norm(r)
            yield x, size
            if not size > gain:
                return


def _failure(residual: float, tolerance: float, iterations: int, most: int) -> str:
    if iterations >= most:
        mend = 'Raise max_iterations, or use method "nonconforming" if the shape is steep.'
    else:
        mend = "Round-off allows no better: raise the tolerance."
    return (
        f"The residual is {residual:.2e} after {iterations} iterations, above the tolerance of "
        f"{tolerance:.2e}. {mend}"
    )


@contextmanager
def _progress(tolerance: float) -> Iterator[Callable[[float], None]]:
    """Show the digits gained, on a terminal, once a solve has taken a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda residual: None
        return
    from tqdm import tqdm

    layout = "solving {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm(total=-math.log10(tolerance), delay=1, leave=False, bar_format=layout) as bar:

        def show(residual: float) -> None:
            bar.set_postfix_str(f"residual {residual:.1e}", refresh=False)
            bar.update(max(0.0, -math.log10(max(residual, tolerance)) - bar.n))

        yield show
