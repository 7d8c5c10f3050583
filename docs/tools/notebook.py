"""Run the example notebook in a real kernel. The tests and the site both do."""

import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

PATH = Path(__file__).parents[1] / "notebook.ipynb"


def read() -> nbformat.NotebookNode:
    """Return the notebook as it is shipped."""
    return nbformat.read(PATH, as_version=4)


def run(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Fill in a notebook's outputs, in a folder that gets the data file."""
    shutil.copy(PATH.with_name("cigarettes.csv"), folder)
    with tempfile.TemporaryDirectory() as sockets:
        # With sockets in files it needs not even a local network. Windows has none of those.
        files = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{sockets}/kernel"}
        place, config = {"metadata": {"path": folder}}, Config(KernelManager=files)
        NotebookClient(notebook, timeout=600, resources=place, config=config).execute()
