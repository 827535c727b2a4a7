"""Against polyhedral-gravity on meshes, and against pyshtools on exterior coefficients."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyshtools

import gplspec
from benchmarks.tools import in_new_process, phobos, real_mesh, seconds, uniform
from gplspec.spectral.harmonics import to_real
from tests.helpers import just_outside_faces, polyhedral_field, rms_relative

_MESHES = {
    "Bennu": "bennu_g_12570mm_alt_obj_0000n00000_v014.obj",
    "Ryugu": "ryugu_test.obj",
    "Eros": "Eros_ver64q.vtk",
    "Itokawa": "itokawa_32.obj",
    "67P": "cg67p.ply",
    "Kleopatra": "216Kleopatra.obj",
}


def mesh_accuracy() -> Iterator[str]:
    """Relative rms errors at 500 facet centres: potential, acceleration, and `surface_gravity`."""
    for name, file in _MESHES.items():
        shape: Any = real_mesh(file)
        chosen = np.random.default_rng(0).choice(len(shape.faces), 500, replace=False)
        points = just_outside_faces(shape, chosen)
        potential, acceleration = polyhedral_field(shape, 1860.0, points)
        for lmax in (64, 128, 256):
            field = gplspec.solve(uniform(shape), lmax)
            surface = gplspec.surface_gravity(field)["face_acceleration"].values[chosen]
            yield (
                f"{name}, lmax {lmax}: {rms_relative(field.potential(points), potential):.0e}, "
                f"{rms_relative(field.acceleration(points), acceleration):.2%}, "
                f"{rms_relative(surface, acceleration):.2%}; "
                f"estimates {field.truncation_error:.0e}, {field.acceleration_error:.2%}"
            )


def polyhedral() -> Iterator[str]:
    """From the file to gravity at every facet centre, at lmax 128. Both use every core."""
    for name, file in (
        ("67P", "cg67p.ply"),
        ("Kleopatra", "216Kleopatra.obj"),
        ("Eros, coarse", "eros001708.tab"),
    ):

        def ours(file: str = file) -> None:
            shape: Any = real_mesh(file)
            field = gplspec.solve(uniform(shape), 128)
            field.potential(shape._face_centers), field.acceleration(shape._face_centers)

        shape: Any = real_mesh(file)
        few, more = (just_outside_faces(shape, slice(count)) for count in (2, 402))
        set_up, sample = (
            seconds(partial(polyhedral_field, shape, 1860.0, at)) for at in (few, more)
        )
        each, taken = (sample - set_up) / 400, seconds(ours, 3)
        theirs = set_up + each * len(shape.faces)
        yield (
            f"{name}, {len(shape.faces)} faces: {taken:.1f} s against {theirs:.3g} s, "
            f"{theirs / taken:.3g} times as fast; the peer wins below about {taken / each:.0f} "
            "points"
        )


def large_mesh() -> Iterator[str]:
    """An OBJ file of three million faces, read and solved at lmax 128."""
    mesh = phobos().surface._triangulated(868)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.obj")
        with path.open("w") as stream:
            np.savetxt(stream, mesh.vertices / 1e3, "v %.9f %.9f %.9f")
            np.savetxt(stream, mesh.faces + 1, "f %d %d %d")
        layer = f"gplspec.Layer(gplspec.read_shape({str(path)!r}, units='km'), 1860.0)"
        taken, peak, _ = in_new_process(f"gplspec.solve(gplspec.Body([{layer}]), 128)")
    yield f"{len(mesh.faces)} faces: {taken:.0f} s, peak {peak:.0f} MB"


def from_shape() -> Iterator[str]:
    """Stokes coefficients of Phobos at 14 km; pyshtools at its cheapest that reaches 1e-12."""
    body: Any = phobos()
    shape = pyshtools.SHCoeffs.from_array(to_real(body.surface.coefficients))
    for lmax in (10, 50, 100):
        ours = body.stokes(lmax, 14e3)

        def theirs(grid: int, powers: int, lmax: int = lmax, gm: float = ours.gm) -> np.ndarray:
            field = pyshtools.SHGravCoeffs.from_shape(
                shape.expand(lmax=grid), 1860.0, gm, nmax=powers, lmax=lmax
            )
            return field.change_ref(r0=14e3).coeffs

        tried = [(grid, powers) for grid in (100, 128, 160, 200, 256) for powers in range(4, 62, 2)]
        tried.sort(key=lambda pair: pair[0] ** 3 * pair[1])
        best = next(
            pair for pair in tried if np.abs(theirs(*pair) - ours.coeffs)[:, 1:].max() < 1e-12
        )
        mine, peer = (
            seconds(partial(body.stokes, lmax, 14e3), 5),
            seconds(partial(theirs, *best), 5),
        )
        yield (
            f"to degree {lmax}: {1e3 * mine:.0f} ms against {1e3 * peer:.0f} ms (grid {best[0]}, "
            f"nmax {best[1]})"
        )
