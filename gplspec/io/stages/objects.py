"""Fields and kernels to and from their stage files."""

from __future__ import annotations

import json
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from gplspec.errors import InputError
from gplspec.io.source import FilePath
from gplspec.io.stages.bodies import body_dataset, body_from
from gplspec.io.stages.netcdf import described, number, read_stage, write_stage
from gplspec.io.stages.records import put, take
from gplspec.model.body import Body, structure_of
from gplspec.poisson.fast.system import Solution
from gplspec.runtime.threads import using_threads
from gplspec.sensitivity.adjoint import Adjoint
from gplspec.sensitivity.kernels import Kernels, adjoint_of
from gplspec.solver.correction import Correction
from gplspec.solver.ellipsoids import Ellipsoids
from gplspec.solver.estimates import Errors
from gplspec.solver.field import Field, require_body_field, superposition_of
from gplspec.solver.parts import FaceSum, Part, RelativeError
from gplspec.solver.settings import Settings
from gplspec.solver.spectral_part import Setup, SpectralPart
from gplspec.solver.splitting import exact_parts, subproblem_of
from gplspec.solver.superposition import Superposition

_EXACT = {
    "exact_interface": ("1", "layer or inclusion whose shape is summed exactly"),
    "exact_density": ("kg m-3", "jump in density across it"),
    "exact_accuracy": ("1", "accuracy of its sum over faces; 0 for a closed form"),
}
FIELD_STAGES = ("forward", "perturbation")


def save(item: Field | Kernels, path: FilePath) -> None:
    """Write a field or its kernels to a NetCDF file, together with the body.

    The file is written whole or not at all, and later releases will open it. It holds no code: a
    density that is a Python function is stored as its expansion on the solver's mesh, along with
    its mass moments. The body's `report` is not stored.

    Parameters
    ----------
    item
        The field or the kernels. To save a body, save its field.
    path
        The file to write, whose name usually ends in .nc.

    Examples
    --------
    The file also opens without gplspec:

    >>> from tempfile import TemporaryDirectory
    >>> import xarray as xr
    >>> from gplspec import Body, Layer, Shape, save, solve
    >>> field = solve(Body([Layer(Shape.sphere(1000.0), 2000.0)]), lmax=2)
    >>> with TemporaryDirectory() as folder:
    ...     save(field, f"{folder}/field.nc")
    ...     mass = xr.load_dataset(f"{folder}/field.nc").body_mass
    >>> print(f"{float(mass):.3e} {mass.units}")
    8.378e+12 kg
    """
    field = item.field if isinstance(item, Kernels) else item
    if isinstance(item, Body):
        raise InputError("A body is saved with its field: use save(solve(body), path).")
    require_body_field(field)
    solved = superposition_of(field)
    with using_threads(solved.settings.threads):
        dataset = kernels_dataset(item) if isinstance(item, Kernels) else field_dataset(item)
    stage = "kernels" if isinstance(item, Kernels) else FIELD_STAGES[solved.is_first_order]
    write_stage(dataset, path, stage, solver_settings(field))


def load(path: FilePath, *, threads: int | None = None) -> Any:
    """Return the `Field` or the `Kernels` that a file holds, without solving again.

    Parameters
    ----------
    path
        A file from `save` or `gplspec solve`, or the forward, perturbation or kernels file of a
        study. It may be from any earlier release.
    threads
        The number of threads that the result will use, as for `solve`.

    Raises
    ------
    InputError
        If the file is damaged, holds something else, or has a newer format.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from gplspec import Body, Layer, Shape, load, save, solve
    >>> field = solve(Body([Layer(Shape.sphere(1000.0), 2000.0)]), lmax=2)
    >>> with TemporaryDirectory() as folder:
    ...     save(field, f"{folder}/field.nc")
    ...     restored = load(f"{folder}/field.nc")
    >>> print(f"{restored.potential([0, 0, 2000]):.6f}, {field.potential([0, 0, 2000]):.6f}")
    -0.279572, -0.279572
    """
    dataset = read_stage(path, *FIELD_STAGES, "kernels")
    with whole(path), using_threads(threads):
        field = field_from(dataset, threads)
        if dataset.attrs["gplspec_stage"] != "kernels":
            return field
        forward, weights = superposition_of(field).whole, take(dataset, "source")
        adjoint = Adjoint(forward, weights, _solution(dataset, "chi")) if forward else None
        value = dataset["value"]
        error = float(dataset.get("kernel_error", 0.0))
        return Kernels(field, adjoint, weights, float(value), value.attrs["units"], error)


