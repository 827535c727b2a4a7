"""One-dimensional models: Mineos decks, TauP, AxiSEM, PlanetProfile, and other named tables."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from gplspec.errors import InputError, positive
from gplspec.io.formats.pds import open_product
from gplspec.io.source import FilePath, reading, warn
from gplspec.io.text.columns import DENSITY, DEPTH, RADIUS, find_column
from gplspec.io.text.conventions import (
    density_unit,
    kg_per_cubic_metre,
    length_in_name,
    length_unit,
    metres,
    words,
)
from gplspec.io.text.table import Table
from gplspec.model.body import Body, Layer
from gplspec.model.densities import RadialProfile
from gplspec.shapes.shape import Shape

# TauP names a discontinuity on a line of its own, such as "outer-core".
_DISCONTINUITY_NAME = r'"?[A-Za-z][A-Za-z_-]*"?[\s,;]*'
_AXISEM_KEYWORD = r"[A-Z][A-Z_]{3,}[\s,;].*"
_LARGEST_RADIUS_IN_KM = 1e5  # no planet is larger
_IS_AXISEM = re.compile(r"(?m)^[ \t]*(ANELASTIC|ANISOTROPIC|UNITS)[ \t,;]+\w+[\s,;]*(#.*)?$")


def read_profile(
    path: FilePath,
    *,
    units: str | None = None,
    density_units: str | None = None,
    surface_radius: float | None = None,
) -> Body:
    """Return the `Body` of concentric spheres that a one-dimensional model describes.

    The model must run from the centre to the surface, in either direction. The density is linear
    between its rows, and a repeated radius or depth starts a new layer.

    Parameters
    ----------
    path
        A Mineos deck, a TauP .nd or .tvel file, an AxiSEM or PlanetProfile model, or a table with
        named columns such as `radius_km, density_kg_m3`.
    units
        The unit of radius or depth, "m" or "km", if the file does not state it. A deck is in m, and
        a TauP file in km.
    density_units
        The unit of density, "kg/m3" or "g/cm3", if the file does not state it. A deck and an AxiSEM
        model are in kg/m³, and a TauP file in g/cm³.
    surface_radius
        The radius in m at depth 0, for a table by depth. Without it, a TauP or AxiSEM model is
        taken to end at the centre.

    Raises
    ------
    InputError
        If the file cannot be read, or a unit is not stated. The message names the keyword.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from gplspec import read_profile
    >>> rows = ["radius_km density_g_cm3", "0 7.0", "500 7.0", "500 3.0", "1000 3.0"]
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "planet.txt")
    ...     _ = path.write_text("\\n".join(rows))
    ...     body = read_profile(path)
    >>> [layer.density for layer in body.layers]
    [7000.0, 3000.0]
    """
    with reading(path) as source:
        product = open_product(source)
        text = product.text()
        is_axisem = bool(_IS_AXISEM.search(text)) and "COLUMNS" in text
        skip = _AXISEM_KEYWORD if is_axisem else _DISCONTINUITY_NAME
        table = product.describe(Table(product.source, text, skip))
        layout = _axisem_layout(table) if is_axisem else _layout(table)
        level, density = table.block(layout.columns, layout.rows).T
        if layout.format == "deck" and level.max() < _LARGEST_RADIUS_IN_KM:
            layout = _small_deck(layout, units, level.max())
        level = level * metres(units, layout.units)
        density = density * kg_per_cubic_metre(density_units, layout.density_units)
        if layout.is_guessed and _is_light_within(level.max() - level, density):
            raise InputError(
                "its columns are not named. If they are TauP's depth, vp, vs and density, the "
                "density falls toward the centre, so the first may be radius. Name them in a "
                "header, such as `radius_km vp vs density_g_cm3`."
            )
        if layout.by_depth:
            level = _surface_radius(layout, level, density, surface_radius) - level
        outward = slice(None, None, -1 if level[0] > level[-1] else 1)
        radii, density, rows = (
            level[outward],
            density[outward],
            np.arange(len(table))[layout.rows][outward],
        )
        if (disordered := np.diff(radii, prepend=0) < 0).any():
            raise table.error(
                "the rows must run one way between centre and surface.", rows[disordered.argmax()]
            )
        if density.min() < 0:
            raise table.error("a density cannot be negative.", rows[density.argmin()])
        # PlanetProfile lists the top of each shell, so the innermost one reaches the centre.
        is_last_shell = "nHeadLines" in table.notes and 3 * radii[0] <= 2 * radii[:2][-1]
        if radii[0] > 0.02 * radii[-1] and not is_last_shell:
            raise table.error(
                f"the model stops {radii[0]:g} m from the centre. Add a row for the centre, and "
                "list each layer by a row at its bottom and one at its top.",
                rows[0],
            )
        if not (0 < radii[-1] < 1e15 and density.max() < 1e25):
            raise InputError("its radii or densities are those of no body. Check its columns.")
        if _is_light_within(radii, density):
            warn(
                f"In {source.path}, the density falls toward the centre, to {density[0]:g} kg/m³. "
                "Check that depth and radius are not confused."
            )
        return _layered(radii, density)


def _is_light_within(radii: np.ndarray, densities: np.ndarray) -> bool:
    """Return whether the centre is less dense than the whole, as in a planet turned inside out."""
    volumes = np.abs(np.diff(radii**3))
    central = densities[0 if radii[0] < radii[-1] else -1]
    return bool(central * volumes.sum() < 0.999 * volumes @ (densities[1:] + densities[:-1]) / 2)


class _Layout(NamedTuple):
    """Where radius or depth and the density stand, and the units that the format implies."""

    columns: list[int]
    by_depth: bool
    units: str | None
    density_units: str | None
    rows: slice = slice(None)
    format: str = "table"
    is_guessed: bool = False


def _layout(table: Table) -> _Layout:
    for row in range(1, min(len(table) - 1, 3)):
        if _announces_deck(table, row):
            rows, announced, found = slice(row + 1, None), table.row(row)[0], len(table) - row - 1
            if announced != found:
                raise table.error(f"{announced:g} rows are announced, but {found} follow.", row)
            in_si = table.column(1, rows).max() > 100
            units, density_units = ("m", "kg/m3") if in_si else (None, None)
            return _Layout([0, 1], False, units, density_units, rows, "deck")
    names, taup = table.names, _Layout([0, 3], True, "km", "g/cm3", format="TauP")
    radius, density = find_column(names, RADIUS), find_column(names, DENSITY)
    level = find_column(names, DEPTH) if radius is None else radius
    if level is not None and density is not None:
        table.certain_names()
        table.require_even_rows()
        stated = length_in_name(names[level]), density_unit(names[density])
        if stated != (None, None) or radius is not None or not _is_taup(table):
            return _Layout([level, density], radius is None, *stated)
        return taup._replace(columns=[level, density])
    # A TauP model's titles are free text, but must not speak of other columns.
    said = [word for word in words(table.notes) if word in ("vp", "vs", *DENSITY.names)]
    is_named_otherwise = said[:1] and said[0] != "vp" and "vp" in said
    is_named_otherwise = is_named_otherwise or (len(names) >= 4 and level not in (0, None))
    if _is_taup(table) and not is_named_otherwise and (len(names) < 4 or radius is None):
        return taup._replace(is_guessed=True)
    raise InputError(
        "it is not recognised as a deck, .nd, .tvel or AxiSEM model. For a table, name its "
        "columns in a header, such as `radius_km, density_kg_m3`. "
        f"The header found is {table.certain_names() or 'none'}."
    )


def _small_deck(layout: _Layout, units: str | None, radius: float) -> _Layout:
    """A deck states no unit. Mineos wants m, but radii this small could be a planet's in km."""
    if units is None and layout.units is not None:
        warn(
            f"The deck is read in m, which makes a body only {radius:g} m in radius. If its radii "
            "are in km, give units as 'km'; if not, give 'm'."
        )
    return layout if units is None else layout._replace(units=None)


