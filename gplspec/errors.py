"""What gplspec raises and warns, and the checks that every layer shares."""

from __future__ import annotations

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class InputError(ValueError):
    """A file, argument or model that cannot be used. The message says how to fix it.

    It is a `ValueError`. In a `fit`, a model that raises it marks that body as impossible.
    """


class ConvergenceError(RuntimeError):
    """An iteration that stopped short of its tolerance. It is a `RuntimeError`."""


class ResolutionWarning(UserWarning):
    """A result that is under-resolved or unbounded, or a fit that is unreliable.

    The result is still returned. To raise an exception instead, call
    `warnings.simplefilter("error", gplspec.ResolutionWarning)`.
    """


class RepairWarning(UserWarning):
    """Something was repaired or lost in reading or writing, such as a mesh's reversed faces."""


def warn(message: str, category: type[Warning] = ResolutionWarning) -> None:
    """Warn at the user's own line: the one that made the outermost call into this package."""
    frame: Any = sys._getframe()
    depth = level = 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("gplspec."):
            level = depth + 1
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=level)


def as_points(points: ArrayLike, name: str = "points") -> np.ndarray:
    """Return finite float vectors of shape (..., 3)."""
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers of shape (..., 3): {error}") from None
    if array.ndim == 0 or array.shape[-1] != 3:
        raise InputError(f"{name} must have shape (..., 3), for x, y and z; got {array.shape}.")
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=-1)))
        raise InputError(f"{name} must be finite; row {row} is {array.reshape(-1, 3)[row]}.")
    return array


def as_vector(vector: ArrayLike, name: str) -> np.ndarray:
    """Return a copy of one finite vector of shape (3,)."""
    array = as_points(vector, name)
    if array.shape != (3,):
        raise InputError(f"{name} must be one vector (x, y, z); got shape {array.shape}.")
    return array.copy()


def finite(value: Any, name: str) -> float:
    """Return a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    if finite(value, name) <= 0:
        raise InputError(f"{name} must be positive; got {value!r}.")
    return float(value)


def fraction(value: Any, name: str) -> float:
    """Return a number between 0 and 1."""
    if positive(value, name) >= 1:
        raise InputError(f"{name} must be below 1, such as 1e-8; got {value}.")
    return float(value)


def integer(value: Any, name: str, low: int = 0, high: float = math.inf) -> int:
    """Return a whole number from `low` to `high`."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not low <= value <= high:
        span = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
        raise InputError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)


def suggestion(word: Any, choices: Iterable[str]) -> str:
    """Return a sentence that names the choice nearest to a misspelt word, or all of them."""
    options = list(choices)
    nearest = difflib.get_close_matches(str(word).lower(), options, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from {', '.join(map(repr, options))}."


def one_of(value: Any, name: str, choices: Iterable[str]) -> str:
    """Return `value` if it is among the choices."""
    options = list(choices)
    if value not in options:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(value, options)}")
    return value
