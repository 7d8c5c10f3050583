"""The example notebook, and a few more cells, in a real kernel."""

import nbformat
import pytest

from docs.tools.notebook import read, run

OWN_FITTER = """
import os

class Mean:
    def fit(self, problem):
        print("from a fit")
        return sb.Fit(problem.donor_outcomes.mean(axis=1), warnings=(f"process {os.getpid()}",))

here, there = (sb.placebo_test(study, Mean(), n_jobs=jobs, progress=False) for jobs in (1, 2))
assert here.statistics.equals(there.statistics)
[f"process {os.getpid()}" in " ".join(test.warnings) for test in (here, there)]
"""
PLAIN_PROGRESS = """
import sys

sys.modules["ipywidgets"] = None
sb.placebo_test(study, "did", progress=True).total
"""
LATE_PLOT = 'figure = fit.plot("gaps")\nfigure.suptitle("Mine");'
R_FITTER = """
import sys
import scbridge as sb

with open("equal.R", "w") as file:
    file.write('equal <- function(Z0) { print("from R"); rep(1 / ncol(Z0), ncol(Z0)) }')
equal = sb.RFitter("equal", file="equal.R")
test = sb.placebo_test(sb.datasets.california().study, equal, n_jobs=2)
print(test.total, test.failures, "rpy2" in sys.modules)
"""


@pytest.fixture(autouse=True)
def _no_settings_of_the_users(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))


def execute(notebook, folder):
    """Return each cell's outputs by its source."""
    run(notebook, folder)
    return {cell.source: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}


def data(outputs, kind):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def printed(outputs, stream="stdout"):
    return "".join(output.text for output in outputs if output.get("name") == stream)


def test_the_notebook_goes_from_a_file_to_a_report(tmp_path):
    notebook = read()
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells += map(nbformat.v4.new_code_cell, [OWN_FITTER, LATE_PLOT, PLAIN_PROGRESS])
    cells = execute(notebook, tmp_path)

    def cell(words):
        return next(outputs for source, outputs in cells.items() if words in source)

    assert "Cigarette sales by state" in printed(cell("read_data"), "stderr")
    (summary,) = data(cell("fit = sb.fit"), "text/html")
    assert "proved optimal" in summary
    for words in ('plot("path")', 'placebo.plot("gaps")', LATE_PLOT):
        assert len(data(cell(words), "image/png")) == 1
    assert "Placebo: p = 0.077. Leave-two-out: p = 0.097." in printed(cell("lto_test"))
    assert "Synth" in printed(cell("rsynth"))
    assert "3/39" in data(cell("sb.report"), "text/html")[0]
    assert "3/39" in (tmp_path / "cigarettes.html").read_text("utf-8")

    bar = "application/vnd.jupyter.widget-view+json"
    assert (len(data(cell("lto_test"), bar)), data(cell("sb.report"), bar)) == (1, [])
    assert "Placebo test with did: 39 fits" in printed(cell(PLAIN_PROGRESS), "stderr")

    assert data(cell(OWN_FITTER), "text/plain") == ["[True, False]"]
    assert printed(cell(OWN_FITTER), "stderr").count("from a fit") == 2 * 39


@pytest.mark.r
def test_r_runs_beside_the_kernel_and_not_in_it(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(R_FITTER)])
    (outputs,) = execute(notebook, tmp_path).values()
    assert printed(outputs) == "39 () False\n"
