"""Integrals of the density: mass, centre of mass, inertia, and harmonic moments of any degree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gplspec.model.densities import sample
from gplspec.model.regions import Region, Segments, ray_segments, region_volume
from gplspec.spectral.grid import SphereGrid, sphere_grid
from gplspec.spectral.harmonics import coefficient_count, degrees_and_orders, index_of, lmax_of
from gplspec.spectral.legendre import degree_by_degree
from gplspec.spectral.motions import translated_moments
from gplspec.spectral.radial import gauss_rule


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


class VolumeQuadrature(NamedTuple):
    """Gauss points along a region's segments; each array has a row for each segment."""

    radii: np.ndarray
    points: np.ndarray
    volumes: np.ndarray


def sampled_regions(
    regions: tuple[Region, ...], grid: SphereGrid, center: np.ndarray
) -> Iterator[tuple[Region, Segments, np.ndarray]]:
    """Yield regions with their segments, and solid angles that give each its exact volume."""
    for region, segments in zip(regions, ray_segments(regions, grid, center), strict=True):
        if len(segments.ray):
            correction = region_volume(regions, region) / segments.volume(grid)
            yield region, segments, grid.weights[segments.ray] * correction


def volume_quadrature(
    segments: Segments, angles: np.ndarray, grid: SphereGrid, center: np.ndarray, most: int
) -> VolumeQuadrature:
    """Return a quadrature with `most` points on a whole ray, and fewer in a thin shell."""
    lengths = (segments.outer - segments.inner)[:, None]
    nodes, weights = gauss_rule(
        math.ceil(most * max(lengths.max() / segments.outer.max(), 0.1) ** 0.5)
    )
    radii = segments.inner[:, None] + lengths * nodes
    points = center + radii[..., None] * grid.directions[segments.ray, None]
    return VolumeQuadrature(radii, points, angles[:, None] * lengths * weights * radii**2)


def sampling_degree(regions: tuple[Region, ...], center: np.ndarray) -> int:
    """Return the degree of a grid that is fine enough to integrate over all the regions."""
    shapes = [region.shape for region in regions]
    degree = max(shape._sampling_degree for shape in shapes)
    return degree if all(shape._is_smooth_about(center) for shape in shapes) else max(degree, 256)


def mass_properties(regions: tuple[Region, ...], center: np.ndarray) -> MassProperties:
    """Integrate uniform regions exactly, and the others along rays."""
    mass, first, second = 0.0, np.zeros(3), np.zeros((3, 3))
    for region in regions:
        if callable(region.density):
            continue
        for sign, part in [(1, region), *((-1, regions[index]) for index in region.within)]:
            volume, centroid, spread = part.shape._moments
            density, arm = sign * region.density, centroid - center
            mass += density * volume
            first += density * volume * arm
            second += density * (spread + volume * np.outer(arm, arm))
    if any(callable(region.density) for region in regions):
        grid = sphere_grid(max(sampling_degree(regions, center), 96))
        for region, segments, angles in sampled_regions(regions, grid, center):
            if callable(region.density):
                _, points, volumes = volume_quadrature(segments, angles, grid, center, 32)
                masses = (sample(region.density, points) * volumes).ravel()
                arms = points.reshape(-1, 3) - center
                mass += float(masses.sum())
                first += masses @ arms
                second += (arms.T * masses) @ arms
    arm = first / mass if mass else first
    second -= mass * np.outer(arm, arm)
    return MassProperties(mass, center + arm, np.trace(second) * np.eye(3) - second)


def harmonic_moments(regions: tuple[Region, ...], center: np.ndarray, lmax: int) -> HarmonicMoments:
    """Integrate along rays, one degree at a time, so that each is accurate relative to itself."""
    grid = sphere_grid(sampling_degree(regions, center) + lmax)
    parts = list(sampled_regions(regions, grid, center))
    scale = float(max(part[1].outer.max() for part in parts) + np.linalg.norm(center))
    powers = [_radial_moments(*part, grid, center, lmax, scale) for part in parts]
    moments = np.zeros(coefficient_count(lmax), complex)
    for degree, legendre in enumerate(degree_by_degree(grid.colatitudes, lmax)):
        on_rays = sum(next(power) for power in powers).reshape(grid.rings, -1)
        orders = np.fft.rfft(on_rays)[:, : degree + 1]
        moments[index_of(degree, np.arange(degree + 1), lmax)] = (legendre * orders).sum(axis=0)
    if center.any():
        moments = translated_moments(moments, center / scale)
    return HarmonicMoments(scale, moments)


def _radial_moments(
    region: Region,
    segments: Segments,
    angles: np.ndarray,
    grid: SphereGrid,
    center: np.ndarray,
    lmax: int,
    scale: float,
) -> Iterator[np.ndarray]:
    """Yield ∫ (r / scale)ˡ dm in the cone of each ray, for l = 0, 1, ..."""
    if callable(region.density):
        radii, points, volumes = volume_quadrature(segments, angles, grid, center, 32 + lmax // 4)
        terms = sample(region.density, points) * volumes
    else:
        radii = np.stack([segments.outer, segments.inner], axis=1)
        terms = region.density * angles[:, None] * radii**3 * [1, -1]
    ratios, ones = radii / scale, np.ones(radii.shape[1])
    for degree in range(lmax + 1):
        total = np.bincount(segments.ray, terms @ ones, grid.size)
        yield total if callable(region.density) else total / (degree + 3)
        terms *= ratios
