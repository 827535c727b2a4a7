"""Turn equations into MathML during the build, so that a browser shows them without a network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator


def as_mathml(node: nodes.Element, display: str) -> str:
    # The converter knows `aligned` only by the name of its unnumbered twin.
    mathml = convert(node.astext().replace("{aligned}", "{align*}"), display=display)
    # It passes an unknown command through as text.
    for command in re.findall(r"\\[A-Za-z]+", mathml):
        getLogger(__name__).warning(f"{command} cannot be turned into MathML.", location=node)
    # It leaves no space around the name of a function, so site.css adds some.
    return re.sub(r"<mi>(?=[a-z]{2,}</mi>)", '<mi class="function">', mathml)


def write_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(as_mathml(node, "inline"))
    raise nodes.SkipNode


def write_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body += [writer.starttag(node, "div", CLASS="math"), as_mathml(node, "block"), "</div>"]
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
