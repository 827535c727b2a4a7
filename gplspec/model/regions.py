"""A body as regions of one density model each, and the stretches of ray that lie in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gplspec.errors import InputError
from gplspec.model.densities import Density
from gplspec.model.shape import Crossings, Shape
from gplspec.spectral.coordinates import describe_direction
from gplspec.spectral.grid import SphereGrid


@dataclass(frozen=True, eq=False)
class Region:
    """The inside of a shape, less that of the regions within it, which are given by index."""

    name: str
    shape: Shape
    density: Density
    within: tuple[int, ...]


class Segments(NamedTuple):
    """Stretches of ray between two distances from the centre."""

    ray: np.ndarray
    inner: np.ndarray
    outer: np.ndarray

    def volume(self, grid: SphereGrid) -> float:
        return float(grid.weights[self.ray] @ (self.outer**3 - self.inner**3) / 3)


def region_volume(regions: tuple[Region, ...], region: Region) -> float:
    """Return a region's exact volume."""
    return region.shape.volume - sum(regions[index].shape.volume for index in region.within)


def ray_segments(
    regions: tuple[Region, ...], grid: SphereGrid, center: np.ndarray, only: Sequence[Region] = ()
) -> list[Segments]:
    """Return regions' segments, in the order of a grid's rays, refusing surfaces that cross."""
    crossings = cache(lambda region: region.shape._crossings(grid, center))
    segments = []
    for region in only or regions:
        within = [regions[index] for index in region.within]
        stretches, depths = _depths([crossings(part) for part in (region, *within)])
        solid = stretches.outer - stretches.inner > 1e-9 * region.shape.equivalent_radius
        enclosed = np.count_nonzero(depths[1:] > 0, axis=0)
        clashes = solid & (enclosed > (depths[0] > 0))
        if clashes.any():
            worst = np.argmax((stretches.outer - stretches.inner) * clashes)
            names = [within[k].name for k in np.flatnonzero(depths[1:, worst] > 0)]
            raise InputError(
                f"Interfaces cross: {names[0]} reaches "
                f"{f'into {names[1]}' if names[1:] else f'outside {region.name}'} by "
                f"{stretches.outer[worst] - stretches.inner[worst]:.4g} m at "
                f"{describe_direction(grid.directions[stretches.ray[worst]])}. List layers "
                "innermost first, each inside the next, and check their units."
            )
        keep = (depths[0] > 0) & (enclosed == 0)
        segments.append(Segments(*(column[keep] for column in stretches)))
    return segments


def _depths(surfaces: list[Crossings]) -> tuple[Segments, np.ndarray]:
    """Cut the rays at every crossing, and count how deep each stretch lies in each surface."""
    ray, radius, sign = map(np.concatenate, zip(*surfaces, strict=True))
    owner = np.repeat(np.arange(len(surfaces)), [len(surface.ray) for surface in surfaces])
    # Count from outside, where the depth is known to be zero, toward the centre.
    order = np.lexsort((-radius, ray))
    ray, radius = ray[order], radius[order]
    steps = sign[order] * (owner[order] == np.arange(len(surfaces))[:, None])
    starts = np.diff(ray, prepend=-1) != 0
    totals = np.cumsum(steps, axis=1)
    depths = totals - (totals - steps)[:, starts][:, np.cumsum(starts) - 1]
    return Segments(ray, np.where(np.roll(starts, -1), 0.0, np.roll(radius, -1)), radius), depths
