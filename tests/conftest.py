import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot

from tests import reference

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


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
