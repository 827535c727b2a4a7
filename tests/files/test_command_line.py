import subprocess
import sys

import numpy as np
import pytest

import gplspec
from gplspec.cli import main
from tests.files.samples import MESH, MESHES
from tests.helpers import polyhedral_field, worst


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my body.obj").write_text(MESHES["mesh.obj"])
    (tmp_path / "points.csv").write_text("lat,lon,radius_km\n0,90,3\n90,0,0.2\n")
    return tmp_path


def test_inspect(capsys):
    assert main(["inspect", "my body.obj", "--units", "km"]) == 0
    output = capsys.readouterr().out
    for part in (
        "OBJ",
        "24 faces",
        f"{MESH.volume / 1e9:.9g} km3",
        "110, 70, 30 m",
        "a sum over 24 faces",
    ):
        assert part in output


def test_solve_and_evaluate(folder):
    extras = ["--stokes", "g.gfc", "--surface", "s.vtk", "--rotation-period", "2e4"]
    assert (
        main(
            [
                "solve",
                "my body.obj",
                "--units",
                "km",
                "--mass",
                str(2000 * MESH.volume),
                "--lmax",
                "64",
                "-o",
                "f.nc",
                *extras,
            ]
        )
        == 0
    )
    assert main(["evaluate", "f.nc", "points.csv", "--tensor", "-o", "values.csv"]) == 0
    rows = np.loadtxt("values.csv", delimiter=",", skiprows=1)
    potential, acceleration = polyhedral_field(
        MESH, 2000.0, np.array([[0.0, 3000, 0], [0, 0, 200]])
    )
    assert worst(rows[:, 3], potential) < 1e-4
    assert worst(rows[:, 4:7], acceleration) < 1e-3
    assert rows[1, [7, 10, 12]].sum() == pytest.approx(-4 * np.pi * gplspec.G * 2000, rel=1e-3)
    assert gplspec.read_gravity("g.gfc").gm == pytest.approx(gplspec.G * 2000 * MESH.volume)
    assert np.array_equal(gplspec.read_shape("s.vtk").faces, MESH.faces)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["inspect", "my body.obj"], "--units"),
        (["inspect", "missing.obj"], "no such file"),
        (["solve", "my body.obj", "--units", "km", "--density", "nan"], "finite"),
        (
            ["solve", "my body.obj", "--units", "km", "--density", "2000", "-o", "my body.obj"],
            "overwritten",
        ),
        (["evaluate", "points.csv", "points.csv"], "not NetCDF"),
        (["run"], "gplspec init"),
    ],
)
def test_errors_are_one_line(capsys, words, message):
    assert main(words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line


def test_init_never_overwrites(folder):
    assert main(["init", "study", "--example", "moon"]) == 0
    assert main(["init", "study"]) == 1
    assert "icy moon" in (folder / "study" / "config.yaml").read_text()


def test_import_and_help_leave_the_slow_libraries_unloaded():
    code = "import sys, gplspec, gplspec.cli; gplspec.cli._parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numba", "scipy", "xarray", "pyshtools", "matplotlib", "snakemake"} & set(loaded)


def test_an_option_without_effect_is_pointed_out(capsys):
    words = ["solve", "my body.obj", "--units", "km", "--density", "2000"]
    assert main([*words, "--rotation-period", "2e4", "--stokes-radius", "1e3"]) == 0
    errors = capsys.readouterr().err
    assert "add --surface" in errors and "add --stokes" in errors


def test_running_out_of_memory_is_said_in_words(capsys, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(gplspec, "solve", exhausted)
    assert main(["solve", "my body.obj", "--units", "km", "--density", "2000"]) == 1
    assert "error: out of memory" in capsys.readouterr().err
