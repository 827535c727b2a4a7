"""One harmonic of the potential in a spherical planet, as an integral over radius."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.integrate import fixed_quad

from gplspec.constants import G

Profile = Callable[[np.ndarray], np.ndarray]


def harmonic_potential(density: Profile, degree: int, edges: Sequence[float], r: float) -> float:
    """Return φ_lm(r) for the profile ϱ_lm, which is smooth between the edges and 0 beyond."""
    return _integral(lambda s: density(s) * _green(degree, r, s), degree, edges, r)


def classical_perturbation(
    density: Profile, displacement: Profile, degree: int, edges: Sequence[float], r: float
) -> float:
    """Return δζ_lm(r) by Eulerian theory, for a planet ϱ(r) displaced by U(r) Y_lm r̂.

    The Eulerian δφ has the weak source −4πG ϱ u·∇χ, which includes the mass that crosses each
    boundary. The advection term u·∇φ turns it into the change at a moving particle.
    """

    def source(s: np.ndarray) -> np.ndarray:
        slope = np.where(s < r, degree, -degree - 1) / s * _green(degree, r, s)
        return density(s) * displacement(s) * slope

    gravity = -_integral(lambda s: density(s) * (s < r), 0, edges, r) / r**2
    return _integral(source, degree, edges, r) + float(displacement(np.array(r))) * gravity


def _green(degree: int, r: float, s: np.ndarray) -> np.ndarray:
    return (np.minimum(r, s) / np.maximum(r, s)) ** degree / np.maximum(r, s)


def _integral(function: Profile, degree: int, edges: Sequence[float], r: float) -> float:
    """Return −4πG / (2l + 1) ∫ function s² ds, splitting at r and in octaves beyond it."""
    cuts = np.unique(np.clip([0.0, *edges, *(r * 2.0 ** np.arange(20))], 0, edges[-1]))
    pieces = pairwise(cuts)
    total = sum(
        fixed_quad(lambda s: function(s) * s**2, low, high, n=32)[0] for low, high in pieces
    )
    return float(-4 * np.pi * G / (2 * degree + 1) * total)
