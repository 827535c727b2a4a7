"""What truncation takes from the acceleration on a surface that cuts through the elements.

Across a plane where the density drops by Δϱ, the normal acceleration has a kink. Leaving out its
wavenumbers above k makes it too weak on the plane itself, by

    4πG Δϱ (1/π) ∫ₖ^∞ dq / q² = 4G Δϱ / k.

Here k is the first wavenumber along the normal that the harmonics or the elements cannot hold.
"""

from __future__ import annotations

import numpy as np

from gplspec.constants import G
from gplspec.solver.discretization import Discretization
from gplspec.spectral.coordinates import dot, length


def resolved_length(
    discretization: Discretization, points: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """Return 1/k at points (n, 3) on a surface with these unit normals."""
    mesh = discretization.mesh
    radii, directions = discretization.mapping.locate(points)
    radius = discretization.mapping.radius.at(radii, directions, 1)
    outward = dot(normals, directions)[:, None]
    across = radius.value[:, None] * (normals - outward * directions) + outward * radius.tangent
    by_degree = length(across) / (discretization.lmax + 0.5)
    # A polynomial resolves finer detail toward the ends of its element, and a kink on an edge.
    element = mesh.element_of(radii)
    below, above = radii - mesh.edges[element], mesh.edges[element + 1] - radii
    spacing = np.minimum(np.sqrt(below * above) / mesh.order, np.pi * np.minimum(below, above))
    return np.maximum(by_degree, np.abs(outward[:, 0]) * radius.radial * spacing)


def missing_acceleration(density_jump: np.ndarray, resolved: np.ndarray) -> np.ndarray:
    """Return the inward acceleration that is left out."""
    return 4 * G * density_jump * resolved
