"""Integrals of the density: mass, centre of mass, inertia, and harmonic moments of any degree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gplspec.model.densities import Density, kinks, sample
from gplspec.model.regions import Region, Segments, ray_segments, region_volume
from gplspec.spectral.grid import SphereGrid, sphere_grid
from gplspec.spectral.harmonics import coefficient_count, degrees_and_orders, index_of, lmax_of
from gplspec.spectral.legendre import degree_by_degree
from gplspec.spectral.motions import translated_moments
from gplspec.spectral.radial import split_gauss_rule

_RAYS_AT_ONCE = 2**13


class MassProperties(NamedTuple):
    """The mass, its centre, and the inertia tensor about that centre."""

    mass: float
    center_of_mass: np.ndarray
    inertia_tensor: np.ndarray


class HarmonicMoments(NamedTuple):
    """The integrals ∫ (r / radius)ˡ Ȳ dm about the origin."""

    radius: float
    coefficients: np.ndarray

    def at_radius(self, radius: float) -> np.ndarray:
        degrees = degrees_and_orders(lmax_of(self.coefficients))[0]
        return self.coefficients * (self.radius / radius) ** degrees


class Band(NamedTuple):
    """A region's segments on some rings of a grid, with solid angles that give its exact volume."""

    grid: SphereGrid
    rings: slice
    center: np.ndarray
    segments: Segments
    angles: np.ndarray

    def quadrature(
        self, most: int, density: Density = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return Gauss radii, points and volumes: `most` on a whole ray, fewer in a thin shell."""
        rays, inner, outer = self.segments
        lengths, cuts = (outer - inner)[:, None], kinks(density, self.center, inner, outer)
        widest = lengths.max() / outer.max() * np.diff([0, *cuts, 1]).max()
        nodes, weights = split_gauss_rule(math.ceil(most * max(widest, 0.05) ** 0.5), cuts)
        radii = inner[:, None] + lengths * nodes
        points = self.center + radii[..., None] * self.grid.directions[rays, None]
        return radii, points, self.angles[:, None] * lengths * weights * radii**2


def sampling_degree(regions: tuple[Region, ...], region: Region, center: np.ndarray) -> int:
    """Return the degree of a grid that is fine enough to integrate over a region."""
    shapes = [region.shape, *(regions[index].shape for index in region.within)]
    least = (
        256
        if not all(s._is_smooth_about(center) for s in shapes)
        else 96 * callable(region.density)
    )
    return max(least, *(shape._sampling_degree for shape in shapes))


def bands(
    regions: tuple[Region, ...], region: Region, center: np.ndarray, degree: int
) -> Iterator[Band]:
    """Yield a region in parts that are small enough to keep memory bounded."""
    grid = sphere_grid(degree)
    (segments,) = ray_segments(regions, grid, center, [region])
    correction = region_volume(regions, region) / (segments.volume(grid) or math.inf)
    step = max(1, _RAYS_AT_ONCE // grid.ring_length)
    for ring in range(0, grid.rings, step):
        first, last = np.searchsorted(
            segments.ray, np.array([ring, ring + step]) * grid.ring_length
        )
        if last > first:
            part = Segments(*(column[first:last] for column in segments))
            yield Band(
                grid, slice(ring, ring + step), center, part, grid.weights[part.ray] * correction
            )


def mass_properties(regions: tuple[Region, ...], center: np.ndarray) -> MassProperties:
    """Integrate uniform regions exactly, and the others along rays."""
    mass, first, second = 0.0, np.zeros(3), np.zeros((3, 3))
    for region in regions:
        if callable(region.density):
            for band in bands(regions, region, center, sampling_degree(regions, region, center)):
                _, points, volumes = band.quadrature(32, region.density)
                masses = (sample(region.density, points) * volumes).ravel()
                arms = points.reshape(-1, 3) - center
                mass += float(masses.sum())
                first += masses @ arms
                second += (arms.T * masses) @ arms
            continue
        for sign, part in [(1, region), *((-1, regions[index]) for index in region.within)]:
            volume, centroid, spread = part.shape._moments
            density, arm = sign * region.density, centroid - center
            mass += density * volume
            first += density * volume * arm
            second += density * (spread + volume * np.outer(arm, arm))
    arm = first / mass if mass else first
    second -= mass * np.outer(arm, arm)
    return MassProperties(mass, center + arm, np.trace(second) * np.eye(3) - second)


def roughness(regions: tuple[Region, ...], center: np.ndarray) -> float:
    """Return the relative error in mass that comes of sampling density functions along rays."""
    if not any(callable(region.density) for region in regions):
        return 0.0
    errors, total = np.zeros(2), 0.0
    for region in regions:
        if not callable(region.density):
            total += abs(region.density) * region_volume(regions, region)
            continue
        for band in bands(regions, region, center, 8):
            rules = (band.quadrature(most, region.density) for most in (27, 32, 160))
            *coarse, fine = (
                sample(region.density, points) * volumes for _, points, volumes in rules
            )
            errors += np.abs([masses.sum() - fine.sum() for masses in coarse])
            total += np.abs(fine).sum()
    return float(errors.max() / total) if total else 0.0


def harmonic_moments(regions: tuple[Region, ...], center: np.ndarray, lmax: int) -> HarmonicMoments:
    """Integrate along rays, one degree at a time, so that each is accurate relative to itself."""
    scale = max(region.shape._reach(center) for region in regions) + float(np.linalg.norm(center))
    moments = np.zeros(coefficient_count(lmax), complex)
    for region in regions:
        for band in bands(regions, region, center, sampling_degree(regions, region, center) + lmax):
            functions = degree_by_degree(band.grid.colatitudes[band.rings], lmax)
            powers = _radial_moments(band, region.density, lmax, scale)
            for degree, (legendre, on_rings) in enumerate(zip(functions, powers, strict=True)):
                orders = np.fft.rfft(on_rings)[:, : degree + 1]
                moments[index_of(degree, np.arange(degree + 1), lmax)] += (legendre * orders).sum(0)
    if center.any():
        moments = translated_moments(moments, center / scale)
    return HarmonicMoments(scale, moments)


def _radial_moments(band: Band, density: Density, lmax: int, scale: float) -> Iterator[np.ndarray]:
    """Yield ∫ (r / scale)ˡ dm in the cone of each ray, for l = 0, 1, ..."""
    rays, inner, outer = band.segments
    if callable(density):
        radii, points, volumes = band.quadrature(32 + lmax // 4, density)
        terms = sample(density, points) * volumes
    else:
        radii = np.stack([outer, inner], axis=1)
        terms = density * band.angles[:, None] * radii**3 * [1, -1]
    shape = len(band.grid.colatitudes[band.rings]), band.grid.ring_length
    ratios, ones, rays = radii / scale, np.ones(radii.shape[1]), rays - band.rings.start * shape[1]
    for degree in range(lmax + 1):
        total = np.bincount(rays, terms @ ones, math.prod(shape)).reshape(shape)
        yield total if callable(density) else total / (degree + 3)
        terms *= ratios