def load_field(path: FilePath, threads: int | None = None) -> Field:
    """Return a field, refusing a file of any other stage."""
    with whole(path), using_threads(threads):
        return field_from(read_stage(path, *FIELD_STAGES), threads)


@contextmanager
def whole(path: FilePath) -> Iterator[None]:
    """Report a missing variable or attribute of a stage file as bad input."""
    try:
        yield
    except KeyError as error:
        # Other lookups fail for reasons that are not the file's.
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        if not frames[-1].f_globals["__name__"].startswith(("xarray.", "gplspec.io.stages.")):
            raise
        raise InputError(
            f"{path} is incomplete: it lacks {str(error)[:80]}. Make it again."
        ) from None


def solver_settings(field: Field) -> dict[str, Any]:
    """Return what was solved with, for a file's provenance."""
    solved = superposition_of(field)
    settings, discretization = (
        solved.settings,
        solved.discretization,
    )
    return {
        "lmax": field.lmax,
        "accuracy": settings.accuracy,
        "tolerance": settings.tolerance_in_use,
        "method": field.method,
        "order": discretization.mesh.order,
        "ball_radius": discretization.ball_radius,
    }


def field_dataset(field: Field) -> xr.Dataset:
    """Return everything that a field needs to be evaluated, perturbed or differentiated."""
    solved = superposition_of(field)
    dataset, settings = (
        body_dataset(field.body, solved.spectral_parts),
        solved.settings,
    )
    for count, part in enumerate(solved.spectral_parts):
        _put_spectral(dataset, f"part{count}_" if count else "", part)
    exact = [(p.interface, p.density, p.accuracy) for p in solved.parts if isinstance(p, FaceSum)]
    for ellipsoids in (part for part in solved.parts if isinstance(part, Ellipsoids)):
        exact += [
            (*row, 0.0) for row in zip(ellipsoids.interfaces, ellipsoids.densities, strict=True)
        ]
    for (name, about), values in zip(_EXACT.items(), zip(*exact, strict=True), strict=False):
        dataset[name] = described("exact_part", np.array(values), *about)
    scalars = {
        "tolerance": (settings.tolerance_in_use, "tolerance on the relative residual"),
        "truncation_error": (field.truncation_error, "estimated relative error of the potential"),
        "acceleration_error": (field.acceleration_error, "that of the acceleration"),
        "iterations": (field.iterations, "iterations of conjugate gradients, in all"),
        "residual": (field.residual, "largest relative residual"),
    }
    stored = asdict(
        replace(settings, lmax=field.lmax, tolerance=settings.tolerance_in_use, threads=None)
    )
    del stored["lmax_is_fixed"]
    return dataset.assign(
        {name: number(value, "1", about) for name, (value, about) in scalars.items()}
    ).assign_attrs(
        method=solved.describe(),
        spectral_parts=len(solved.spectral_parts),
        solver=json.dumps(stored, default=lambda value: value.item()),
    )


