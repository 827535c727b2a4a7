"""What every figure shares: the style, units on labels, and colour scales."""

from __future__ import annotations

import re
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

WIDTH = 7.2  # inches: two columns of a journal

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def panels(rows: int, columns: int, height: float, **keywords: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, which are lettered if there are several."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **keywords).flat)
    for letter, axis in zip(ascii_lowercase, axes if len(axes) > 1 else [], strict=False):
        axis.set_title(f"({letter})", loc="left", fontweight="bold")
    return figure, axes


def with_units(name: str, units: str) -> str:
    """Return a label such as "Potential (m² s⁻²)"."""
    if units == "1":
        return name
    plain = re.sub(r"[()]", "", units).removeprefix("1 ")
    powers: dict[str, int] = {}
    for symbol, power in re.findall(r"([^\s\d-]+)(-?\d+)?", plain):
        powers[symbol] = powers.get(symbol, 0) + int(power or 1)
    terms = [
        symbol + (str(power).translate(_RAISED) if power != 1 else "")
        for symbol, power in powers.items()
        if power
    ]
    return f"{name} ({' '.join(terms)})"


def length_scale(size: float) -> tuple[float, str]:
    """Return the metres in the unit that suits a length, and its symbol."""
    return (1e3, "km") if size >= 1500 else (1.0, "m")


def colors(
    *arrays: np.ndarray, diverging: bool | None = False, cmap: str = "viridis"
) -> dict[str, Any]:
    """Return one colour scale for several arrays; `diverging=None` lets their signs decide."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    if diverging or (diverging is None and low < -0.02 * high and high > -0.02 * low):
        return {"cmap": "RdBu_r", "norm": CenteredNorm(0, max(-low, high) or 1.0)}
    # Do not stretch round-off into a pattern.
    margin = max(0.0, 1e-6 * max(abs(low), abs(high)) - (high - low)) or float(high == low)
    return {"cmap": cmap, "norm": Normalize(low - margin, high + margin)}


def power_of_ten(size: float, label: str) -> tuple[float, str]:
    """Return a factor that brings very large or small values near 1, and a label that states it."""
    if 0.01 <= size < 1e5 or size == 0:
        return 1.0, label
    power = int(np.floor(np.log10(size)))
    factor, (name, _, units) = "10" + str(power).translate(_RAISED), label.rpartition(" (")
    return 10.0**power, f"{name} ({factor} {units}" if name else f"{label} ({factor})"


def colorbar(image: Any, axes: Axes | list[Axes], label: str, **keywords: Any) -> None:
    """Add a bar, with any power of ten in its label rather than above it."""
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    factor, label = power_of_ten(max(abs(image.norm.vmin), abs(image.norm.vmax)), label)
    ticks = FuncFormatter(lambda at, _: f"{round(at / factor, 9) + 0.0:.8g}".replace("-", "−"))
    bar = figure.colorbar(image, ax=axes, label=label, format=ticks, **keywords)
    if bar.orientation == "horizontal":
        # Long numbers, as of a nearly level potential, would run into one another.
        longest = max(len(ticks(at)) for at in bar.get_ticks())
        bar.locator = MaxNLocator(max(32 // (longest + 2), 2), steps=[1, 2, 5, 10], min_n_ticks=2)
