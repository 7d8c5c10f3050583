import numpy as np
import pytest

import scbridge as sb
from tests import reference


@pytest.mark.parametrize(("name", "rows"), [("california", 39 * 31), ("texas", 51 * 16)])
def test_a_dataset_has_its_data_its_credit_and_its_licence(name, rows):
    dataset = getattr(sb.datasets, name)()
    assert len(dataset.data) == dataset.study.panel.outcomes.size == rows
    assert dataset.study.treated.lower() == name
    assert dataset.source
    assert dataset.license
    assert "Permission" in (dataset.study_file.parent / f"LICENSE-{name}").read_text().title()


def test_california_is_the_papers_panel(shared):
    ours, theirs = sb.datasets.california().study.panel, reference.study("prop99").panel
    assert ours.units == theirs.units
    assert np.allclose(ours.outcomes, theirs.outcomes, rtol=1e-7, atol=0)
