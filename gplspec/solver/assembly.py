"""Putting a field together from its parts."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from gplspec.model.body import Body
from gplspec.model.shape import Shape
from gplspec.runtime.threads import using_threads
from gplspec.solver.discretization import discretize
from gplspec.solver.field import Field
from gplspec.solver.load import densities_of
from gplspec.solver.settings import Settings
from gplspec.solver.spectral_part import Setup, SpectralPart
from gplspec.solver.splitting import Piece, cancellation, exact_parts, split, whole


class Assembly:
    """Makes fields from their parts, keeping the set-up of each set of shapes that it has met."""

    def __init__(self, settings: Settings, setups: Iterable[Setup] = ()) -> None:
        self.settings = settings
        self._setups = {_shapes(setup.body): setup for setup in setups}

    @classmethod
    def like(cls, field: Field, tolerance: float) -> Assembly:
        """Return one that treats shapes as a field did, so that their errors cancel."""
        settings = replace(field._settings, tolerance=tolerance)
        return cls(settings, (part.setup for part in field._spectral_parts))

    def with_settings(self, settings: Settings) -> Assembly:
        """Return one for other settings, with the same set-ups if only the tolerance differs."""
        is_alike = replace(settings, tolerance=self.settings.tolerance) == self.settings
        return Assembly(settings, self._setups.values() if is_alike else ())

    def pieces(self, body: Body) -> tuple[dict[int, float], list[Piece]]:
        return ({}, [whole(body)]) if self.settings.is_forced else split(body)

    def setups_for(self, body: Body) -> list[Setup]:
        with using_threads(self.settings.threads):
            return [self._setup(piece, len(body.layers)) for piece in self.pieces(body)[1]]

    def setup_of_layers(self, body: Body) -> Setup | None:
        """Return the set-up of the layers that are solved spectrally, if any are."""
        pieces, count = self.pieces(body)[1], len(body.layers)
        return self._setup(pieces[0], count) if pieces and pieces[0].interfaces[0] < count else None

    def field(self, body: Body, initial: Field | None = None) -> Field:
        """Return a body's field, with no check of its error."""
        settings, (jumps, pieces) = self.settings, self.pieces(body)
        starts = {part.interfaces[-1]: part for part in initial._spectral_parts} if initial else {}
        parts = []
        with using_threads(settings.threads):
            for piece in pieces:
                setup = self._setup(piece, len(body.layers))
                start = starts.get(piece.interfaces[-1])
                # The load and the guess get no names here, so that the solve can free them.
                solution = setup.system.solve(
                    setup.quadrature.load(densities_of(piece.body)),
                    settings.tolerance,
                    setup.guess(start.potential) if start else None,
                    settings.max_iterations,
                    recheck=settings.accuracy is None,
                    error=settings.iteration_error,
                )
                corrections = (
                    ()
                    if settings.is_forced
                    else setup.corrections(piece.body, piece.interfaces, settings.face_accuracy)
                )
                parts.append(
                    SpectralPart(setup, piece.body, piece.interfaces, solution, corrections)
                )
        exact = exact_parts(body, jumps, settings.face_accuracy * cancellation(body, jumps))
        return Field(body, [*parts, *exact], settings)

    def _setup(self, piece: Piece, layers: int) -> Setup:
        key, settings = _shapes(piece.body), self.settings
        if key not in self._setups:
            method = settings.method if settings.is_forced else "auto"
            # A mesh that the user gave is for the layers, not for each inclusion.
            given = (
                (settings.elements, settings.ball_radius) if piece.interfaces[0] < layers else ()
            )
            lmax = math.ceil(piece.fineness * settings.lmax)
            discretization = discretize(piece.body, lmax, method, settings.order, *given)
            self._setups[key] = Setup(discretization, piece.body)
        return self._setups[key]


def _shapes(body: Body) -> tuple[Shape, ...]:
    return tuple(part.shape for part in body._parts)
