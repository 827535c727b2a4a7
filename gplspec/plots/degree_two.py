"""J2 against C22, with the line on which hydrostatic bodies lie."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gplspec.plots.style import power_of_ten, tick_text

# Neither axis spans less than this share of the larger coefficient, so round-off does not fill it.
_LEAST_SPAN = 1e-4


def finish_plane(axis: Axes, result: xr.Dataset, c22_name: str = "c22") -> None:
    """Add the measured point, the hydrostatic line and the labels to a plot of J2 against C22."""
    names = f"measured_{c22_name}", "measured_j2"
    if all(name in result for name in names):
        x, y = (float(result[name]) for name in names)
        x_error, y_error = (float(result.get(f"{name}_sigma", np.nan)) for name in names)
        label = "Measured" if np.isnan(y_error) else "Measured, ± 1σ"
        axis.errorbar(x, y, y_error, x_error, "ks", capsize=2, linewidth=0.9, label=label)
    if "hydrostatic_ratio" in result:
        ratio, j2 = float(result["hydrostatic_ratio"]), axis.dataLim.intervaly.mean()
        words = f"J₂ / C₂₂ = {1 / ratio:.3g}".replace("-", "−") if ratio else "C₂₂ = 0"
        style = {"color": "0.4", "linestyle": "--", "linewidth": 0.9, "zorder": 1}
        # The limits grow to hold the point that is given here, so the line is always in view.
        slope = 1 / ratio if ratio else np.inf
        axis.axline((ratio * j2, j2), slope=slope, label=f"Hydrostatic, {words}", **style)
    bounds = axis.dataLim.get_points().T.copy()
    least = _LEAST_SPAN * np.abs(bounds).max() or 1.0
    for name, along, ends in zip(("C₂₂", "J₂"), (axis.xaxis, axis.yaxis), bounds, strict=True):
        limits = ends.mean() + 0.65 * max(np.ptp(ends), least) * np.array([-1, 1])
        axis.set(**{f"{along.axis_name}lim": limits})  # type: ignore[attr-defined]
        factor, label = power_of_ten(np.abs(limits).max(), name)
        along.set_major_formatter(FuncFormatter(lambda at, _, by=factor: tick_text(at / by)))
        along.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        along.set_label_text(label)
