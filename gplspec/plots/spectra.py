"""Spectra of Stokes coefficients, and a model beside a measured field."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gplspec.plots.degree_two import at_radius, finish_plane
from gplspec.plots.style import panels, power_of_ten, with_units
from gplspec.typesetting import written

# A Stokes coefficient below this is round-off.
_ZERO_COEFFICIENT = 1e-15
# A spectrum that ends at this degree, or before, has too few points to be worth drawing.
_FEW_DEGREES = 3


def draw_spectrum(axis: Axes, result: xr.Dataset, name: str, style: str, label: str) -> None:
    """Draw the rms coefficient of each degree but 0, leaving out what is only round-off."""
    spectrum = result[f"{name}_spectrum"].sel(degree=result["degree"] > 0)
    size, is_shown = marker_size(len(spectrum)), spectrum > _ZERO_COEFFICIENT
    if len(spectrum) == 1:  # a line through one degree would not show
        style = {"k-": "kD", "k:": "k+"}.get(style, style)
    axis.plot(spectrum["degree"], spectrum.where(is_shown), style, markersize=size, label=label)
    if is_shown.any():
        axis.set_yscale("log")
    axis.set(xlabel="Degree", ylabel="rms Stokes coefficient")
    if "reference_radius" in result:
        axis.set_ylabel(f"rms coefficient{at_radius(result)}")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))


def marker_size(count: int) -> float:
    """Return a size in points at which so many markers do not overlap across a panel."""
    return min(3.5, 150 / max(count, 1))


def draw_shape_spectra(
    density: Axes, correlation: Axes, result: xr.Dataset, color: str, prefix: str = ""
) -> None:
    """Draw the effective density and the correlation with the shape's gravity, from degree 2."""
    degrees = result["degree"].values
    is_shown, size = degrees >= 2, marker_size(len(degrees))
    bars: dict[str, dict[str, Any]] = {
        "scatter": {"color": color, "alpha": 0.3, "linewidth": max(size, 0.8)},
        "sigma": {"color": "k", "linewidth": 0.6, "zorder": 3},
    }
    for axis, name in ((density, "effective_density"), (correlation, "shape_correlation")):
        # Degrees without a value, such as the odd ones of an ellipsoid, do not break the line.
        kept = result.isel(degree=is_shown & np.isfinite(result[prefix + name].values))
        x, y = kept["degree"].values, kept[prefix + name].values
        axis.plot(x, y, "o-", color=color, markersize=size, linewidth=0.7)
        for ending, style in bars.items():
            if (error := kept.get(f"{prefix}{name}_{ending}")) is not None:
                axis.vlines(x, y - error.values, y + error.values, **style)


def finish_shape_spectra(density: Axes, correlation: Axes) -> None:
    """Label those two panels, and choose limits that neither round-off nor a wild bar sets."""
    density.set_ylabel(with_units("Effective density", "kg m-3"))
    correlation.set_ylabel("Correlation with\nthe shape's gravity")
    for axis in (density, correlation):
        axis.set_xlabel("Degree")
        axis.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        axis.ticklabel_format(axis="y", useOffset=False)
        values = np.concatenate([line.get_ydata() for line in axis.lines])
        if not values.size:
            note = "The shape or the field is spherical"
            axis.text(0.5, 0.5, note, ha="center", va="center", transform=axis.transAxes)
            axis.set(xticks=[], yticks=[])
            continue
        margin = max(0.5 * np.ptp(values), 0.01 * np.abs(values).max()) or 1.0
        low, high = axis.dataLim.intervaly
        low, high = max(low, values.min() - margin), min(high, values.max() + margin)
        if axis is correlation:
            low, high = max(low, -1), 1
        margin = max(0.05 * (high - low), 1e-3 * abs(high)) or 1.0
        axis.set_ylim(low - margin, high + margin)


def measured(result: xr.Dataset) -> Figure:
    """The measured field beside the model's: their spectra and correlation, and for each the
    effective density and the correlation with the gravity of the uniform shape. Pale bars are one
    standard error from the scatter within the degree, and black ones that from the field's own
    errors. Data that end at degree 2 or 3 are shown as unnormalised J₂ against C₂₂, and one by one.
    The hydrostatic line is that of fluid bodies with this mass, size, spin and tide, up to a
    uniform one."""
    if "datum_name" in result and result["degree"].max() <= _FEW_DEGREES:
        figure = _few_coefficients(result)
    else:
        figure = _spectra(result)
    if "chi_squared" in result:
        misfit = float(result["chi_squared"])
        figure.axes[0].set_title(
            f"χ² = {written(misfit, 3)} for {result.sizes['datum']} coefficients"
        )
    return figure


def _few_coefficients(result: xr.Dataset) -> Figure:
    has_plane = "measured_j2" in result and "measured_c22" in result
    figure, axes = panels(1, 1 + has_plane, 3.4)
    if has_plane:
        axes[0].plot(result["predicted_c22"], result["predicted_j2"], "o", ms=5, label="Model")
        finish_plane(axes[0], result)
        figure.legend(loc="outside lower center", ncols=3)
    axis, residual = axes[-1], result["residual"].values
    if "sigma" in result:
        residual, label = residual / result["sigma"].values, "(Measured − model) / σ"
        axis.axhspan(-1, 1, color="0.88", linewidth=0)
    else:
        factor, label = power_of_ten(np.abs(residual).max(), "Measured − model, normalised")
        residual = residual / factor
    axis.axhline(0, color="0.4", linewidth=0.6)
    order = np.argsort(result["datum_degree"].values, kind="stable")
    axis.plot(residual[order], "o", markersize=5)
    names = result["datum_name"].values[order]
    axis.set_xticks(range(len(names)), names, rotation=90 if len(names) > 5 else 0)
    axis.set(ylabel=label, xlim=(-0.5, len(names) - 0.5))
    return figure


def _spectra(result: xr.Dataset) -> Figure:
    # Older files hold no effective density, and a spherical shape has none.
    has_shape = "effective_density" in result and bool(
        result["effective_density"].sel(degree=slice(2, None)).notnull().any()
    )
    figure, (spectra, correlation, *others) = panels(1 + has_shape, 2, 5.8 if has_shape else 3.4)
    for name, label, style in (
        ("observed", "Measured", "k-"),
        ("predicted", "Model", "C0o"),
        ("residual", "Difference", "C1s--"),
        ("sigma", "Errors of the data", "k:"),
    ):
        if f"{name}_spectrum" in result:
            draw_spectrum(spectra, result, name, style, label)
    figure.legend(loc="outside lower center", ncols=4)
    shown = result["correlation"].sel(degree=result["degree"] > 0)
    correlation.plot(shown["degree"], shown, "C2o-", markersize=marker_size(len(shown)))
    lowest = np.nanmin([0.9999, *shown.values])
    margin = 0.05 * (1 - lowest)
    correlation.sharex(spectra)
    correlation.ticklabel_format(axis="y", useOffset=False)
    correlation.set(xlabel="Degree", ylim=(lowest - margin, 1 + margin))
    correlation.set_ylabel("Correlation of the two fields")
    if has_shape:
        draw_shape_spectra(others[0], others[1], result, "k")
        draw_shape_spectra(others[0], others[1], result, "C0", "predicted_")
        finish_shape_spectra(*others)
    return figure
