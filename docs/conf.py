"""The site's settings. Its source is the whole checkout, so that links work here as on GitHub."""

import logging
import os
import sys
from pathlib import Path

import matplotlib
from jupyter_client import KernelManager

import scbridge

sys.path.insert(0, str(Path(__file__).parents[1]))
matplotlib.use("agg")
# The theme would otherwise turn on every library's log.
logging.basicConfig(level=logging.WARNING)
if sys.platform != "win32":
    # The notebook then needs not even a local network.
    KernelManager.transport.default_value = "ipc"
# The notebook's kernel is the `python` on the PATH, if no other is registered.
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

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
nb_execution_mode, nb_execution_in_temp, nb_execution_raise_on_error = "force", False, True
nb_execution_timeout, nb_output_stderr = 600, "remove"
# The scripts that would revive its progress bars come from the network.
nb_ipywidgets_js = {}

default_role = "py:obj"
templates_path = ["tools"]
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar, napoleon_use_rtype, napoleon_use_param = True, False, False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "scbridge"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["tools/site.css"], ["site.css"]
html_show_copyright = html_copy_source = False
