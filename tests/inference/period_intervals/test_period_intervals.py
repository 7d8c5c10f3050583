import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.cli import main
from tests import panels

SIDES = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from(list(SIDES)), st.booleans())
def test_a_set_holds_what_new_fits_do_not_reject_whatever_the_other_periods_are(seed, side, donor):
    outcomes, rng = panels.factor_outcomes(seed), np.random.default_rng(seed)
    options = {"alternative": side, "include_treated": donor, "alpha": 0.25}
    found = sb.placebo_test(panels.study(outcomes), "sc", **options).period_intervals()
    step = int(rng.integers(4))
    own = found.confidence_set(2008 + step)
    ends = [end + shift for end in np.ravel(own.intervals) for shift in (-1e-5, 1e-5)]
    for effect in filter(np.isfinite, [*ends, *rng.normal(0, 4, 3)]):
        changed = outcomes.copy()
        changed[8:, 0] += np.where(np.arange(4) == step, -effect, rng.normal(0, 50, 4))
        gaps = SIDES[side](
            sb.placebo_test(panels.study(changed), "sc", **options).gaps.iloc[8 + step]
        )
        assert (effect in own) == ((gaps >= gaps["u00"]).sum() > 2)


def test_the_pvalues_are_those_by_period_and_the_tests_own_null_plays_no_part():
    test = sb.placebo_test(panels.study(), "sc", alpha=0.25)
    table = test.period_intervals().to_frame()
    assert table["pvalue"].tolist() == test.by_period.to_frame()["pvalue"].tolist()
    assert table["estimate"].tolist() == pytest.approx(test.fit.gaps.loc[2008:].tolist())
    moved = test.retest(effect=3, statistic="t").period_intervals().to_frame()
    assert moved.to_numpy(float) == pytest.approx(table.to_numpy(float))


def test_over_all_assignments_a_planted_effect_is_covered_as_often_as_it_says():
    outcomes, effect, covered = panels.factor_outcomes(), np.array([1.0, -4, 9, 2]), []
    for unit in range(8):
        changed = outcomes.copy()
        changed[8:, unit] += effect
        test = sb.placebo_test(panels.study(changed, treated=panels.name(unit)), "sc")
        found = test.period_intervals(0.3)
        # An effect can lie on an end, where two placebos have each other as their only donor.
        covered.append([own in one for own, one in zip(effect, found.sets, strict=True)])
    assert "at least 0.7500" in found.guarantee
    assert (np.mean(covered, axis=0) >= 0.75).all()
    assert np.mean(covered) < 0.85


def test_phi_widens_and_a_filter_or_too_few_units_are_said():
    test = sb.placebo_test(panels.study(), "did", alpha=0.4)
    plain, wide = (test.period_intervals(phi=phi).to_frame() for phi in (0, 0.5))
    assert ((wide["lower"] < plain["lower"]) & (wide["upper"] > plain["upper"])).all()
    assert "no exact guarantee" in test.retest(max_mspe_ratio=5).period_intervals().guarantee
    assert "the set there is the whole line" in test.period_intervals(0.05).warnings[-1]


def test_a_fitter_whose_weights_can_move_is_refused_also_before_the_commands_fits(tmp_path, capsys):
    with pytest.raises(sb.OptionError, match="declares fixed_weights"):
        sb.placebo_test(panels.study(), panels.DonorMean()).period_intervals()
    panels.frame().to_csv(tmp_path / "panel.csv", index=False)
    flags = "--unit unit --time time --outcome y --treated u00 --start 2008 --alpha 0.25"
    command = ["placebo", str(tmp_path / "panel.csv"), *flags.split(), "--period-intervals"]
    assert main([*command, "--fitter", "ar"]) == 2
    assert main([*command, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["period_intervals"]["intervals"]) == 4
