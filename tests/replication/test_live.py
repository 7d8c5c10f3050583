"""Lei and Sudijono's counts from live Synth: about 2,900 fits. Run it with `pytest -m slow`."""

import pytest

import scbridge as sb
from tests import reference

pytestmark = [pytest.mark.slow, pytest.mark.synth, pytest.mark.usefixtures("shared")]


@pytest.mark.parametrize(
    ("name", "placebo", "lto"), [("germany", 1, 5), ("basque", 7, 80), ("prop99", 1, 16)]
)
def test_the_papers_counts(papers_synth, name, placebo, lto):
    study = reference.study(name)
    live = sb.analyze(study, papers_synth, n_jobs=-1)
    recorded = sb.lto_test(study, reference.Replay(name, "lowrankqp"))
    columns = ["statistic", "statistic_1", "statistic_2"]
    drift = (live.lto.matches[columns] / recorded.matches[columns] - 1).abs().max(axis=None)
    print(
        f"\n{name}\n{live.to_frame()}\nlargest relative change from a recorded ratio: {drift:.1e}"
    )
    assert (live.placebo.count, live.lto.count) == (placebo, lto)
    assert live.placebo.failures + live.lto.failures == ()