def _axisem_layout(table: Table) -> _Layout:
    """UNITS is that of the radius or depth. Some meshers take g/cm³ with km, so that is asked."""
    names = table.certain_names()
    radius, density = find_column(names, RADIUS), find_column(names, DENSITY)
    level = find_column(names, DEPTH) if radius is None else radius
    if level is None or density is None:
        raise InputError(f"its COLUMNS, {names}, must include rho, and radius or depth.")
    unit = re.search(r"(?m)^[ \t]*UNITS[ \t,;]+(\w+)", table.notes)
    density_units = "kg/m3" if table.block([density]).max() > 100 else None
    stated = length_unit(unit[1]) if unit else None
    return _Layout([level, density], radius is None, stated, density_units, format="AxiSEM")


def _surface_radius(
    layout: _Layout, depths: np.ndarray, densities: np.ndarray, given: float | None
) -> float:
    if given is not None:
        return positive(given, "surface_radius")
    if layout.format == "AxiSEM":
        return float(depths.max())
    if layout.format != "TauP" or len(depths) < 2:
        raise InputError("it is listed by depth. Give surface_radius, in metres.")
    # TauP ends at the centre, where gravity vanishes, and with it the gradient of the density.
    if abs(densities[-1] - densities[-2]) * depths[-1] >= 0.15 * densities[-1] * (
        depths[-1] - depths[-2]
    ):
        raise InputError("it does not seem to end at the centre. If it does, give surface_radius.")
    return float(depths[-1])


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
    """Depth from 0 in km, then vp above vs in km/s, then density in g/cm³."""
    rows = np.stack([table.column(k) for k in range(4)], axis=1)
    depth, vp, vs, density = rows.T
    plausible = (depth >= 0) & (vs < vp) & (vp < 30) & (density > 0) & (density < 30)
    is_in_km = depth[-1] < _LARGEST_RADIUS_IN_KM
    # A zero in the fourth column is the vs of a fluid.
    return bool(depth[0] == 0 and is_in_km and density.all() and plausible.mean() > 0.6)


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
