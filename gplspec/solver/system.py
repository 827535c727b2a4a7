"""Solving A ζ = f: preconditioned conjugate gradients inside iterative refinement.

The residual is formed in double precision. The corrections are found in single precision,
which is nearly twice as fast, for as long as that makes progress.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gplspec.errors import ConvergenceError, InputError, integer, positive
from gplspec.limits import require_memory, solve_memory
from gplspec.progress import residual_progress
from gplspec.solver.conjugate_gradients import ConjugateGradients
from gplspec.solver.discretization import Discretization
from gplspec.solver.operator import PoissonOperator
from gplspec.solver.vectors import (
    aligned_zeros,
    by_chunks,
    norm,
    to_coefficients,
    to_vector,
)

MAX_ITERATIONS = 1000
# The most that one correction in single precision is asked to gain.
_SINGLE_GAIN = 7e-5
# Up to this gain, rounding leaves its own record of the residual good enough to stop on.
_TRUSTED_GAIN = 5e-4


class Solution(NamedTuple):
    """Coefficients (nodes, count), and the iterations taken to reach the relative residual."""

    coefficients: np.ndarray
    iterations: int
    residual: float


class PoissonSystem:
    """The operator and its preconditioner, set up once for any number of loads."""

    def __init__(self, discretization: Discretization) -> None:
        lmax, nodes = discretization.lmax, discretization.mesh.node_count
        self._is_direct = discretization.mapping.is_identity
        require_memory(
            solve_memory(lmax, nodes, not self._is_direct),
            f"A solve at lmax {lmax} on {nodes} radial nodes",
            "Lower lmax: the memory grows as its cube.",
        )
        self.discretization = discretization
        self._operator = PoissonOperator(discretization)
        self._spherical = self._operator.spherical

    def solve(
        self,
        load: np.ndarray,
        tolerance: float,
        initial: np.ndarray | None = None,
        max_iterations: int = MAX_ITERATIONS,
        recheck: bool = True,
    ) -> Solution:
        """Return ζ with ‖f − Aζ‖ ≤ tolerance ‖f‖, for a load and a first guess in SI units.

        Without `recheck`, the residual is not formed anew after a last, short correction.
        """
        if positive(tolerance, "tolerance") >= 1:
            raise InputError(f"tolerance must be below 1, such as 1e-12; got {tolerance}.")
        integer(max_iterations, "max_iterations", 1)
        f = to_vector(load)
        size = norm(f) / self.discretization.body_radius
        if size == 0:
            return Solution(np.zeros_like(load), 0, 0.0)
        # Scaled so, the squares of the smallest residuals stay within single precision.
        f /= size * self.discretization.body_radius
        x, r = aligned_zeros((2, *f.shape), float)
        if initial is None:
            r[:] = f
        else:
            x[:] = to_vector(initial / size)
        residual = 1.0 if initial is None else self._renew(r, f, x)
        iterations, search = 0, None
        with residual_progress(tolerance) as show:
            while not residual <= tolerance:
                single = not self._is_direct and (search is None or search.dtype is np.float32)
                if self._is_direct:
                    x += self._spherical.solve(r, r)
                else:
                    search = search or self._search(f, np.float32)
                    goal = max(0.8 * tolerance, _SINGLE_GAIN * residual)
                    goal = goal if single else tolerance / 10
                    steps, reached = search.improve(x, r, goal, max_iterations - iterations, show)
                    iterations += steps
                    if not recheck and max(reached, _TRUSTED_GAIN * residual) <= tolerance:
                        residual = reached
                        break
                before, residual = residual, self._renew(r, f, x)
                stalled = not residual <= max(0.5 * before, tolerance)
                if stalled:
                    # Thin elements magnify the rounding of ζ itself. The dual norm does not.
                    dual = self._spherical.dual_norm(r) / self._spherical.dual_norm(f)
                    residual = dual if dual <= tolerance else residual
                if residual <= tolerance:
                    break
                if (stalled and not single) or iterations >= max_iterations:
                    raise ConvergenceError(
                        _failure(residual, tolerance, iterations, max_iterations)
                    )
                if stalled:
                    search = self._search(f, np.float64)
        x *= size
        return Solution(to_coefficients(x, self.discretization.lmax), iterations, residual)

    def improved(self, load: np.ndarray, guess: np.ndarray, gain: float) -> np.ndarray:
        """Return coefficients whose residual is that of a guess times `gain`."""
        unit, lmax = self.discretization.body_radius, self.discretization.lmax
        x = to_vector(guess)
        image = to_coefficients(self._operator.apply(x, aligned_zeros(x.shape, float)), lmax)
        return guess + self.solve(load - unit * image, gain, recheck=False).coefficients

    def _search(self, like: np.ndarray, dtype: type) -> ConjugateGradients:
        return ConjugateGradients(self._operator.apply, self._spherical.solve, like.shape, dtype)

    def _renew(self, r: np.ndarray, f: np.ndarray, x: np.ndarray) -> float:
        """Set r to f − A x, and return its norm."""
        by_chunks(np.subtract, f, self._operator.apply(x, r), r)
        return norm(r)


def _failure(residual: float, tolerance: float, iterations: int, most: int) -> str:
    if iterations >= most:
        mend = 'Raise max_iterations, or use method "nonconforming" if the shape is steep.'
    else:
        mend = "Round-off allows no better: raise the tolerance."
    return (
        f"The residual is {residual:.2e} after {iterations} iterations, above the tolerance of "
        f"{tolerance:.2e}. {mend}"
    )
