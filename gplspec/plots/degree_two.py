"""J2 against C22, with the line on which hydrostatic bodies lie."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gplspec.plots.style import length_scale, power_of_ten, tick_text

# Neither axis spans less than this share of the larger coefficient, so round-off does not fill it.
_LEAST_SPAN = 1e-4


def at_radius(result: xr.Dataset) -> str:
    """Return the words that give a coefficient's label its reference radius."""
    radius = float(result["reference_radius"])
    unit, symbol = length_scale(radius)
    return f" at {radius / unit:.4g} {symbol}"


def finish_plane(axis: Axes, result: xr.Dataset, c22_name: str = "c22") -> None:
    """Add the measured point, the hydrostatic line and the labels to a plot of J2 against C22."""
    names = f"measured_{c22_name}", "measured_j2"
    if all(name in result for name in names):
        x, y = (float(result[name]) for name in names)
        x_error, y_error = (float(result.get(f"{name}_sigma", np.nan)) for name in names)
        label = "Measured" if np.isnan(y_error) else "Measured, ± 1σ"
        axis.errorbar(x, y, y_error, x_error, "ks", capsize=2, linewidth=0.9, label=label)
    bounds = axis.dataLim.get_points().T.copy()
    if "hydrostatic_j2" in result:
        c22, j2 = result["hydrostatic_c22"].values, result["hydrostatic_j2"].values
        axis.plot(c22, j2, "--", color="0.4", linewidth=0.9, zorder=1, label="Hydrostatic")
        # Keep the part of the line that has the same J2 in view.
        level = np.clip(bounds[1].mean(), j2.min(), j2.max())
        bounds = np.column_stack([bounds, (np.interp(level, j2, c22), level)])
    least = _LEAST_SPAN * np.abs(bounds).max() or 1.0
    for name, along, ends in zip(("C₂₂", "J₂"), (axis.xaxis, axis.yaxis), bounds, strict=True):
        limits = (ends.min() + ends.max()) / 2 + 0.65 * max(np.ptp(ends), least) * np.array([-1, 1])
        axis.set(**{f"{along.axis_name}lim": limits})  # type: ignore[attr-defined]
        factor, label = power_of_ten(np.abs(limits).max(), name + at_radius(result))
        along.set_major_formatter(FuncFormatter(lambda at, _, by=factor: tick_text(at / by)))
        along.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        along.set_label_text(label)
