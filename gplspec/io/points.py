"""Tables of points, and of values at them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TextIO

import numpy as np

from gplspec.errors import InputError
from gplspec.io.conventions import (
    find_column,
    length_in_name,
    length_in_text,
    longitude_in_text,
    metres,
    words,
)
from gplspec.io.radius_grid import LATITUDE, LONGITUDE, RADIUS
from gplspec.io.source import FilePath, Source, naming
from gplspec.io.table import Table
from gplspec.spectral.coordinates import unit_vectors

_HINT = re.compile(r"(?<![a-z])(km|kilomet|lat(itude)?(?![a-z]))", re.IGNORECASE)


def read_points(
    path: FilePath, units: str | None = None, spherical: bool = False, also: Sequence[str] = ()
) -> np.ndarray:
    """Return rows of x, y and z in m, followed by the columns that `also` names.

    A header names x, y and z, or latitude, longitude and radius, in any order and with any units.
    Without one the columns are x, y and z, or with `spherical` the other three, in metres.
    """
    source = Source(path)
    with naming(source.path):
        table = Table(source)
        names = table.names
        cartesian = [_exact_column(names, axis) for axis in "xyz"]
        angular = [find_column(names, *wanted) for wanted in (LATITUDE, LONGITUDE)]
        angular.append(
            find_column([n if k not in angular else "" for k, n in enumerate(names)], *RADIUS)
        )
        spherical = None not in angular and (spherical or None in cartesian) if names else spherical
        columns = (
            [k for k in (angular if spherical else cartesian) if k is not None]
            if names
            else [0, 1, 2]
        )
        if not names or table.widths.max() > len(names):
            table.require_even_rows()
        if len(columns) < 3 or (not names and table.widths[0] != 3):
            raise InputError(
                "it needs a header that names x, y and z, or latitude, longitude and radius; or "
                f"just three columns. The header found is {names or 'none'}."
            )
        if (
            not names
            and not (units or spherical)
            and _HINT.search(table.notes)
            and not length_in_text(table.notes)
        ):
            raise InputError(
                "its first lines speak of km or latitude, but do not name the columns. Add a "
                "header such as `x_km, y_km, z_km`, or give --units or --spherical."
            )
        rows = table.block(columns + [_named_column(names, name) for name in also])
        lengths = slice(2 if spherical else 0, 3)
        stated = [length_in_name(names[k]) if names else None for k in columns[lengths]]
        general = next(filter(None, stated), None) or length_in_text(table.notes)
        rows[:, lengths] *= [
            metres(units, unit or general or (None if units else "m")) for unit in stated
        ]
        if spherical:
            rows[:, :3] = _from_spherical(table, rows, [names[k] if names else "" for k in columns])
        return rows


def _exact_column(names: Sequence[str], axis: str) -> int | None:
    """Find x or x_km or pos_x, but not an acceleration such as g_x."""
    fitting = [
        k
        for k, name in enumerate(names)
        if [w for w in words(name) if w not in ("pos", "position")][:1] == [axis]
    ]
    return fitting[0] if fitting else None


def _named_column(names: Sequence[str], wanted: str) -> int:
    column = find_column(names, wanted)
    if column is None:
        raise InputError(
            f"it needs a column named {wanted!r}. The header found is {names or 'none'}."
        )
    return column


def _from_spherical(table: Table, rows: np.ndarray, names: list[str]) -> np.ndarray:
    latitude, longitude = (
        np.degrees(rows[:, k])
        if {"rad", "radian", "radians"} & set(words(names[k]))
        else rows[:, k]
        for k in (0, 1)
    )
    if (wrong := (np.abs(latitude) > 90 + 1e-9) | (rows[:, 2] < 0)).any():
        raise table.error(
            "latitude must be from −90 to 90, and radius not negative.", int(wrong.argmax())
        )
    west = longitude_in_text(f"{table.notes} . {names[1]}") == "west" or "wlon" in words(names[1])
    return rows[:, 2:3] * unit_vectors(latitude, -longitude if west else longitude)


def write_columns(stream: TextIO, columns: Mapping[str, np.ndarray]) -> None:
    """Write CSV whose numbers read back exactly."""
    stream.write(",".join(columns) + "\n")
    for row in np.column_stack(list(columns.values())).tolist():
        stream.write(",".join(map(repr, row)) + "\n")
