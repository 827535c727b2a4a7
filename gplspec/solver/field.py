"""What a solve returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gplspec.errors import InputError, as_points, warn
from gplspec.model.body import Body
from gplspec.model.mapping_view import Mapping
from gplspec.runtime.threads import using_threads
from gplspec.solver.discretization import Discretization, unmapped
from gplspec.solver.parts import Part, sizes
from gplspec.solver.settings import Settings
from gplspec.solver.spectral_part import SpectralPart

# The points on which errors are estimated.
_ON_SURFACE, _ON_INTERFACE, _MOST_INTERFACES = 400, 80, 12


class Errors(NamedTuple):
    """Relative rms errors of the potential and the acceleration."""

    on_surface: tuple[float, float]
    anywhere: tuple[float, float]


class Field:
    """The gravity of a body, anywhere. It comes from `solve`, `perturb` or `load`.

    Points are in metres in the body's frame, of shape (..., 3). The potential is negative, and
    the acceleration is −∇φ. A point exactly on an interface takes the inner side.

    Attributes
    ----------
    body : Body
    iterations : int
        Of conjugate gradients; 0 if no mapping was needed.
    residual : float
        ‖f − Aζ‖ / ‖f‖, recomputed from the final ζ. Where round-off keeps that above the tolerance,
        as in very thin layers, it is measured in the norm of the preconditioner. With `accuracy`,
        it may be the iteration's own record.
    """

    def __init__(
        self, body: Body, parts: Sequence[Part], settings: Settings, first_order: bool = False
    ) -> None:
        self.body, self._parts, self._settings = body, parts, settings
        self._first_order = first_order
        self._spectral_parts = [part for part in parts if isinstance(part, SpectralPart)]
        solutions = [part.solution for part in self._spectral_parts]
        self.iterations = sum(solution.iterations for solution in solutions)
        self.residual = max((solution.residual for solution in solutions), default=0.0)

    def __repr__(self) -> str:
        facts = [self._describe()]
        if self._spectral_parts:
            facts.append(f"{self.iterations} iterations, residual {self.residual:.1e}")
        error = "the terms left out are about" if self._first_order else "error about"
        return f"<Field: {'; '.join(facts)}; {error} {self.truncation_error:.0e}>"

    def potential(self, points: ArrayLike) -> np.ndarray:
        """Return φ in m²/s², shape (...)."""
        return self._at(points, 0)

    def acceleration(self, points: ArrayLike) -> np.ndarray:
        """Return g = −∇φ in m/s², shape (..., 3)."""
        return -self._at(points, 1)

    def gradient_tensor(self, points: ArrayLike) -> np.ndarray:
        """Return ∂gᵢ/∂xⱼ in 1/s², shape (..., 3, 3). Its trace is −4πGϱ.

        On an edge or a vertex of a mesh it is unbounded: there it is NaN, with a warning.
        """
        tensor = -self._at(points, 2)
        if (unbounded := np.isnan(tensor[..., 0, 0])).any():
            warn(
                f"The gradient tensor is unbounded on the edges and vertices of a mesh, and is NaN "
                f"at {unbounded.sum()} of the points, the first being number {unbounded.argmax()}. "
                "Move them onto a face, or off the surface."
            )
        return tensor

    def stokes(self, lmax: int = 10, reference_radius: float | None = None) -> Any:
        """Return the body's Stokes coefficients as a `pyshtools.SHGravCoeffs`; see `Body.stokes`.

        They are integrals of the density, and so not limited by the lmax of the solve.
        """
        with using_threads(self._settings.threads):
            return self.body.stokes(lmax, reference_radius)

    def power_spectrum(self, lmax: int = 10, reference_radius: float | None = None) -> np.ndarray:
        """Return Σₘ (C² + S²) of the Stokes coefficients, dimensionless, for degrees 0 to lmax."""
        return np.sum(self.stokes(lmax, reference_radius).coeffs ** 2, axis=(0, 2))

    @property
    def mapping(self) -> Mapping:
        """The mapping ξ from the reference ball. The referential potential is φ(ξ(x)).

        It is that of the layers that were solved spectrally, or the identity if none was.
        """
        return Mapping(self._discretization.mapping)

    @property
    def lmax(self) -> int:
        """The highest degree of the spectral solution. Sums over faces have no such limit."""
        return self._settings.lmax

    @property
    def method(self) -> str:
        """How the body was solved.

        One spectral solve is "conforming" or "nonconforming". Exact sums alone are "polyhedral",
        and a mixture is "hybrid". `repr` gives the details.
        """
        if self._whole is not None:
            return self._whole.discretization.method
        return "hybrid" if self._spectral_parts else "polyhedral"

    @property
    def truncation_error(self) -> float:
        """An estimate of the potential's relative rms error on the surface.

        For sums over faces it bounds the largest error anywhere. For a field from `perturb` it
        includes the terms beyond the first order. It takes a finer solve, made when first asked.
        """
        return self._errors.on_surface[0]

    @property
    def acceleration_error(self) -> float:
        """An estimate of the acceleration's relative rms error on the surface."""
        return self._errors.on_surface[1]

    # The rest is how the package itself uses a field. It is not public.

    @cached_property
    def _whole(self) -> SpectralPart | None:
        """The one spectral solution that is all of the field, if there is such."""
        for part in self._spectral_parts:
            if len(part.interfaces) == len(self.body._parts) and not part.corrections:
                return part
        return None

    @cached_property
    def _discretization(self) -> Discretization:
        """That of the layers."""
        layers = [
            part for part in self._spectral_parts if part.interfaces[0] < len(self.body.layers)
        ]
        return layers[0].discretization if layers else unmapped(self.body)

    def _finer(self) -> Field:
        """Return the field with each spectral solution improved, where there is room."""
        finer = {id(part): part.improved() or part for part in self._spectral_parts}
        return Field(self.body, [finer.get(id(part), part) for part in self._parts], self._settings)

    def _describe(self) -> str:
        words = [part.describe() for part in self._parts] or ["no mass"]
        if len(words) > 4:
            words[3:] = [f"{len(words) - 3} more parts"]
        text = " + ".join(words) if self._whole else f"{self.method}: {' + '.join(words)}"
        return f"first order, {text}" if self._first_order else text

    @cached_property
    def _errors(self) -> Errors:
        inner = {k for part in self._spectral_parts for k in part.interfaces}
        inner.discard(len(self.body.layers) - 1)
        shapes = sorted((self.body._parts[k].shape for k in sorted(inner)), key=lambda s: -s.volume)
        with using_threads(self._settings.threads):
            surface = self.body.surface._test_points(_ON_SURFACE)
            others = [shape._test_points(_ON_INTERFACE) for shape in shapes[:_MOST_INTERFACES]]
            points, scales = np.vstack([surface, *others]), sizes(self._derivatives, surface)
            squares = sum((part.errors(points) ** 2 for part in self._parts), 0 * points.T[:2])
        if not scales.any():
            return Errors((0.0, 0.0), (0.0, 0.0))
        # Gravity can vanish in a neck, and always does somewhere inside.
        typical = scales.mean(axis=1, keepdims=True)
        on_surface = np.mean(
            squares[:, :_ON_SURFACE] / np.maximum(scales, typical / 10) ** 2, axis=1
        )
        within = squares[:, _ON_SURFACE:].reshape(2, -1, _ON_INTERFACE).mean(axis=2) / typical**2
        anywhere = np.maximum(on_surface, within.max(axis=1, initial=0))
        return Errors(
            *((math.sqrt(pair[0]), math.sqrt(pair[1])) for pair in (on_surface, anywhere))
        )

    def _at(self, points: ArrayLike, derivatives: int) -> np.ndarray:
        array = as_points(points)
        with using_threads(self._settings.threads):
            values = self._derivatives(array.reshape(-1, 3), derivatives)
        return values.reshape(array.shape[:-1] + values.shape[1:])[()]

    def _derivatives(self, points: np.ndarray, derivatives: int) -> np.ndarray:
        total = np.zeros((len(points), *(3,) * derivatives))
        for part in self._parts:
            total += part.at(points, derivatives)
        return total


def require_body_field(field: Any) -> None:
    """Refuse anything but the field of a `Body`, which one perturbed by functions is not."""
    if type(field) is not Field:
        raise InputError(f"This needs the Field of a Body, as solve returns it; got {field!r:.80}.")