def field_from(dataset: xr.Dataset, threads: int | None = None) -> Field:
    """Invert `field_dataset`."""
    body, parts = body_from(dataset, dataset), list[Part]()
    if "solver" in dataset.attrs:
        settings = Settings(**json.loads(dataset.attrs["solver"]) | {"threads": threads})
    else:  # format 1, in which a field is one spectral solution
        method = "auto" if dataset["solver_conforming"] else "nonconforming"
        tolerance = float(dataset["tolerance"])
        settings = Settings(
            int(dataset["solver_lmax"]), method, threads=threads, tolerance=tolerance
        )
    jumps, accuracy_of = {}, {}
    if "exact_interface" in dataset:
        interfaces, densities, accuracies = (dataset[name].values.tolist() for name in _EXACT)
        jumps = dict(zip(interfaces, densities, strict=True))
        accuracy_of = dict(zip(interfaces, accuracies, strict=True))
    for count in range(dataset.attrs.get("spectral_parts", 1)):
        parts.append(_spectral(dataset, f"part{count}_" if count else "", body, jumps, settings))
    structure = structure_of(body)
    parts += [
        replace(part, accuracy=accuracy_of[part.interface]) if isinstance(part, FaceSum) else part
        for part in exact_parts(structure, jumps, settings.face_accuracy)
    ]
    is_first_order = dataset.attrs["gplspec_stage"] == "perturbation"
    solved = Superposition(structure, parts, settings, is_first_order)
    errors = RelativeError(float(dataset["truncation_error"]), float(dataset["acceleration_error"]))
    solved.errors = Errors(errors, errors, errors)
    return Field(body, solved)


def kernels_dataset(kernels: Kernels) -> xr.Dataset:
    """Return the forward field with the adjoint potential χ, or the sources that give it."""
    dataset = field_dataset(kernels.field)
    adjoint, weights = adjoint_of(kernels)
    if adjoint is not None:
        _put_solution(dataset, "chi", adjoint.chi, f"({kernels.units}) s2 m-3")
    put(dataset, "source", weights, kernels.units)
    dataset["value"] = number(kernels.value, kernels.units, "value of the observable")
    about = "estimated relative error of the density kernel"
    dataset["kernel_error"] = number(kernels.truncation_error, "1", about)
    return dataset


def _put_spectral(dataset: xr.Dataset, prefix: str, part: SpectralPart) -> None:
    put(dataset, f"{prefix}solver", part.discretization)
    _put_solution(dataset, f"{prefix}zeta", part, "m2 s-2")
    dataset[f"{prefix}solved_interface"] = described(
        f"{prefix}solved", np.array(part.interfaces), "1", "layers or inclusions in this solution"
    )
    for correction in part.corrections:
        name = f"interface{correction.exact.interface}"
        put(dataset, f"{name}_jump", correction.jump, "kg m-3")
        put(dataset, f"{name}_unit_zeta", correction.spectral.zeta, "m5 s-2 kg-1")


def _spectral(
    dataset: xr.Dataset, prefix: str, body: Body, jumps: dict[int, float], settings: Settings
) -> SpectralPart:
    listed = dataset.get(f"{prefix}solved_interface")
    structure = structure_of(body)
    interfaces = tuple(range(len(structure.regions)) if listed is None else listed.values.tolist())
    own = subproblem_of(structure, interfaces, jumps).structure
    setup, corrections = Setup(take(dataset, f"{prefix}solver"), own), []
    for index in (k for k in interfaces if f"interface{k}_jump_kind" in dataset.attrs):
        shape: Any = structure.shapes[index]
        exact = FaceSum(index, shape, 1.0, settings.face_accuracy)
        unit = setup.potential(take(dataset, f"interface{index}_unit_zeta").coefficients)
        corrections.append(Correction(take(dataset, f"interface{index}_jump"), exact, unit))
    return SpectralPart(
        setup, own, interfaces, _solution(dataset, f"{prefix}zeta"), tuple(corrections)
    )


def _put_solution(dataset: xr.Dataset, name: str, part: SpectralPart, units: str) -> None:
    _, iterations, residual = part.solution
    put(dataset, name, part.potential.zeta, units)
    dataset[f"{name}_iterations"] = number(iterations, "1", "iterations of conjugate gradients")
    dataset[f"{name}_residual"] = number(residual, "1", "relative residual")


def _solution(dataset: xr.Dataset, name: str) -> Solution:
    iterations, residual = int(dataset[f"{name}_iterations"]), float(dataset[f"{name}_residual"])
    return Solution(take(dataset, name).coefficients, iterations, residual)
