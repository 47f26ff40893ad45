"""Sphinx's settings. `make docs` builds the site; it fetches nothing, and neither do its pages."""

import sys
from importlib import metadata
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "qc-gym"
release = metadata.version("qc-gym")
copyright = "The qc-gym authors, under the MIT licence"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "docs.site.contents",
    "docs.site.reference",
]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes alone, as between a parameter and its meaning
lexers["csv"] = TextLexer()

default_role = "code"  # so `this` means in a docstring what it means in Markdown
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
python_maximum_signature_line_length = 100
python_use_unqualified_type_names = True
toc_object_entries = False

html_theme = "furo"
html_title = f"qc-gym {release}"
html_show_search_summary = False  # a page opened from disk may not fetch the excerpts
html_show_sourcelink = False
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
copybutton_exclude = ".linenos, .gp, .go"
