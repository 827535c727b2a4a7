"""What a study consists of: its models, its figures, and exactly what each stage depends on."""

from __future__ import annotations

import copy
import hashlib
import itertools
from functools import cache
from pathlib import Path
from typing import Any

from gplspec.bundle import bundle_root
from gplspec.errors import InputError, suggestion
from gplspec.io.datasets import registry, unknown_dataset
from gplspec.io.formats.pds import companion_files
from gplspec.io.source import FilePath, checksum, existing_file, naming
from gplspec.runtime.fingerprints import fingerprint
from gplspec.study.config import ConfigError, checked, read_config
from gplspec.study.sources import sources_in
from gplspec.study.stages import Figure, figures_of, stage_settings

BENCHMARKS = (
    "dilation",
    "relabelling",
    "classical",
    "harmonic_kernel",
    "reduced_form",
    "convergence",
)


@cache
def code_of(stage: str) -> str:
    """Return a hash of the code that a stage's script runs. Snakemake does not watch imports."""
    return fingerprint(bundle_root() / "workflow" / "scripts" / f"{stage}.py")


class Study:
    """A checked config.

    `models` also holds each sweep's members, as `model/sweep/values`. `sources` gives the path of
    each of the user's files, by the key under which settings name it. `missing` says which files
    and datasets are not to be had.
    """

    def __init__(self, path: FilePath) -> None:
        self.config, self._folder = read_config(path), Path(path).resolve().parent
        self.models: dict[str, dict] = dict(self.config["models"])
        with naming(path):
            for name, model in self.config["models"].items():
                self.models |= {
                    member: _varied(name, model, values)
                    for member, values in self.sweep(name).items()
                }
        self.sources: dict[str, str] = {}
        self._checksums, self._datasets = cache(_checksums), registry()
        self._faults: dict[str, None] = {}
        self._with_checksums(list(self.models.values()))
        self.missing = [f"{path}: {fault}" for fault in self._faults]

    def sweep(self, model: str) -> dict[str, dict[str, Any]]:
        """Return the values of each member of a model's sweep."""
        axes = self.config["models"][model].get("sweep", {})
        return {
            f"{model}/sweep/{'_'.join(map(str, values))}": dict(zip(axes, values, strict=True))
            for values in (itertools.product(*axes.values()) if axes else ())
        }

    def settings(self, stage: str, model: str, item: str | None = None) -> dict[str, Any]:
        """Return all that a job's result depends on, but for its input stages, as plain data.

        `item` picks an l_approx, an observable or a section. A user's file appears by its name and
        checksums, so that the settings are the same in any folder and change with its content.
        """
        settings = stage_settings(stage, self.models[model], item)
        return self._with_checksums(settings) | {"code": code_of(stage)}

    def source_files(self, stage: str, model: str) -> list[str]:
        """Return the user's files that a stage reads."""
        specs = sources_in(self.settings(stage, model))
        return [self.sources[spec["source"]] for spec in specs if "source" in spec]

    def file(self, stage: str, model: str) -> str:
        """Return a stage's file. A sweep's member shares those that its values do not touch."""
        base, reshapings = model.split("/")[0], self._reshapings(model)
        if stage in reshapings:
            reshapings = reshapings[: reshapings.index(stage)]
        if stage in ("shape", "density") or (stage == "mapping" and not reshapings):
            chain = ["shape", stage]
        elif stage == "forward":
            chain = ["shape", "density", *reshapings, "mapping", stage]
        else:
            chain = ["shape", "density", *reshapings, stage]
        same = all(
            stage_settings(s, self.models[model]) == stage_settings(s, self.models[base])
            for s in chain
        )
        return f"results/{base if same else model}/{stage}.nc"

    def body_file(self, stage: str, model: str, before: str | None = None) -> str:
        """Return the shape or density file, or that of the last stage that reshapes the body."""
        reshapings = self._reshapings(model)
        if before in reshapings:
            reshapings = reshapings[: reshapings.index(before)]
        return self.file([stage, *reshapings][-1], model)

    def figures(self, owner: str) -> dict[str, Figure]:
        """Return the figures of a model, or of "benchmarks", by name."""
        if owner == "benchmarks":
            return {
                name: Figure(name, [f"benchmarks/{name}.nc"])
                for name in BENCHMARKS
                if "paper" in self.config
            }
        figures = {
            name: Figure(kind, [f"{owner}/{file}.nc" for file in files])
            for name, kind, files in figures_of(self.models[owner], self._is_referential(owner))
        }
        for first in (first for first, second in self.config["compare"] if second == owner):
            files = [f"{owner}/compare/{first}.nc"]
            figures[f"compare_{first}"] = Figure("comparison", files, first)
            if self._share_a_surface_file(first, owner):
                figures[f"view_3d_compare_{first}"] = Figure("comparison_3d", files, first)
        return figures

    def figure_options(self, owner: str, figure: Figure) -> dict[str, Any]:
        """Return the settings that this figure uses, so that no others redraw it."""
        if figure.kind == "topography":
            plots = self.models[owner]["plots"]
            return {k: plots[k] for k in ("topography_radius", "contour_interval") if k in plots}
        if figure.kind == "kernel":
            return {"referential": self._is_referential(owner)}
        return {"labels": [self.label(figure.versus), self.label(owner)]} if figure.versus else {}

    def comparison_settings(self, first: str, second: str) -> dict[str, Any]:
        """Return the higher of two models' Stokes degrees, and any radius that one of them sets."""
        one, other = (self.models[name]["stokes"] for name in (first, second))
        lmax = max(one["lmax"], other["lmax"])
        return other | one | {"lmax": lmax, "code": code_of("compare")}

    def data_files(self, model: str) -> list[str]:
        """Return the files of a model that its page links to, below results/."""
        names = ["summary.csv", "gravity.gfc", "gravity.tab", "surface.vtk", "surface.nc"]
        names += ["forward.nc", "mapping.nc", "shape.nc", "density.nc"]
        names += [f"sections/{name}.nc" for name in self.models[model]["sections"]]
        drawn = [file for figure in self.figures(model).values() for file in figure.files]
        return list(dict.fromkeys([*(f"{model}/{name}" for name in names), *drawn]))

    def label(self, owner: str) -> str:
        """Return how a model is named in figures; one with a made-up shape says so."""
        if owner == "benchmarks":
            return "Benchmarks"
        model = self.models[owner]
        label = model.get("label", owner)
        made_up = any("builtin" in part["shape"] for part in model["layers"] + model["inclusions"])
        return f"{label} (synthetic)" if made_up and "synthetic" not in label.lower() else label

    def _reshapings(self, model: str) -> list[str]:
        return [stage for stage in ("equilibrium", "relief") if stage in self.models[model]]

    def _is_referential(self, model: str) -> bool:
        return self.models[model]["plots"].get("referential", "paper" in self.config)

    def _share_a_surface_file(self, *models: str) -> bool:
        """Only such a surface is likely to have overhangs, which maps miss."""
        one, other = ([part["shape"] for part in self.models[m]["layers"][-1:]] for m in models)
        return one == other and any({"file", "dataset"} & set(shape) for shape in one)

    def _with_checksums(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._with_checksums(inner) for inner in value]
        if not isinstance(value, dict):
            return value
        result = {key: self._with_checksums(inner) for key, inner in value.items()}
        if isinstance(name := value.get("dataset"), str):
            if name not in self._datasets:
                self._faults[unknown_dataset(name, self._datasets)] = None
            result["sha256"] = {name: self._datasets.get(name, {}).get("sha256")}
        elif isinstance(name := value.get("file"), str):
            path = self._folder / Path(name).expanduser()
            try:
                existing_file(path)
            except InputError as error:
                self._faults[str(error)] = None
                return result | {"file": str(path)}  # only this model's job fails, and says why
            checksums = self._checksums(path)
            key = hashlib.sha256(repr(checksums).encode()).hexdigest()[:16]
            self.sources[key] = str(path)
            result |= {"file": path.name, "source": key, "sha256": checksums}
        return result


