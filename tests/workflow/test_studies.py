"""Whole studies: the default one, the paper's, a sweep and an inversion."""

import numpy as np
import pytest

import gplspec
from gplspec.io.formats.points import write_columns
from gplspec.io.stages.bodies import body_from
from gplspec.io.stages.netcdf import read_stage
from tests.files.samples import SMOOTH
from tests.files.test_stage_files import explains_itself
from tests.helpers import points_between
from tests.workflow.studies import (
    PLAIN,
    ROOT,
    memory_was_enough_and_not_wasteful,
    output_of,
    run,
    small_model,
    stage_files_pass_for_cf,
    write_study,
)


@pytest.mark.install
def test_the_default_study_with_plain_snakemake(tmp_path):
    (tmp_path / "config.yaml").write_bytes((ROOT / "config.yaml").read_bytes())
    output_of(tmp_path, *PLAIN, GPLSPEC_DATA="")
    page = (tmp_path / "results/index.html").read_text("utf-8")
    assert page.count("data:image/png") == len(list(tmp_path.glob("results/*/figures/*.png"))) == 20
    assert "The paper beside this run" in page
    assert "Phobos-like body (synthetic)" in page
    for path in tmp_path.glob("results/**/*.nc"):
        explains_itself(path)
    stage_files_pass_for_cf(tmp_path)
    memory_was_enough_and_not_wasteful(tmp_path)


def test_the_papers_model(tmp_path, data):
    targets = "results/phobos/figures/topography.png", "results/phobos/figures/topography.pdf"
    run(
        tmp_path,
        str(ROOT / "resources/paper.yaml"),
        *targets,
        GPLSPEC_DATA=str(data("TABLEA1.DAT").parent),
    )
    field = gplspec.load(tmp_path / "results/phobos/forward.nc")
    assert (field.lmax, round(field.body.volume / 1e9, 3)) == (100, 5741.475)
    assert field.residual <= 1e-12
    assert (tmp_path / targets[1]).read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_sweep_gathers_its_members(tmp_path):
    layers = [
        {"shape": {"sphere": 500}, "density": 3000},
        {"shape": {"sphere": 1000}, "density": 2000},
    ]
    sweep = {"layers.0.shape.sphere": [500, 700], "solver.lmax": [2, 4]}
    run(write_study(tmp_path, {"a": small_model(layers=layers, sweep=sweep, solver={"lmax": 2})}))
    mass = read_stage(tmp_path / "results/a/sweep.nc")["mass"].transpose("solver_lmax", ...)
    assert np.allclose(mass, 4 / 3 * np.pi * (2000 * 1000.0**3 + 1000 * np.array([500, 700]) ** 3))
    assert (tmp_path / "results/a/figures/sweep.png").exists()
    stage_files_pass_for_cf(tmp_path)


@pytest.mark.slow
def test_a_core_is_inverted_from_a_table_of_points(tmp_path, rng):
    core = gplspec.Shape.sphere(700.0, (60, 0, 0))
    field, points = (
        gplspec.solve(
            gplspec.Body([gplspec.Layer(core, 3000.0), gplspec.Layer(SMOOTH, 2000.0)]), 24
        ),
        points_between(rng, 30, 2200, 3000),
    )
    down = -np.sum(field.acceleration(points) * points, axis=1) / np.linalg.norm(points, axis=1)
    with (tmp_path / "orbit.csv").open("w") as stream:
        write_columns(
            stream,
            dict(zip("xyz", points.T, strict=True)) | {"value": down, "sigma": np.full(30, 1e-8)},
        )
    model = small_model(
        inversion={
            "parameters": [{"interface": {"layer": 0, "degree": 2, "sigma": 200}}],
            "data": {"acceleration": {"file": "orbit.csv"}},
        }
    )
    model["layers"].insert(0, {"shape": {"sphere": 600}, "density": 3000})
    run(write_study(tmp_path, {"a": model}))
    result = read_stage(tmp_path / "results/a/inversion.nc")
    assert body_from(result, result).layers[0].shape.centroid == pytest.approx(core.centroid, abs=1)
