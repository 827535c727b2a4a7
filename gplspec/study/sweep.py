"""The sweep stage, which gathers the named quantities of a sweep's members."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gplspec.io.source import FilePath
from gplspec.io.stages.netcdf import described, number
from gplspec.io.stages.objects import load_field
from gplspec.study.best_model import with_best_values
from gplspec.study.comparison import measured_data, measured_variables
from gplspec.study.context import Context
from gplspec.study.degree_two import hydrostatic_ratio, hydrostatic_variables
from gplspec.study.measured_values import measured_values
from gplspec.study.paths import units_of, with_own_values
from gplspec.study.quantities import Quantity, quantities_of
from gplspec.study.settings import Settings
from gplspec.study.sources import Sources

# Released sweep files give the plain names to the normalised coefficients, unlike summary.csv.
_NAMES_IN_FILE = {"c20_normalized": "c20", "c22_normalized": "c22", "c22": "c22_unnormalized"}


class _Member(NamedTuple):
    """What is kept of a member, so that only one field is in memory at a time."""

    quantities: dict[str, Quantity]
    values: dict[str, float]
    stokes: np.ndarray
    densities: dict[str, float]
    hydrostatic: float | None


def sweep_stage(
    forward_files: Sequence[FilePath],
    settings: Settings,
    sources: Sources,
    fit_files: Sequence[FilePath] = (),
) -> xr.Dataset:
    """Gather a sweep's members, which come in the order of the product of its values.

    If the model has a fit, each member has a file of that too.
    """
    axes = dict(settings["axes"])
    dims, shape = tuple(path.replace(".", "_") for path in axes), tuple(map(len, axes.values()))
    contexts = _contexts(forward_files, fit_files, settings, sources)
    members = [_member(context) for context in contexts]
    first = members[0]

    def gathered(rows: list, units: str, description: str, *inner_dims: str) -> xr.Variable:
        table = np.reshape(rows, shape + np.shape(rows[0]))
        return described(dims + inner_dims, table, units, description)

    radius = first.quantities["reference_radius"]
    measured = measured_values(settings, sources, first.values[radius.name])
    variables, drawn = {}, []
    # Inclusions come and go with the amount of rubble, so only what all members have is kept.
    for name, quantity in first.quantities.items():
        if name not in dims and all(name in member.values for member in members):
            values = [member.values[name] for member in members]
            datum, name = measured.get(name), _NAMES_IN_FILE.get(name, name)
            variables[name] = gathered(values, quantity.units, quantity.description)
            variables[name].attrs["label"] = quantity.label
            drawn += [name] if quantity.is_drawn or datum is not None else []
            if datum is not None:
                variables |= measured_variables(name, *datum, quantity.units)
    # A swept spin or tide gives each member a line of its own, and then none is drawn.
    if all(member.hydrostatic == first.hydrostatic for member in members):
        variables |= hydrostatic_variables(first.hydrostatic)
    variables[radius.name] = number(first.values[radius.name], radius.units, radius.description)

    stokes, about = [member.stokes for member in members], "Stokes coefficients, cosine and sine"
    variables["stokes"] = gathered(stokes, "1", about, "part", "degree", "order")
    parts = [part for part in first.densities if all(part in each.densities for each in members)]
    densities = [[member.densities[part] for part in parts] for member in members]
    variables["density"] = gathered(densities, "kg m-3", "mean density", "body_part")
    variables["part_name"] = described("body_part", np.array(parts), "1", "layer or inclusions")
    coordinates = {
        dim: described(dim, np.array(axes[path]), units_of(path), path)
        for dim, path in zip(dims, axes, strict=True)
    }
    return xr.Dataset(variables, coordinates, {"drawn": " ".join(drawn)})


def _contexts(
    forward_files: Sequence[FilePath],
    fit_files: Sequence[FilePath],
    settings: Settings,
    sources: Sources,
) -> Iterator[Context]:
    axes, measured = dict(settings["axes"]), None
    if "measured" in settings:
        data, has_errors = measured_data(settings["measured"], sources)
        measured = data if has_errors else None
    members = zip(forward_files, itertools.product(*axes.values()), strict=True)
    for index, (file, values) in enumerate(members):
        # The field holds the effect of every swept key, but a swept spin or tide acts here too.
        swept = with_own_values(settings, dict(zip(axes, values, strict=True)))
        own = with_best_values(swept, fit_files[index : index + 1])
        field = load_field(file)
        context = Context(field.body, own, field=field, measured=measured)
        yield context
        # All members take the first one's radius, so that their coefficients can be compared.
        stokes = settings["stokes"] | {"reference_radius": context.reference_radius}
        settings = {**settings, "stokes": stokes}


def _member(context: Context) -> _Member:
    quantities = quantities_of(context)
    values = {name: float(quantity.compute(context)) for name, quantity in quantities.items()}
    densities = {part.words: values[f"{part.name}_density"] for part in context.parts}
    return _Member(
        quantities, values, context.stokes, densities, hydrostatic_ratio(context.settings)
    )
