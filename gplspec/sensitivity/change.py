"""How one model differs from a solved one: a displacement, and the load of the change in ρ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gplspec.errors import InputError, finite
from gplspec.model.body import Body
from gplspec.model.densities import Density, sample
from gplspec.model.mapping import RadialMapping
from gplspec.sensitivity.displacement import Displacement, RadialDisplacement, VectorDisplacement
from gplspec.solver.discretization import Discretization, interface_surfaces
from gplspec.solver.field import Field, require_body_field
from gplspec.solver.load import RayQuadrature, densities_of
from gplspec.solver.spectral_part import SpectralPart
from gplspec.spectral.expansion import BallExpansion
from gplspec.spectral.harmonics import resized, trimmed
from gplspec.spectral.radial import RadialMesh


class Change(NamedTuple):
    """`mass_load` is −4πG ∫ δρ χ̄ dV, and `discretization` is that of the changed model."""

    mass_load: np.ndarray
    displacement: Displacement | None
    discretization: Discretization


def base_of(
    field: Field,
    other: Body | None,
    displacement: Callable | None,
    referential_density: Density | None,
) -> SpectralPart | None:
    """Check a change, and return the solution to expand about.

    There is none where exact sums are involved: then the other body is solved afresh.
    """
    require_body_field(field)
    if (other is None) == (displacement is None and referential_density is None):
        raise InputError("Give either another body, or a displacement and/or referential_density.")
    if other is None:
        if field.method != "conforming":
            raise InputError(
                f"A {field.method} solve has no reference body to deform: give other_body."
            )
    elif not isinstance(other, Body):
        raise InputError(f"The other model must be a Body; got {other!r}.")
    elif other.inclusions and not field._settings.is_forced:
        return None
    return field._whole


def change_of(
    base: SpectralPart,
    other: Body | None,
    displacement: Callable | None,
    referential_density: Density | None,
) -> Change:
    """Return the change to another body, or the one that δξ and δρ describe."""
    if other is None:
        return _given_change(base, displacement, referential_density)
    alike = len(other.layers) == len(base.body.layers) and not other.inclusions
    if base.discretization.conforming and alike:
        return _moved_interfaces(base, other)
    return _moved_mass(base, other)


def _given_change(
    base: SpectralPart, displacement: Callable | None, density: Density | None
) -> Change:
    discretization, quadrature = base.discretization, base.setup.quadrature
    load, mesh = quadrature.empty(), discretization.mesh
    if density is not None:
        change = density if callable(density) else finite(density, "referential_density")
        for element in range(mesh.element_count):
            for cell in quadrature.cells(element, [change] * len(base.body.layers)):
                radii = mesh.edges[element] + mesh.widths[element] * cell.positions
                masses = sample(change, quadrature.points(radii, cell)) * cell.weights * radii**2
                quadrature.add(load, element, [(cell, masses)])
    moved = (
        None if displacement is None else VectorDisplacement.sampled(discretization, displacement)
    )
    return Change(load, moved, discretization)


def _moved_mass(base: SpectralPart, other: Body) -> Change:
    """Keep the mapping, and take the difference of two loads along the same rays."""
    rays = replace(base.discretization, conforming=False, omitted_relief=0.0)
    conforming = base.discretization.conforming
    before = RayQuadrature(rays, base.body) if conforming else base.setup.quadrature
    load = RayQuadrature(rays, other).load(densities_of(other))
    load -= before.load(densities_of(base.body))
    return Change(load, None, rays)


def _moved_interfaces(base: SpectralPart, other: Body) -> Change:
    """Carry the reference spheres onto the other body's interfaces, linearly in r between them."""
    discretization, quadrature = base.discretization, base.setup.quadrature
    mapping, lmax = discretization.mapping, discretization.lmax
    surfaces, omitted = interface_surfaces(other, mapping.center, lmax)
    shifts = np.pad(surfaces - resized(mapping.surfaces[1:-1], lmax), ((1, 1), (0, 0)))
    linear = BallExpansion(RadialMesh(mapping.edges, 1), trimmed(shifts))
    change = linear.resampled(mapping.radius.mesh, linear.lmax)
    knots = trimmed(
        resized(mapping.radius.coefficients, lmax) + resized(change.coefficients, lmax), 1e-15
    )
    moved = RadialMapping(mapping.center, BallExpansion(change.mesh, knots))

    before, after = densities_of(base.body), densities_of(other)
    # Sampled as finely as the finer of the two needs, and even where the first has no mass.
    like: list[Any] = [
        next(filter(callable, pair), 1.0) for pair in zip(before, after, strict=True)
    ]
    load, shift_knots = quadrature.empty(), quadrature.grid.synthesize(change.coefficients)
    for element in range(discretization.mesh.element_count):
        for cell in quadrature.cells(element, like):
            radius, stretch = quadrature.along(quadrature.knots, element, cell)
            shift, shift_r = quadrature.along(shift_knots, element, cell)
            old, new = (
                sample(density, quadrature.points(at, cell)) if callable(density) else density
                for density, at in (
                    (before[cell.region], radius),
                    (after[cell.region], radius + shift),
                )
            )
            # δρ = ϱ δJ + J δ(ϱ ∘ ξ), where J r² = R² R_r.
            masses = old * radius * (2 * shift * stretch + radius * shift_r)
            masses += (new - old) * radius**2 * stretch
            quadrature.add(load, element, [(cell, masses * cell.weights)])
    displacement = RadialDisplacement(change) if shifts.any() else None
    return Change(
        load, displacement, replace(discretization, mapping=moved, omitted_relief=omitted)
    )
