"""Drawing a figure by its kind. Each kind is a function, and its docstring is the caption."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from gplspec.io.source import FilePath, writing


@cache
def _catalogue() -> dict[str, tuple[str, str]]:
    """Return the module and docstring of each function in this folder that returns a `Figure`.

    They are read from the source, which spares planning the cost of importing matplotlib.
    """
    found = {}
    for file in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        for node in ast.parse(file.read_text("utf-8")).body:
            if isinstance(node, ast.FunctionDef) and getattr(node.returns, "id", "") == "Figure":
                found[node.name] = file.stem, " ".join((ast.get_docstring(node) or "").split())
    return found


def caption(kind: str) -> str:
    """Return what a kind of figure shows."""
    return _catalogue()[kind][1]


def function_of(kind: str) -> Callable[..., Any]:
    """Return the function that draws a kind of figure."""
    return getattr(import_module(f"gplspec.plots.{_catalogue()[kind][0]}"), kind)


def figure_of(kind: str, datasets: Sequence[Any], title: str, options: Mapping[str, Any]) -> Any:
    """Return a figure in the project's style."""
    from gplspec.plots.style import our_style

    with our_style():
        figure = function_of(kind)(*datasets, **options)
        if title:
            figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    return figure


def draw(datasets: Sequence[Any], path: FilePath, settings: Mapping[str, Any]) -> None:
    """Draw the figure `settings["kind"]` and save it, in the format of the path's suffix."""
    from gplspec.plots.style import our_style

    figure = figure_of(settings["kind"], datasets, settings["title"], settings["options"])
    # Left to itself, savefig would draw everything twice, the first time only for the layout.
    figure.set_dpi(settings["dpi"])
    with our_style():
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
    kind = Path(path).suffix.removeprefix(".")
    with writing(path) as partial:
        # Without a date, the same data give the same bytes.
        figure.savefig(
            partial,
            format=kind,
            dpi=settings["dpi"],
            metadata={"CreationDate": None} if kind == "pdf" else None,
        )
