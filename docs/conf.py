"""Sphinx's settings for `make docs`."""

import sys
from pathlib import Path

import gplspec

sys.path.insert(0, str(Path(__file__).with_name("_site")))

project = "gplspec"
release = gplspec.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    # These three are ours, in _site/.
    "equations",
    "plain_pages",
    "public_names",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

smartquotes = False  # so that a quoted value can be copied
default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
# The annotations name private types. The docstrings give each argument's units and shape.
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gplspec {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
# At this size, a line of 100 characters fits the page.
html_theme_options = {"light_css_variables": {"code-font-size": "73%"}}
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
