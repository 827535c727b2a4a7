"""One-dimensional models: Mineos decks, TauP's .nd and .tvel, and tables with named columns."""

from __future__ import annotations

import numpy as np

from gplspec.errors import InputError, positive
from gplspec.io.conventions import (
    density_unit,
    find_column,
    kg_per_cubic_metre,
    length_in_name,
    metres,
)
from gplspec.io.source import FilePath, Source, naming
from gplspec.io.table import Table
from gplspec.model.body import Body, Layer
from gplspec.model.densities import RadialProfile
from gplspec.model.shape import Shape

# TauP names a discontinuity on a line of its own, such as "outer-core".
_DISCONTINUITY_NAME = r'"?[A-Za-z][A-Za-z_-]*"?[\s,;]*'


def read_profile(
    path: FilePath,
    *,
    units: str | None = None,
    density_units: str | None = None,
    surface_radius: float | None = None,
) -> Body:
    """Return the spherical body of a 1-D model, in SI units.

    A repeated radius or depth starts a new layer, and density is linear between the rows.

    Parameters
    ----------
    units, density_units
        For a table whose column names do not state them: "m" or "km", "kg/m3" or "g/cm3". A
        deck is in m and kg/m³; .nd and .tvel are in km and g/cm³.
    surface_radius
        In m, for a table by depth. A TauP model is taken to end at the centre.
    """
    source = Source(path)
    with naming(source.path):
        table = Table(source, skip=_DISCONTINUITY_NAME)
        rows, columns, by_depth, stated = _layout(table)
        level, density = table.block(columns, rows).T
        numbers = np.arange(len(table))[rows]
        level, density = (
            level * metres(units, stated[0]),
            density * kg_per_cubic_metre(density_units, stated[1]),
        )
        if by_depth and surface_radius is None and stated != ("km", "g/cm3", "TauP"):
            raise InputError("it is listed by depth. Give surface_radius, in metres.")
        if by_depth:
            level = (
                positive(
                    level.max() if surface_radius is None else surface_radius, "surface_radius"
                )
                - level
            )
        if level[0] > level[-1]:
            level, density, numbers = level[::-1], density[::-1], numbers[::-1]
        for wrong, message in (
            (
                np.diff(level, prepend=0) < 0,
                "the rows must run one way between centre and surface.",
            ),
            (density < 0, "a density cannot be negative."),
        ):
            if wrong.any():
                raise table.error(message, numbers[wrong.argmax()])
        return _layered(level, density)


def _layout(table: Table) -> tuple[slice, list[int], bool, tuple]:
    """Return the rows, the columns of level and density, whether that is depth, and the units."""
    for row in range(1, min(len(table) - 1, 3)):
        if _announces_deck(table, row):
            if table.row(row)[0] != len(table) - row - 1:
                message = (
                    f"{table.row(row)[0]:g} rows are announced here, "
                    f"but {len(table) - row - 1} follow."
                )
                raise table.error(message, row)
            rows = slice(row + 1, None)
            return (
                rows,
                [0, 1],
                False,
                ("m", "kg/m3") if table.column(1, rows).max() > 100 else (None, None),
            )
    names = table.names
    radius, depth = find_column(names, "radius", "r", "rad"), find_column(names, "depth")
    level, density = (
        depth if radius is None else radius,
        find_column(names, "density", "rho", "dens"),
    )
    if level is not None and density is not None:
        table.require_even_rows()
        stated = length_in_name(names[level]), density_unit(names[density])
        if stated == (None, None) and radius is None and _is_taup(table):
            return slice(None), [level, density], True, ("km", "g/cm3", "TauP")
        return slice(None), [level, density], radius is None, stated
    if _is_taup(table):
        return slice(None), [0, 3], True, ("km", "g/cm3", "TauP")
    raise InputError(
        "this is not a deck, .nd or .tvel model. For a table, name its columns in a header, "
        "such as `radius_km, density_kg_m3`."
    )


def _announces_deck(table: Table, row: int) -> bool:
    counts = table.row(row)
    is_count = (counts == np.round(counts)).all() and counts[0] == counts.max()
    return bool(
        3 <= len(counts) <= 6
        and is_count
        and table.row(row - 1)[0] in (0, 1)
        and table.row(row + 1)[0] == 0
    )


def _is_taup(table: Table) -> bool:
    """Depth from 0, then vp above vs in km/s, then density in g/cm³."""
    rows = np.stack([table.column(k) for k in range(4)], axis=1)
    depth, vp, vs, density = rows.T
    plausible = (depth >= 0) & (vs < vp) & (vp < 30) & (density > 0) & (density < 30)
    return bool(depth[0] == 0 and plausible.mean() > 0.6)


def _layered(radii: np.ndarray, densities: np.ndarray) -> Body:
    layers: list[Layer] = []
    for rows in np.split(np.arange(len(radii)), np.flatnonzero(np.diff(radii) == 0) + 1):
        if radii[rows[-1]] > 0 and (len(rows) > 1 or not layers):
            uniform = np.ptp(densities[rows]) == 0
            density = (
                float(densities[rows[0]])
                if uniform
                else RadialProfile(radii[rows], densities[rows])
            )
            layers.append(Layer(Shape.sphere(float(radii[rows[-1]])), density))
    return Body(layers)
