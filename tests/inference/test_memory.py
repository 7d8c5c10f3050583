"""No method holds all of its draws times all of its periods at once."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import scbridge as sb
from scbridge.design.common.persistence import persistence
from scbridge.inference.conformal import formulas
from scbridge.inference.conformal.formulas import Permutations
from scbridge.inference.conformal.statistics import ResidualStatistic
from scbridge.inference.familywise.formulas import step_down
from scbridge.inference.pooled import formulas as pooled
from tests import panels


def megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def long_study(units, periods, post):
    return panels.study(panels.noise(units, periods), start=2000 + periods - post)


@pytest.mark.parametrize("kept_bytes", [0, 500, 10**6])
@pytest.mark.parametrize(("scheme", "block"), [("iid", 1), ("iid_block", 3)])
def test_draws_in_parts_are_those_of_one_stream(scheme, block, kept_bytes, monkeypatch):
    monkeypatch.setattr(formulas, "_CELLS", 40)
    group = Permutations(scheme, 20, 7, block if block > 1 else None, 0, 200, 5, kept_bytes)
    orders = np.random.default_rng(5).random((200, 20 // block)).argsort(axis=1)
    shuffled = np.arange(20 % block, 20).reshape(-1, block)[orders].reshape(200, -1)
    tested, residuals = np.vstack([np.arange(13, 20), shuffled[:, -7:]]), panels.noise(20, 2)
    for _ in range(2):
        found = group.distribution(residuals, ResidualStatistic())
        assert found == pytest.approx(np.abs(residuals)[:, tested].sum(axis=2) / 7**0.5)
    assert (np.nonzero(group.tested())[1].reshape(-1, 7) == np.sort(tested)).all()
    assert group.least_count(ResidualStatistic(np.inf)) == np.bincount(tested.ravel())[13:].min()


def test_sampled_permutations_keep_only_what_they_may(monkeypatch):
    monkeypatch.setattr(formulas, "_CELLS", 2**17)
    group = replace(Permutations("iid", 300, 200, draws=20_000), kept_bytes=10**6)
    # All the positions would take 32 MB.
    assert megabytes(lambda: group.count(np.ones(300), ResidualStatistic())) < 6


def test_moving_blocks_list_no_positions():
    study = long_study(3, 3000, 1000)
    sb.conformal_test(panels.study(), "did")
    assert megabytes(lambda: sb.conformal_test(study, "did")) < 6


def test_pointwise_intervals_hold_one_series_at_a_time():
    study = long_study(40, 1040, 40)
    sb.conformal_test(panels.study(), "did")
    # The 40 series would take 13 MB.
    assert megabytes(lambda: sb.conformal_intervals(study, "did", grid=[-9, 9])) < 6


def test_pooled_assignments_come_in_blocks(monkeypatch):
    study, results = long_study(16, 200, 5), []

    def run():
        test = sb.pooled_test(study, "did", also_treated=["u01", "u02"])
        results.append([*test.statistics, test.attainable_pvalue, *test.confidence_set().intervals])

    run()
    monkeypatch.setattr(pooled, "_CELLS", 2**14)
    # One path for each of the 2,744 assignments would take 4.4 MB.
    assert megabytes(run) < 4
    assert results[0] == results[1]


def test_no_table_of_units_by_units_or_periods_by_periods():
    assert megabytes(lambda: step_down(panels.noise(1, 2000), 0, "westfall_young")) < 10
    assert megabytes(lambda: persistence(panels.noise(4, 4000))) < 2
