"""The table of coverage in docs/sdid.md. Run it with `pytest -m slow -s`."""

import numpy as np
import pytest
from docs.tools.examples import ROOT

import scbridge as sb
from tests import panels

sdid = pytest.importorskip("scbridge_sdid").sdid
pytestmark = pytest.mark.slow

PANELS, DRAWS, PERIODS = 400, 50, 20
# The positions of the treated units' starts, the controls, and the treated units' noise.
CASES = {
    "1 treated, 38 controls": ([15], 38, 1),
    "1 treated, 8 controls": ([15], 8, 1),
    "1 treated and twice as noisy, 38 controls": ([15], 38, 2),
    "2 treated, 38 controls": ([15] * 2, 38, 1),
    "5 treated, 38 controls": ([15] * 5, 38, 1),
    "5 treated and twice as noisy, 38 controls": ([15] * 5, 38, 2),
    "10 treated in 2 cohorts, 38 controls": ([12, 15] * 5, 38, 1),
    "10 treated and twice as noisy, 38 controls": ([15] * 10, 38, 2),
}


def untreated_study(seed, starts, controls, noise):
    """Unit effects, two random-walk factors, and AR(1) errors. The effect is zero."""
    rng, treated = np.random.default_rng(seed), len(starts)
    errors = rng.normal(size=(PERIODS, treated + controls))
    for period in range(1, PERIODS):
        errors[period] = 0.5 * errors[period - 1] + 0.75**0.5 * errors[period]
    errors[:, :treated] *= noise
    factors = np.column_stack([np.ones(PERIODS), rng.normal(size=(PERIODS, 2)).cumsum(axis=0)])
    outcomes = factors @ rng.normal(size=(3, treated + controls)) + errors
    marks = np.arange(PERIODS)[:, None] >= np.array([*starts, *[PERIODS] * controls])
    return sb.Study(panels.table(outcomes, D=marks * 1), **panels.COLUMNS, treatment="D")


@pytest.mark.parametrize("case", CASES)
def test_the_manual_gives_the_simulated_coverage(case):
    methods = {"placebo": {}}
    if len(CASES[case][0]) > 1:
        methods = {"placebo": {"draws": DRAWS}, "bootstrap": {"draws": DRAWS}, "jackknife": {}}
    covered = {se: [] for se in methods}
    for seed in range(PANELS):
        study = untreated_study(seed, *CASES[case])
        for se, options in methods.items():
            try:
                covered[se].append(0 in sdid(study, se=se, **options).confidence_set())
            except sb.StudyError as error:
                assert "has all the weight" in str(error)  # noqa: PT017
    cells = [f"{np.mean(hits):.0%}" for hits in covered.values()]
    row = " | ".join(["", case, *cells, *["refused"] * (3 - len(cells)), ""]).strip()
    print(f"\n{row} of {[len(hits) for hits in covered.values()]} panels")
    assert row in (ROOT / "docs" / "sdid.md").read_text("utf-8")