def _checksums(path: Path) -> dict[str, str]:
    """Return those of a file, and of the files beside it that a reader may open too."""
    return {file.name: checksum(file) for file in (path, *companion_files(path))}


def _steps_into(value: Any) -> list[str]:
    if isinstance(value, list):
        return [str(index) for index in range(len(value))]
    return list(value) if isinstance(value, dict) else []


def _varied(name: str, model: dict, values: dict[str, Any]) -> dict:
    """Return a model with the values at some dotted paths replaced."""
    member = copy.deepcopy({key: value for key, value in model.items() if key != "sweep"})
    for path, value in values.items():
        if path.startswith(("rotation_period", "primary")) and "equilibrium" not in model:
            raise ConfigError(
                ["models", name, "sweep", path],
                "a sweep's key is a number that enters the solve. This one does so only with "
                "`equilibrium`.",
            )
        inner: Any = member
        for step in path.split("."):
            holder = inner
            known = _steps_into(holder)
            if step not in known:
                raise ConfigError(
                    ["models", name, "sweep", path],
                    f"the model has no {step!r} there. {suggestion(step, known)}",
                )
            key = int(step) if isinstance(holder, list) else step
            inner = holder.get(key) if isinstance(holder, dict) else holder[key]
        holder[key] = value
    return checked({"models": {name: member}})["models"][name]
