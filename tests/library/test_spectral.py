import numpy as np
import pyshtools
import pytest

from gplspec.spectral import harmonics, scattered
from gplspec.spectral.coordinates import latitude_longitude
from gplspec.spectral.fourier import fourier_plan, fourier_transform
from gplspec.spectral.grid import sphere_grid, surface_gradient, surface_gradient_transpose
from gplspec.spectral.motions import euler_axes, rotated, translated_moments
from gplspec.spectral.radial import RadialMesh
from tests.helpers import directions, worst


def random_series(rng, lmax):
    return harmonics.from_real(np.tril(rng.normal(size=(2, lmax + 1, lmax + 1))))


@pytest.mark.parametrize("lmax", [0, 1, 2, 7, 16, 33])
def test_transforms_invert_each_other(rng, lmax):
    series, grid = random_series(rng, lmax), sphere_grid(lmax)
    values = grid.synthesize(series)
    assert worst(grid.project(values, lmax), series) < 1e-13
    assert worst(harmonics.from_real(harmonics.to_real(series)), series) < 1e-15
    assert harmonics.degree_power(series).sum() == pytest.approx(
        grid.weights @ values**2 / (4 * np.pi)
    )


@pytest.mark.parametrize("count", [5, 600])
def test_scattered_values_match_pyshtools(rng, count):
    series, where = random_series(rng, 20), directions(rng, count)
    where[:2] = (0, 0, 1), (0, 0, -1)
    latitude, longitude = latitude_longitude(where)
    expected = pyshtools.SHCoeffs.from_array(harmonics.to_real(series)).expand(
        lat=latitude, lon=longitude
    )
    assert worst(scattered.evaluate(series, where), expected) < 1e-12


@pytest.mark.parametrize("count", [5, 600])
def test_spreading_is_the_transpose_of_evaluation(rng, count):
    series, where, weights = random_series(rng, 20), directions(rng, count), rng.normal(size=count)
    back = harmonics.inner_product(scattered.spread(weights, where, 20), series)
    assert back == pytest.approx(weights @ scattered.evaluate(series, where), rel=1e-11)


def test_surface_gradient_matches_differences_and_its_transpose(rng):
    series, where = random_series(rng, 9), directions(rng, 8)
    where[0] = 0, 0, 1
    along = np.cross(where, directions(rng, 8))
    ahead, behind = (where + step * along for step in (1e-5, -1e-5))
    ahead, behind = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in (ahead, behind))
    difference = (scattered.evaluate(series, ahead) - scattered.evaluate(series, behind)) / 2e-5
    gradient = surface_gradient(series)
    assert worst(np.sum(scattered.evaluate(gradient, where).T * along, axis=1), difference) < 1e-8
    other = np.array([random_series(rng, 10) for _ in range(3)])
    back = harmonics.inner_product(surface_gradient_transpose(other), series)
    assert back == pytest.approx(harmonics.inner_product(other, gradient), rel=1e-12)


@pytest.mark.parametrize("size", [2, 6, 18, 64, 216])
def test_fourier_transform_matches_numpy(rng, size):
    rows, plan = rng.normal(size=(size, 32)), fourier_plan(size, np.float64)
    expected = np.fft.ifft(rows[:, :16] + 1j * rows[:, 16:], axis=0) * size
    fourier_transform(rows, plan.natural, plan)
    assert worst((rows[:, :16] + 1j * rows[:, 16:])[plan.scrambled], expected) < 1e-14


def test_rotation_is_passive(rng):
    series, where, angles = random_series(rng, 8), directions(rng, 10), rng.uniform(-3, 3, 3)
    in_new_axes = scattered.evaluate(rotated(series, *angles), where @ euler_axes(*angles).T)
    assert worst(in_new_axes, scattered.evaluate(series, where)) < 1e-13


def test_translated_moments_are_those_of_the_moved_masses(rng):
    points, masses, offset = 0.3 * directions(rng, 6), rng.random(6), np.array([0.2, -0.3, 0.1])
    moved = translated_moments(scattered.solid_spread(masses, points, 12), offset)
    assert worst(moved, scattered.solid_spread(masses, points + offset, 12)) < 1e-13


@pytest.mark.parametrize("order", [2, 5, 14])
def test_elements_differentiate_and_integrate_polynomials(order):
    mesh = RadialMesh(np.array([0.0, 0.4, 1.0]), order)
    radii = mesh.element_radii.ravel()
    assert worst(mesh.derivative_matrix() @ mesh.radii**order, order * radii ** (order - 1)) < 1e-13
    assert mesh.element_weights.ravel() @ radii ** (2 * order - 1) == pytest.approx(
        1 / (2 * order), rel=1e-13
    )


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt", "unnorm"])
@pytest.mark.parametrize("csphase", [1, -1])
def test_normalizations_match_pyshtools(rng, normalization, csphase):
    standard = harmonics.to_real(random_series(rng, 12))
    other = pyshtools.SHCoeffs.from_array(standard).convert(
        normalization=normalization, csphase=csphase
    )
    assert worst(harmonics.to_4pi(other.coeffs, normalization, csphase == -1), standard) < 1e-13
