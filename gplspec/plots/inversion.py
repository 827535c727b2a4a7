"""Figures of an inversion."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gplspec.plots.maps import draw_map
from gplspec.plots.projections import projection_named
from gplspec.plots.sections import DENSITY, DENSITY_COLORS, draw_plane, inside
from gplspec.plots.spectra import draw_spectrum
from gplspec.plots.style import colorbar, colors, length_scale, panels, with_units

# How many data are named along an axis, and the characters in a line of a name.
_MOST_NAMES, _NAME_WIDTH = 10, 18


def inversion_fit(result: xr.Dataset, projection: str = "rectangular") -> Figure:
    """How the data are fitted: the misfit at each step, and the residuals before and after. With
    Stokes coefficients, also their spectrum and the Bouguer anomaly: observed gravity less that
    of a uniform body, on the enclosing sphere."""
    projection_named(projection)  # A wrong name is an error even if there is no map.
    has_stokes = "observed_spectrum" in result
    figure, axes = panels(1 + has_stokes, 2, 5.8 if has_stokes else 2.9)
    axes[0].semilogy(result["chi_squared"] / result.sizes["datum"], "o-")
    axes[0].axhline(1, color="0.5", linestyle=":")
    axes[0].set(xlabel="Step", ylabel="χ² for each datum")
    axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    for name, label, marker in (
        ("starting_prediction", "starting model", "x"),
        ("prediction", "inverted model", "."),
    ):
        axes[1].plot(
            (result[name] - result["observed"]) / result["sigma"], marker, markersize=4, label=label
        )
    axes[1].set(ylabel="Residual / σ")
    _label_data(axes[1], result)
    axes[1].legend()
    if not has_stokes:
        return figure
    for name, label, style in (
        ("observed", "observed", "k-"),
        ("predicted", "predicted", "C2o"),
        ("starting_residual", "starting residual", "C0x--"),
        ("residual", "final residual", "C1.--"),
        ("sigma", "σ", "k:"),
    ):
        draw_spectrum(axes[2], result, name, style, label)
    low, high = axes[2].get_ylim()
    if low > 0:
        axes[2].set_ylim(low, high * (high / low) ** 0.6)
    axes[2].legend(ncols=2, loc="upper center", columnspacing=1, fontsize="x-small")
    anomaly, radius = 1e5 * result["bouguer_anomaly"], float(result["bouguer_radius"])
    unit, symbol = length_scale(radius)
    draw_map(
        axes[3],
        anomaly,
        f"Bouguer anomaly at {radius / unit:.4g} {symbol} (mGal)",
        projection,
        small=True,
        **colors(anomaly.values, diverging=True),
    )
    return figure


def _label_data(axis: Axes, result: xr.Dataset) -> None:
    """Name the data along the x axis: all of a few, or some at even steps."""
    if "datum_name" not in result:  # Older files hold no names.
        axis.set(xlabel="Datum")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
        return
    count = result.sizes["datum"]
    ticks = np.arange(0, count, -(-count // _MOST_NAMES))
    names = [textwrap.fill(str(name), _NAME_WIDTH) for name in result["datum_name"].values[ticks]]
    axis.set_xticks(ticks, names, rotation=90, fontsize="x-small", parse_math=False)
    axis.set_xlim(-0.5 - 0.02 * count, 1.02 * count - 0.5)


def inversion_model(result: xr.Dataset) -> Figure:
    """The inverted density, its change and its uncertainty. Gravity does not fix an interior
    uniquely: where the uncertainty left is near 100% of the prior's, the model is the prior.
    Around an interface that was fitted, that share is of the uncertainty in its radius."""
    figure, axes = panels(2, 2, 5.6, sharex=True, sharey=True)
    density, change, sigma, prior = (
        inside(result, name)
        for name in ("density", "density_change", "density_sigma", "prior_density_sigma")
    )
    is_open = prior > 1e-3 * np.nanmax(prior)
    if "uncertainty_left" in result:
        left = 100 * np.where(is_open, result["uncertainty_left"], np.nan)
    else:  # Older files hold only the two standard deviations.
        left = 100 * sigma / np.where(is_open, prior, np.nan)
    for axis, values, label, scale in (
        (axes[0], density, DENSITY, _density_colors(result)),
        (
            axes[1],
            change,
            with_units("Change from the start", "kg m-3"),
            colors(change, diverging=True),
        ),
        (
            axes[2],
            sigma,
            with_units("Posterior σ", "kg m-3"),
            colors(sigma, np.zeros(1), cmap="magma"),
        ),
        (axes[3], left, "Posterior σ / prior σ (%)", colors(np.array([0.0, 100.0]), cmap="magma")),
    ):
        colorbar(draw_plane(axis, result, values, **scale), axis, label, shrink=0.85)
        axis.label_outer()
    return figure


def inversion_ensemble(result: xr.Dataset) -> Figure:
    """Interiors drawn at random from the posterior. Each fits the data about as well as the others:
    what they share is what gravity tells, and where they differ it is silent."""
    count = result.sizes["draw"]
    rows = -(-count // 2)
    figure, axes = panels(rows, min(count, 2), 0.3 + 2.7 * rows, count, sharex=True, sharey=True)
    draws = [result.isel(draw=k) for k in range(count)]
    draws = [draw.assign(region=draw["draw_region"]) for draw in draws]
    densities = [inside(draw, "draw_density") for draw in draws]
    scale = _density_colors(result)
    for axis, draw, density in zip(axes, draws, densities, strict=False):
        image = draw_plane(axis, draw, density, **scale)
        misfit = float(draw["draw_chi_squared"])
        axis.set_title(f"χ² = {misfit:.3g} for {result.sizes['datum']} data")
        axis.label_outer()
    colorbar(image, axes, DENSITY, shrink=0.8)
    return figure


def _density_colors(result: xr.Dataset) -> dict[str, Any]:
    """Return one scale for the fitted body and for those that were drawn."""
    drawn = [inside(result, "density", "draw_")] if "draw_density" in result else []
    return colors(inside(result, "density"), *drawn, cmap=DENSITY_COLORS)
