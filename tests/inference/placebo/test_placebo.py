import pytest

import scbridge as sb
from tests import panels
from tests.inference.cases import shocked


def test_the_treated_unit_is_a_donor_for_placebos_unless_it_is_dropped():
    study = shocked()
    kept, dropped = (
        sb.placebo_test(study, panels.DonorMean(), include_treated=keep) for keep in (True, False)
    )
    last = study.panel.outcomes[-1]
    assert kept.gaps["u07"].iloc[-1] == pytest.approx(last[7] - last[:7].mean())
    assert dropped.gaps["u07"].iloc[-1] == pytest.approx(last[7] - last[1:7].mean())
    assert dropped.gaps["u00"].equals(kept.gaps["u00"])
    assert "u00 is a donor" in kept.summary()
    assert "u00 is not a donor" in dropped.summary()
    assert dropped.type1_bound() is None
    assert "no exact guarantee" in dropped.guarantee


def test_a_level_out_of_reach_points_to_leave_two_out():
    with pytest.warns(sb.ScbridgeWarning, match="below 1/8.*leave-two-out"):
        assert sb.placebo_test(shocked()).min_pvalue == 1 / 8
    assert not any("cannot" in w for w in sb.placebo_test(shocked(), alpha=1 / 8).warnings)


def test_a_warning_from_a_retest_points_at_the_users_line():
    test = sb.placebo_test(shocked(), "did", alpha=0.5)
    with pytest.warns(sb.ScbridgeWarning, match="cannot reject at 1%") as raised:
        test.retest(alpha=0.01)
    assert raised[0].filename == __file__
