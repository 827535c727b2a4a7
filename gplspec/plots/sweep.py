"""The figure of a sweep."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gplspec.plots.style import length_scale, panels, power_of_ten, with_units

_LABELS = {
    "mass": "Mass",
    "c20": "C₂₀",
    "c22": "C₂₂",
    "polar_moment": "Polar moment / MR²",
    "mean_potential": "Surface potential",
    "truncation_error": "Estimated error",
}


def sweep(results: xr.Dataset, **_: Any) -> Figure:
    """The results of a sweep against its first key, with a line for each value of the others. The
    potential is the mean over the surface."""
    figure, axes = panels(2, 3, 4.8, sharex=True)
    first, *others = results["mass"].dims
    results, about = results.sortby(first), results[first].attrs
    in_metres = about["units"] == "m"
    unit, symbol = (
        length_scale(float(abs(results[first]).max())) if in_metres else (1, about["units"])
    )
    for axis, (name, label) in zip(axes, _LABELS.items(), strict=True):
        values, is_error = results[name], name == "truncation_error"
        size = 1.0 if is_error else float(abs(values).max())
        factor, label = power_of_ten(size, with_units(label, values.attrs["units"]))
        for index in np.ndindex(values.shape[1:]):
            keys = [values[dim][k] for dim, k in zip(others, index, strict=True)]
            legend = ", ".join(f"{key.attrs['long_name']} = {float(key):g}" for key in keys)
            line = values[(slice(None), *index)] / factor
            axis.plot(
                values[first] / unit, line.clip(min=1e-16) if is_error else line, "o-", label=legend
            )
        axis.set_ylabel(label)
        axis.ticklabel_format(axis="y", useOffset=False)
    errors = np.maximum(results["truncation_error"].values, 1e-16)
    axes[-1].set(yscale="log", ylim=(errors.min() / 10, errors.max() * 10))
    figure.supxlabel(with_units(about["long_name"], symbol), fontsize="medium")
    if others:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure
