"""Figures of perturbations and kernels."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gplspec.plots.maps import draw_map
from gplspec.plots.sections import FRAMES, draw_plane, inside
from gplspec.plots.style import blank, colorbar, colors, lettered, panels, with_units


def perturbation(result: xr.Dataset, projection: str = "rectangular") -> Figure:
    """First-order perturbation from a smoother shape: the base model's surface potential, the
    change, their sum, and its error against the exact solve."""
    figure, axes = panels(2, 2, 5.7)
    base, change, total = (
        result[name] for name in ("base_potential", "potential_change", "approximate_potential")
    )
    # That of the exact potential, as in the model's other maps.
    shared = colors((total / (1 + result["relative_error"])).values)
    error = 100 * result["relative_error"]
    draw_map(
        axes[0], base, with_units("Base potential", "m2 s-2"), projection, small=True, **shared
    )
    draw_map(
        axes[1],
        change,
        with_units("First-order change", "m2 s-2"),
        projection,
        small=True,
        **colors(change.values, diverging=True),
    )
    draw_map(
        axes[2],
        total,
        with_units("Perturbed potential", "m2 s-2"),
        projection,
        small=True,
        **shared,
    )
    draw_map(
        axes[3], error, "Error (%)", projection, small=True, **colors(error.values, diverging=True)
    )
    axes[0].set_title(f"Shape to degree {int(result['l_approx'])}")
    axes[3].set_title(f"Largest error {100 * float(result['largest_error']):.2g}%")
    return figure


def perturbation_summary(*results: xr.Dataset) -> Figure:
    """Error and cost of the perturbation method against the degree of the base model's shape."""
    figure, (errors, steps, times) = panels(1, 3, 2.7)
    ordered = sorted(results, key=lambda result: int(result["l_approx"]))

    def column(name: str) -> np.ndarray:
        return np.array(
            [float(result[name] if name in result else result.attrs[name]) for result in ordered]
        )

    names = [f"{degree:g}" for degree in column("l_approx")]
    errors.semilogy(column("l_approx"), 100 * column("largest_error"), "o-", label="largest")
    errors.semilogy(column("l_approx"), 100 * column("rms_error"), "s--", label="rms")
    steps.bar(names, column("base_iterations"), label="base")
    change = column("iterations" if "iterations" in ordered[0] else "zeta_iterations")
    steps.bar(names, change, bottom=column("base_iterations"), label="change")
    times.bar(names, column("seconds"), color="0.6", label="base and change")
    for axis, exact in ((steps, "exact_iterations"), (times, "exact_seconds")):
        axis.axhline(column(exact)[0], color="k", linestyle="--", label="exact solve")
        axis.set_ylim(0, 1.5 * axis.get_ylim()[1])
    for axis, label in ((errors, "Surface error (%)"), (steps, "Iterations"), (times, "Time (s)")):
        axis.set(xlabel="Degree of the base shape", ylabel=label)
        axis.legend(loc="upper right")
    return figure


def kernel(
    kernels: xr.Dataset, referential: bool = False, projection: str = "rectangular"
) -> Figure:
    """Sensitivity of an observable to density, on a plane, and to raising the surface by one metre
    over one square metre. Both are unbounded at an observer, where the scales are clipped."""
    figure = blank(6.4)
    *planes, chart = figure.subplot_mosaic("ab\ncc" if referential else "a\nc").values()
    arrays = [inside(kernels, "density_kernel", prefix) for prefix in FRAMES.values()]
    scale = colors(*arrays[: len(planes)], diverging=None, clip=True)
    for axis, (frame, prefix), values in zip(planes, FRAMES.items(), arrays, strict=False):
        image = draw_plane(axis, kernels, values, prefix, **scale)
        axis.set_title(f"{frame} frame" if referential else "")
    label = with_units("Density kernel", kernels["density_kernel"].attrs["units"])
    colorbar(image, planes, label, shrink=0.9)
    if not referential:
        planes[0].set_anchor("C")
    shape = kernels[f"layer{kernels.attrs['layers'] - 1}_shape_kernel"]
    label = with_units("Shape kernel", shape.attrs["units"])
    draw_map(chart, shape, label, projection, **colors(shape.values, diverging=None, clip=True))
    lettered([*planes, chart])
    return figure
