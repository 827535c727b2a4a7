"""Filling the HTML templates of this folder. Whatever goes into one is escaped."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import Any

import jinja2

from gplspec.version import __version__

# Named one by one, so that a study sees when one changes, and makes its page again.
_FILES = ("base.html", "page.html", "view.html", "parts.html", "style.css", "viewer.js")


def rendered(template: str, **contents: Any) -> str:
    """Return a whole page, which needs no other file and no network."""
    texts = {name: Path(__file__).with_name(name).read_text("utf-8") for name in _FILES}
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(texts),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **contents)


def as_text(content: bytes) -> str:
    """Return bytes in base64, in which a page can hold them."""
    return base64.b64encode(content).decode()
