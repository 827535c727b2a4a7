"""Bodies that need no file: PREM, and a synthetic moon that resembles Phobos."""

from __future__ import annotations

import numpy as np

from gplspec.constants import EARTH_RADIUS
from gplspec.model.body import Body, Layer
from gplspec.model.densities import PolynomialProfile
from gplspec.shapes.shape import Shape
from gplspec.shapes.smooth import Ellipsoid, HarmonicShape
from gplspec.spectral.coordinates import unit_vectors
from gplspec.spectral.grid import sphere_grid
from gplspec.spectral.harmonics import from_real

# Outer radius in km, and density in g/cm³ as a polynomial in r / 6371 km.
_PREM = {
    1221.5: (13.0885, 0.0, -8.8381),
    3480.0: (12.5815, -1.2638, -3.6426, -5.5281),
    5701.0: (7.9565, -6.4761, 5.5283, -3.0807),
    5771.0: (5.3197, -1.4836),
    5971.0: (11.2494, -8.0298),
    6151.0: (7.1089, -3.8045),
    6346.6: (2.6910, 0.6924),
    6356.0: (2.9,),
    6368.0: (2.6,),
    6371.0: (1.02,),
}


def prem() -> Body:
    """Return the Preliminary Reference Earth Model (Dziewonski & Anderson 1981).

    It has ten spherical layers, from the inner core to the ocean, and a radius of 6371 km.

    Examples
    --------
    >>> from gplspec import prem
    >>> earth = prem()
    >>> factor = earth.inertia_tensor[2, 2] / (earth.mass * 6371e3**2)
    >>> print(f"M = {earth.mass:.3e} kg, C/MR² = {factor:.4f}")
    M = 5.973e+24 kg, C/MR² = 0.3308
    """
    return Body(
        Layer(Shape.sphere(1e3 * radius), PolynomialProfile(1e3 * np.array(terms), EARTH_RADIUS))
        for radius, terms in _PREM.items()
    )


def synthetic_phobos(seed: int = 1877) -> Shape:
    """Return a made-up shape that resembles Phobos. It is not a measurement.

    It is an ellipsoid with semi-axes of 13.0, 11.4 and 9.1 km, with one large crater and random
    roughness up to degree 45.

    Parameters
    ----------
    seed
        The same seed gives the same roughness.

    Examples
    --------
    >>> from gplspec import synthetic_phobos
    >>> print(f"{synthetic_phobos().mean_radius / 1e3:.1f} km")
    10.9 km
    """
    lmax, center = 45, np.zeros(3)
    grid = sphere_grid(2 * lmax)
    across = np.arccos(grid.directions @ unit_vectors(0.0, -49.0)) / np.radians(20.0)
    crater = -1300 * np.exp(-((across / 0.8) ** 4)) + 200 * np.exp(-(((across - 1.1) / 0.3) ** 2))
    # The legacy generator, because its stream is the same in every release of numpy.
    noise = np.random.RandomState(seed).standard_normal((2, lmax + 1, lmax + 1))
    degrees = np.arange(lmax + 1)[:, None]
    roughness = from_real(noise * np.where(degrees > 2, 330 / np.maximum(degrees, 1) ** 1.8, 0))
    ellipsoid = Ellipsoid(np.array([13.0e3, 11.4e3, 9.1e3]), center).radius_expansion(center, lmax)
    return Shape(HarmonicShape(ellipsoid + grid.project(crater, lmax) + roughness, center))
