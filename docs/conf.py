"""The site that `make docs` builds, from the README, these pages, the docstrings and the notebooks' stored outputs."""

project = "bayesaniso"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "notebooks/*.ipynb"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
nb_execution_mode = "off"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
suppress_warnings = ["misc.highlighting_failure"]  # a snippet may shorten a list with dots
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_rtype = False
