"""The site's settings. Its source is the whole checkout, so that links work here as on GitHub."""

import logging
import sys
from pathlib import Path

import matplotlib

import scbridge

sys.path.insert(0, str(Path(__file__).parents[1]))
matplotlib.use("agg")
# The theme would otherwise turn on every library's log.
logging.basicConfig(level=logging.WARNING)

project, release = "scbridge", scbridge.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**", "plugins/*/README.md"]
exclude_patterns = [".*", "**/.*", "build", "scbridge", "tests", "docs/tools"]
extensions = [
    "cyclopts.ext.sphinx",
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.tools.extension",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
nb_execution_mode, nb_output_stderr = "off", "remove"
# The scripts that would revive its progress bars come from the network.
nb_ipywidgets_js = {}

default_role = "py:obj"
templates_path = [str(Path(__file__).parent / "tools")]
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_param, napoleon_custom_sections = False, [("Members", "params_style")]
napoleon_attr_annotations = False
# On Windows and on a Mac, these would share a file with the function of the same name.
autosummary_filename_map = {
    f"scbridge.{name}": f"scbridge.{name}-class"
    for name in ("Fit", "Report", "compat.synth.Dataprep")
}
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "scbridge"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["tools/site.css"], ["site.css"]
html_show_copyright = html_copy_source = False
# A browser does not let a page from the disk read another, to quote from it.
html_show_search_summary = False
