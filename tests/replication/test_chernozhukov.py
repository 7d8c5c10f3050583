import json

import numpy as np
import pytest

import scbridge as sb
from scbridge.render.axes import figure
from scbridge.render.document import as_text
from scbridge.replication import chernozhukov

# The test of no effect, and the placebos on the last 1, 2 and 3 periods before the start.
COUNTS = {
    "moving_block": {"did": [2, 2, 3, 2], "sc": [1, 6, 6, 5], "classo": [2, 19, 17, 19]},
    "iid": {"did": [1611, 2, 11, 32], "sc": [4000, 6, 53, 236], "classo": [2467, 19, 159, 916]},
}
TOTALS = {"moving_block": [25, 19, 19, 19], "iid": [177_100, 19, 171, 969]}
INTERVALS = np.array([[-26, 70], [-86, -1], [-81, 17], [-116, -33], [-146, -33], [-131, -19]]) / 100


@pytest.fixture(scope="module")
def study(shared):
    return chernozhukov.read(chernozhukov.SOURCE.locate(shared / "data"))


@pytest.fixture(scope="module")
def section(study):
    return chernozhukov.section(study, n_jobs=1, progress=False, cache=None, client=None)


def test_tables_1_and_2(study, section):
    assert [(figure.count, figure.total) for figure in section.figures] == [
        pair
        for scheme, by_fitter in COUNTS.items()
        for counts in by_fitter.values()
        for pair in zip(counts, TOTALS[scheme], strict=True)
    ]
    for scheme, by_fitter in COUNTS.items():
        for fitter, counts in by_fitter.items():
            assert sb.conformal_test(study, fitter, permutations=scheme).count == counts[0]


def test_only_figures_that_the_paper_sampled_differ_in_their_last_digit(section):
    differ = {figure.quantity: figure.reason for figure in section.figures if figure.reason}
    assert list(differ) == ["no effect, sc, iid", "placebo 1, sc, iid", "placebo 3, sc, iid"]
    assert all("10,000" in reason for reason in differ.values())


def test_the_pointwise_intervals(study):
    gridded, searched = (
        sb.conformal_intervals(study, "sc", alpha=0.1, grid=grid).to_frame()[["lower", "upper"]]
        for grid in (np.arange(-200, 101) / 100, None)
    )
    assert gridded.to_numpy().tolist() == INTERVALS.tolist()
    beyond = (searched.to_numpy() - INTERVALS) * [-1, 1]
    assert ((beyond >= 0) & (beyond < 0.01)).all()


def test_all_but_one_test_without_a_donor_rejects(section):
    assert "77 of the 78 tests" in " ".join(as_text(section.blocks).split())


def test_the_section_is_plain_data_and_draws(section):
    json.dumps(section.results, allow_nan=False)
    titles = [ax.get_title("left") for ax in figure(section.plots).axes]
    assert [title[:8] for title in titles] == [f"Figure {number}" for number in "34445556"]
    assert titles[6] == "Figure 5, classo. Effect in Rhode Island"


def test_the_authors_matrix_gives_the_same_study(study, tmp_path):
    path, header = tmp_path / "logfemrate.txt", "\t".join(f'"V{j}"' for j in range(1, 52))
    np.savetxt(path, study.panel.outcomes, delimiter="\t", header=header, comments="")
    again = chernozhukov.read(path)
    assert again.panel.units == study.panel.units
    assert np.array_equal(again.panel.outcomes, study.panel.outcomes)
    np.savetxt(path, study.panel.outcomes[:5], header=header)
    with pytest.raises(sb.StudyError, match="does not hold 25 years"):
        chernozhukov.read(path)
