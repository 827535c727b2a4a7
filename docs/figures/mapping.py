"""Draw mapping.png, the figure of docs/method.md, from the mapping of a real solve."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import gplspec
from gplspec import Body, Layer, Shape

BALL = 17e3
ARROW = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.2}

core = Shape.ellipsoid(7200.0, 4800.0, 4200.0)
body = Body([Layer(core, 2800.0), Layer(gplspec.synthetic_phobos(), 1800.0)])
mapping = gplspec.solve(body, lmax=80, ball_radius=BALL).mapping
core_radius, surface_radius = (layer.shape.mean_radius for layer in body.layers)

# The plane of the prime meridian, as unit vectors.
angles = np.radians(np.arange(361))
circle = np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
edges = [0, core_radius, surface_radius, BALL]
grid_radii = np.interp(np.array([1, 2, 4, 5, 7, 8]) / 3, range(4), edges)
point = grid_radii[2] * circle[0]

figure, axes = plt.subplots(1, 2, figsize=(8, 3.9))
figure.subplots_adjust(left=0.01, right=0.99, bottom=0.01, top=0.91, wspace=0.2)
panels = [("Reference body", np.asarray, "$x$"), ("Physical body", mapping, r"$\xi(x)$")]
for axis, (title, move, name) in zip(axes, panels, strict=True):
    for radius, colour in zip(edges[:0:-1], ["#ececec", "#cfe5f3", "#f3c9a5"], strict=True):
        axis.fill(*move(radius * circle).T[::2], facecolor=colour, edgecolor="black", lw=1.3)
    for radius in grid_radii:
        axis.plot(*move(radius * circle).T[::2], color="0.55", lw=0.4)
    for direction in circle[:-1:15]:
        axis.plot(*move(np.outer(edges, direction)).T[::2], color="0.55", lw=0.4)
    axis.plot(*move(point)[::2], "o", color="#b2182b", markersize=6)
    axis.annotate(name, move(point)[::2], (4, 7), textcoords="offset points", ha="center", size=13)
    for label, radius in zip(["core", "mantle", "empty space"], [2e3, 8e3, 14e3], strict=True):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        axis.text(*move(radius * circle[270])[::2], label, ha="center", va="center", bbox=box)
    axis.text(*(BALL * 1.02 * circle[130, ::2]), "$r = b$", ha="right", va="bottom", size=12)
    axis.set(title=title, aspect="equal", xlim=(-1.03 * BALL, 1.03 * BALL))
    axis.set(ylim=axis.get_xlim())
    axis.set_axis_off()
axes[1].annotate("", (0.535, 0.46), (0.465, 0.46), xycoords="figure fraction", arrowprops=ARROW)
figure.text(0.5, 0.49, r"$\xi$", ha="center", size=15)
path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=150)
Image.open(path).quantize().save(path, optimize=True)  # a palette makes the file much smaller
