import os
import signal
from functools import cache

import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot

from scbridge.rbridge.doctor import diagnose, synth_function
from tests import reference

matplotlib.use("agg")
# A shell starts a background job with Ctrl-C ignored, which the tests that press it must undo.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@cache
def _missing():
    """The first of R, rpy2 and Synth that is not ready, if any."""
    checks = diagnose(synth_function(reference.SYNTH_LIBRARY))
    return next((check for check in checks if not check.ok), None)


def pytest_runtest_setup(item):
    markers = {marker.name for marker in item.iter_markers()}
    missing = _missing() if markers & {"r", "synth"} else None
    if missing is None or (missing.name == "Synth" and "synth" not in markers):
        return
    reason = f"needs {missing.name}: {missing.found}"
    if missing.name != "Synth" and os.environ.get("SCBRIDGE_REQUIRE_R"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def papers_synth():
    """Synth as Lei and Sudijono ran it."""
    fitter = reference.synth(quadopt="LowRankQP")
    if "LowRankQP" not in fitter.versions():
        pytest.skip("needs Synth 1.1-6 with LowRankQP; set SCBRIDGE_SYNTH_LIBRARY")
    return fitter


@pytest.fixture(scope="session")
def shared():
    """The folder of the papers' data, study files and recorded fits."""
    if not (reference.FOLDER / "studies").is_dir():
        pytest.skip(f"no reference data in {reference.FOLDER}; set SCBRIDGE_REFERENCE_DIR")
    return reference.FOLDER


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")
