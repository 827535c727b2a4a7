"""First-order perturbation theory: A δζ = −4πG ∫ δρ χ̄ dV − ∫ δa∇ζ·∇χ̄ dV."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gplspec.errors import ConvergenceError, InputError
from gplspec.model.body import Body
from gplspec.model.densities import Density
from gplspec.runtime.threads import using_threads
from gplspec.sensitivity.change import Change, base_of, change_of
from gplspec.sensitivity.displacement import RadialDisplacement, VectorDisplacement, mapping_load
from gplspec.solver.accuracy import warn_if_coarse
from gplspec.solver.assembly import Assembly
from gplspec.solver.field import Errors, Field
from gplspec.solver.parts import sizes
from gplspec.solver.potential import Potential
from gplspec.solver.settings import Settings
from gplspec.solver.spectral_part import Setup, SpectralPart
from gplspec.solver.splitting import whole
from gplspec.solver.system import Solution
from gplspec.spectral.harmonics import significant_degree


def perturb(
    field: Field,
    other_body: Body | None = None,
    *,
    displacement: Callable[[np.ndarray], np.ndarray] | None = None,
    referential_density: Density | None = None,
    tolerance: float = 1e-10,
) -> Field:
    """Return the `Field` of a changed body, to first order in the change.

    This is the forward sensitivity theory of Myhill, Maitra & Al-Attar. The result evaluates like
    any field, at physical points of the changed body. Its `iterations` and `residual` are those of
    δζ, and its error estimates include the terms that are left out.

    Parameters
    ----------
    other_body
        A body with other shapes and densities. Unless `field` is conforming and the layers
        correspond, the problem is linear in the moved mass and no second-order error is made.
    displacement, referential_density
        Instead of a body, δξ(x) in m and δρ(x) in kg/m³: functions of referential points (..., 3)
        in the body. The displacement is any smooth vector field, and carries the mass with it.
    tolerance
        On the relative residual of δζ. It can be loose, because δζ is itself small. Where either
        body has exact parts, the other is solved afresh, to the field's own tolerance.
    """
    base = base_of(field, other_body, displacement, referential_density)
    settings = replace(field._settings, tolerance=tolerance)
    with using_threads(settings.threads):
        if base is None:
            assert other_body is not None
            result = solved_afresh(field, other_body)
        else:
            change = change_of(base, other_body, displacement, referential_density)
            step = linearized_solve(base, change, tolerance)
            total = step._replace(coefficients=base.solution.coefficients + step.coefficients)
            if other_body is None:
                return DeformedField(base, change, total, settings)
            change.discretization.mapping.require_invertible(field.lmax)
            setup = Setup(change.discretization, other_body)
            part = SpectralPart(setup, other_body, whole(other_body).interfaces, total)
            result = Field(other_body, [part], settings, first_order=True)
        warn_if_coarse(result)
    return result


def solved_afresh(field: Field, other: Body) -> Field:
    """Return another body's field, with the same errors wherever it has the same shapes."""
    return Assembly.like(field, field._settings.tolerance).field(other, field)


def linearized_solve(base: SpectralPart, change: Change, tolerance: float) -> Solution:
    """Return δζ, with the base model's operator and factorisation."""
    load, moved, zeta = change.mass_load, change.displacement, base.potential.zeta
    is_spherical = base.discretization.mapping.radius.lmax == 0 and not significant_degree(
        zeta.coefficients, 1e-14
    )
    if is_spherical and isinstance(moved, RadialDisplacement):
        load = load + moved.spherical_load(base.discretization, zeta)
    elif moved is not None:
        load = load + mapping_load(base.discretization, zeta, moved.flux)
    return base.setup.system.solve(load, tolerance)


class DeformedField(Field):
    """A field after a given δξ and δρ. No `Body` describes it: `body` is the one before."""

    def __init__(
        self, base: SpectralPart, change: Change, solution: Solution, settings: Settings
    ) -> None:
        part = replace(base, solution=solution)
        super().__init__(base.body, [part], settings, first_order=True)
        self._base, self._potential = base, part.potential
        moved = change.displacement
        self._moved = moved if isinstance(moved, VectorDisplacement) else None
        components = self._moved.components if self._moved else ()
        self._shifts = [Potential(self._potential.mapping, each) for each in components]

    @cached_property
    def _errors(self) -> Errors:
        """Add to the base model's errors the response to what the first order leaves of a."""
        base, errors = self._base, Field(self.body, [self._base], self._settings)._errors
        if self._moved is None:
            return errors
        with using_threads(self._settings.threads):
            load = mapping_load(base.discretization, self._potential.zeta, self._moved.finite_flux)
            load -= mapping_load(base.discretization, base.potential.zeta, self._moved.flux)
            remainder = base.setup.potential(base.setup.system.solve(load, 0.01).coefficients)
            points = self.body.surface._scattered(400)[0]
            ratios = sizes(remainder.at, points) / sizes(base.at, points)
        total = np.hypot(np.sqrt(np.mean(ratios**2, axis=1)), errors.on_surface)
        return errors._replace(on_surface=tuple(total.tolist()))

    def stokes(self, lmax: int = 10, reference_radius: float | None = None) -> Any:
        raise InputError("A field perturbed by functions has no body: use PotentialHarmonic.")

    def _derivatives(self, points: np.ndarray, derivatives: int) -> np.ndarray:
        """Apply the chain rule to φ(y + u(y)) = ζ(ξ⁻¹(y))."""
        if not self._shifts or not len(points):
            return self._potential.at(points, derivatives)
        before = self._undisplaced(points)
        if derivatives == 0:
            return self._potential.at(before)
        inverse = np.linalg.inv(np.eye(3) + self._shift(before, 1))
        gradient = np.einsum("pij,pi->pj", inverse, self._potential.at(before, 1))
        if derivatives == 1:
            return gradient
        bent = self._potential.at(before, 2) - np.einsum(
            "pk,pkij->pij", gradient, self._shift(before, 2)
        )
        return np.swapaxes(inverse, 1, 2) @ bent @ inverse

    def _shift(self, points: np.ndarray, derivatives: int) -> np.ndarray:
        return np.stack([shift.at(points, derivatives) for shift in self._shifts], axis=1)

    def _undisplaced(self, points: np.ndarray) -> np.ndarray:
        before, size = points, self._discretization.ball_radius
        for _ in range(200):
            before, last = points - self._shift(before, 0), before
            if np.abs(before - last).max() <= 1e-12 * size:
                return before
        raise ConvergenceError(
            "The displacement is too large to invert. Keep its gradient below 1."
        )
