"""Figures of the benchmarks."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gplspec.plots.style import panels, with_units

_RADIUS = "Referential radius (km)"
_POTENTIAL = with_units("Potential", "km2 s-2")


def _relative(computed: xr.DataArray, exact: xr.DataArray) -> xr.DataArray:
    return abs(computed / exact - 1).clip(min=1e-16)


def _against_closed_form(result: xr.Dataset) -> Figure:
    figure, (values, errors) = panels(1, 2, 2.9)
    radius = result["radius"] / 1e3
    for number, name in enumerate(result["ray"].values):
        ray = result.sel(ray=name) / 1e6
        values.plot(
            radius, ray["exact"], "k", linewidth=0.8, label=None if number else "closed form"
        )
        values.plot(radius[4 * number :: 12], ray["potential"][4 * number :: 12], "o", label=name)
        errors.semilogy(radius, _relative(ray["potential"], ray["exact"]), ".", markersize=2.5)
    errors.axhline(float(result["tolerance"]), color="k", linestyle="--", label="tolerance")
    values.set(xlabel=_RADIUS, ylabel=_POTENTIAL)
    errors.set(xlabel=_RADIUS, ylabel="Relative error", ylim=(5e-17, 2e-11))
    values.legend()
    errors.legend(loc="upper right")
    return figure


def dilation(result: xr.Dataset) -> Figure:
    """A uniform sphere under the dilation ξ = 1.2 x, against its closed form."""
    return _against_closed_form(result)


def relabelling(result: xr.Dataset) -> Figure:
    """A uniform sphere under ξ = x + 0.2 sin θ cos θ sin φ r(1 − r) x, which only relabels its
    particles, against the closed form along three rays."""
    return _against_closed_form(result)


def classical(result: xr.Dataset) -> Figure:
    """Referential and classical perturbation theory for δξ = 0.2 cos θ x on a uniform sphere, at
    θ = 30°. They agree with each other, and differ from the exact solution at second order."""
    figure, (values, errors) = panels(1, 2, 3.0)
    radius = result["radius"] / 1e3
    for name, style in (("exact", "k-"), ("unperturbed", "C0:"), ("referential", "C1--")):
        values.plot(radius, result[name] / 1e6, style, label=name)
        if name != "exact":
            errors.semilogy(
                radius,
                _relative(result[name], result["exact"]),
                style,
                label=f"{name} against exact",
            )
    values.plot(radius[::12], result["classical"][::12] / 1e6, "C2o", label="classical")
    errors.semilogy(
        radius,
        _relative(result["classical"], result["referential"]),
        "C2.",
        markersize=2.5,
        label="classical against referential",
    )
    values.set(xlabel=_RADIUS, ylabel=_POTENTIAL)
    errors.set(xlabel=_RADIUS, ylabel="Relative difference")
    values.legend()
    errors.legend(loc="center")
    return figure


def harmonic_kernel(result: xr.Dataset) -> Figure:
    """The density kernel of Y00 + 3 Y10 + 5 Y22 + 7 Y33 + 9 Y40 in PREM with lateral variations:
    computed (dots) and in closed form (lines), harmonic by harmonic."""
    figure, (values, errors) = panels(1, 2, 3.1)
    radius, size = result["radius"] / 1e3, float(abs(result["exact"]).max())
    for name in result["harmonic"].values:
        part = result.sel(harmonic=name)
        values.plot(radius, 1e18 * part["exact"], "k", linewidth=0.8)
        values.plot(radius[::12], 1e18 * part["kernel"][::12], "o", label=name)
        errors.semilogy(
            radius,
            (abs(part["kernel"] - part["exact"]) / size).clip(min=1e-18),
            ".",
            markersize=2.5,
        )
    values.set(xlabel="Radius (km)", ylabel="Kernel (10⁻¹⁸ m² s⁻² kg⁻¹)")
    errors.set(xlabel="Radius (km)", ylabel="Error / largest kernel")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def reduced_form(result: xr.Dataset) -> Figure:
    """A Taylor test on two nested ellipsoids whose shapes and density change together. What the
    kernels fail to predict falls as the square of the step, in the full and the reduced form."""
    figure, (axis,) = panels(1, 1, 3.2)
    step, remainder = result["step"].values, result["remainder"]
    axis.loglog(step, result["change"], "o-", label="change of Q")
    axis.loglog(
        step,
        remainder.sel(form="full"),
        "s",
        markersize=7,
        fillstyle="none",
        label="remainder, full form",
    )
    axis.loglog(step, remainder.sel(form="reduced"), "x", label="remainder, reduced form")
    axis.loglog(
        step, float(remainder[0, 0]) * np.square(step / step[0]), "k:", label="second order"
    )
    axis.set(xlabel="Relative size of the step", ylabel="Relative to Q")
    axis.legend()
    return figure


def convergence(result: xr.Dataset) -> Figure:
    """The true error of the uniform body's surface potential against lmax, at 24 points where a
    boundary integral gives the exact value. Truncation, not the residual, sets the error."""
    figure, (axis,) = panels(1, 1, 3.2)
    for name, style in (("largest", "o-"), ("rms", "s-"), ("estimate", "^--"), ("residual", "k:")):
        axis.semilogy(result["lmax"], result[name], style, label=result[name].attrs["long_name"])
    axis.set(xlabel="Highest degree, lmax", ylabel="Relative error")
    axis.legend()
    return figure
