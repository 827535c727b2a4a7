"""Small files of our own making, in the layouts that users have."""

import numpy as np
import pyshtools

from gplspec import Shape
from gplspec.model.polyhedron import sphere_mesh
from gplspec.spectral.coordinates import unit_vectors
from tests.helpers import lumpy_coefficients

REAL = lumpy_coefficients(1.5, 11)
SMOOTH = Shape.from_coefficients(1e3 * REAL)
VERTICES, FACES = sphere_mesh(3)
VERTICES = np.round(VERTICES * (1.53, 1.21, 0.97) + (0.11, 0.07, 0.03), 5)
MESH = Shape.from_mesh(1e3 * VERTICES, FACES)


def lines(rows, prefix="", numbered_from=None):
    rows = [[f"{value:.12g}" for value in row] for row in rows]
    if numbered_from is not None:
        rows = [[str(number), *row] for number, row in enumerate(rows, numbered_from)]
    return "".join(f"{prefix}{' '.join(row)}\n" for row in rows)


def coefficient_rows(real):
    return [(l, m, *real[:, l, m]) for l in range(real.shape[1]) for m in range(l + 1)]


def radius_rows(step=15, west=False):
    latitude, longitude = np.meshgrid(
        np.arange(-90, 91, step), np.arange(0, 361, step), indexing="ij"
    )
    radii = (
        SMOOTH._radii(unit_vectors(latitude, -longitude if west else longitude).reshape(-1, 3))
        / 1e3
    )
    return np.column_stack([latitude.ravel(), longitude.ravel(), radii])


def icq(q=3):
    steps = np.linspace(-1, 1, q + 1)
    u, v = (array.ravel() for array in np.meshgrid(steps, steps))
    one = np.ones_like(u)
    sides = [(u, -v, one), (u, -one, -v), (-one, -u, -v), (-u, one, -v), (one, u, -v), (u, v, -one)]
    return f"{q}\n" + lines(np.vstack([np.column_stack(side) for side in sides]) * (1.5, 1.2, 0.9))


def willner():
    ortho = pyshtools.SHCoeffs.from_array(REAL).convert(normalization="ortho").coeffs
    ortho[:, :, 1:] *= np.sqrt(2)
    return lines([(l, m, c, 0.01, s, 0.02 * (m > 0)) for l, m, c, s in coefficient_rows(ortho)])


_COUNTS, _POLYGONS = f"{len(VERTICES)} {len(FACES)}", np.insert(FACES, 0, 3, axis=1)
_VTK = (
    f"# vtk DataFile Version 3.0\nsample\nASCII\nDATASET POLYDATA\nPOINTS {len(VERTICES)} double\n"
    + lines(VERTICES)
)

MESHES = {
    "mesh.obj": lines(VERTICES, "v ") + lines(FACES + 1, "f "),
    "plates.tab": lines(VERTICES, "v ") + lines(FACES, "f "),
    "slashes.obj": "o body\n"
    + lines(VERTICES, "v ")
    + "vn 0 0 1\n"
    + "".join("f {}//1 {}/2/1 {}/1\n".format(*face - len(VERTICES)) for face in FACES),
    "damit.txt": f"{_COUNTS}\n" + lines(VERTICES) + lines(FACES + 1),
    "numbered.tab": f"{len(VERTICES)}\n"
    + lines(VERTICES, "", 1)
    + f"{len(FACES)}\n"
    + lines(FACES + 1, "", 1),
    "mesh.off": f"OFF\n{_COUNTS} 0\n" + lines(VERTICES) + lines(_POLYGONS),
    "mesh.ply": f"ply\nformat ascii 1.0\nelement vertex {len(VERTICES)}\n"
    + "".join(f"property float {axis}\n" for axis in "xyz")
    + f"element face {len(FACES)}\nproperty list uchar int vertex_indices\nend_header\n"
    + lines(VERTICES)
    + lines(_POLYGONS),
    "mesh.stl": "solid s\n"
    + "".join(
        f"facet normal 0 0 0\nouter loop\n{lines(VERTICES[face], 'vertex ')}endloop\nendfacet\n"
        for face in FACES
    )
    + "endsolid s\n",
    "mesh.vtk": _VTK + f"POLYGONS {len(FACES)} {_POLYGONS.size}\n" + lines(_POLYGONS),
    "newer.vtk": _VTK
    + f"POLYGONS {len(FACES) + 1} {FACES.size}\nOFFSETS vtktypeint64\n"
    + lines([3 * np.arange(len(FACES) + 1)])
    + "CONNECTIVITY vtktypeint64\n"
    + lines(FACES),
}
TETGEN = {
    "mesh.node": f"{len(VERTICES)} 3 0 0\n" + lines(VERTICES, "", 0),
    "mesh.face": f"{len(FACES)} 0\n" + lines(FACES, "", 0),
}
HARMONICS = {
    "plain.sh": lines(coefficient_rows(REAL)),
    "errors.sh": lines([(*row, 0.01, 0.01 * (row[1] > 0)) for row in coefficient_rows(REAL)]),
    "shadr.tab": f"1.5 0 0 4 4 1 0 0\n{lines([(*row, 0, 0) for row in coefficient_rows(REAL)])}",
    "dov.txt": lines(
        [
            (l, sign * m, (c, s)[sign < 0])
            for l, m, c, s in coefficient_rows(REAL)
            for sign in (1, -1)[: 1 + (m > 0)]
        ]
    ),
}
_LEVELS = [(0, 9.5), (1000, 9.25), (1700, 8.75), (1700, 4.125), (2500, 3.75), (3400, 3.25)]
_TAUP = [(3400 - radius, 8.5, 4.5, density) for radius, density in _LEVELS[::-1]]
PROFILES = {
    "model.deck": "A planet\n0 -1 1\n6 0 3\n"
    + lines([(1e3 * r, 1e3 * density, 8000, 4000, 500, 100) for r, density in _LEVELS]),
    "model.nd": lines(_TAUP[:3]) + "outer-core\n" + lines(_TAUP[3:]),
    "model.tvel": "planet - P\nplanet - S\n" + lines(_TAUP),
    "model.csv": "radius_km,density_g_cm3\n" + lines(_LEVELS).replace(" ", ","),
}
