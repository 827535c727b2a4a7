"""How a body is to be solved."""

from __future__ import annotations

from dataclasses import dataclass

from gplspec.errors import fraction, integer, one_of, positive
from gplspec.limits import MAX_DEGREE
from gplspec.solver.system import DEFAULT_TOLERANCE, MAX_ITERATIONS

# The last two mean "auto", so that `method=field.method` always works.
METHODS = ("auto", "conforming", "nonconforming", "polyhedral", "hybrid")
DEFAULT_LMAX = 64
_DEFAULT_FACE_ACCURACY = 5e-9


def tolerance_for(accuracy: float | None) -> float:
    """Return the first residual to try. Most leave an error a thousand times smaller."""
    if accuracy is None:
        return DEFAULT_TOLERANCE
    return min(max(100 * accuracy, DEFAULT_TOLERANCE), 1e-5)


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve`, checked."""

    lmax: int = DEFAULT_LMAX
    method: str = "auto"
    order: int | None = None
    elements: int | None = None
    ball_radius: float | None = None
    accuracy: float | None = None
    threads: int | None = None
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int = MAX_ITERATIONS

    def __post_init__(self) -> None:
        integer(self.lmax, "lmax", 0, MAX_DEGREE)
        one_of(self.method, "method", METHODS)
        integer(self.max_iterations, "max_iterations", 1)
        fraction(self.tolerance, "tolerance")
        for name, low, high in (("order", 2, 24), ("elements", 1, 1000), ("threads", 1, 1024)):
            if getattr(self, name) is not None:
                integer(getattr(self, name), name, low, high)
        if self.ball_radius is not None:
            positive(self.ball_radius, "ball_radius")
        if self.accuracy is not None:
            fraction(self.accuracy, "accuracy")

    @property
    def is_forced(self) -> bool:
        """Whether one spectral solve must take the whole body."""
        return self.method in ("conforming", "nonconforming")

    @property
    def iteration_error(self) -> float | None:
        """What the iteration may leave on the surface, unless a loose tolerance is to end it."""
        if self.accuracy is None or self.tolerance > tolerance_for(self.accuracy):
            return None
        return self.accuracy / 5

    @property
    def face_accuracy(self) -> float:
        """That of sums over faces. A looser one would save nothing, and drop whole clusters."""
        return (
            _DEFAULT_FACE_ACCURACY
            if self.accuracy is None
            else min(max(self.accuracy, 1e-14), 1e-5)
        )
