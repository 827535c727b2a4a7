"""Spectra of Stokes coefficients, and a model beside a measured field."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gplspec.plots.style import length_scale, panels

# A Stokes coefficient below this is round-off.
_ZERO_COEFFICIENT = 1e-15


def draw_spectrum(axis: Axes, result: xr.Dataset, name: str, style: str, label: str) -> None:
    """Draw the rms coefficient of each degree but 0, leaving out what is only round-off."""
    spectrum = result[f"{name}_spectrum"].sel(degree=result["degree"] > 0)
    size, is_shown = _marker_size(len(spectrum)), spectrum > _ZERO_COEFFICIENT
    if len(spectrum) == 1:  # a line through one degree would not show
        style = {"k-": "kD", "k:": "k+"}.get(style, style)
    axis.plot(spectrum["degree"], spectrum.where(is_shown), style, markersize=size, label=label)
    if is_shown.any():
        axis.set_yscale("log")
    axis.set(xlabel="Degree", ylabel="rms Stokes coefficient")
    if "reference_radius" in result:
        radius = float(result["reference_radius"])
        unit, symbol = length_scale(radius)
        axis.set_ylabel(f"rms coefficient at {radius / unit:.4g} {symbol}")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))


def _marker_size(count: int) -> float:
    """Return a size in points at which so many markers do not overlap across a panel."""
    return min(3.5, 150 / max(count, 1))


def measured(result: xr.Dataset, **_: Any) -> Figure:
    """The measured field beside the model's: the spectra of both, of their difference
    and of the data's errors, and the correlation at each degree."""
    figure, (spectra, correlation) = panels(1, 2, 3.4)
    for name, label, style in (
        ("observed", "observed", "k-"),
        ("predicted", "predicted", "C0o"),
        ("residual", "difference", "C1s--"),
        ("sigma", "errors of the data", "k:"),
    ):
        if f"{name}_spectrum" in result:
            draw_spectrum(spectra, result, name, style, label)
    figure.legend(loc="outside lower center", ncols=4)
    if "chi_squared" in result:
        misfit = float(result["chi_squared"])
        spectra.set_title(f"χ² = {misfit:.4g} for {result.sizes['datum']} coefficients")
    shown = result["correlation"].sel(degree=result["degree"] > 0)
    correlation.plot(shown["degree"], shown, "o-", markersize=_marker_size(len(shown)))
    lowest = np.nanmin([0.9999, *shown.values])
    margin = 0.05 * (1 - lowest)
    correlation.sharex(spectra)
    correlation.ticklabel_format(axis="y", useOffset=False)
    correlation.set(xlabel="Degree", ylabel="Correlation", ylim=(lowest - margin, 1 + margin))
    return figure
