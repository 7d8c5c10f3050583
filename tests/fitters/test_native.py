"""What the tests' validity needs from every built-in fitter."""

import numpy as np
import pytest

import scbridge as sb
from tests import panels

every_fitter = pytest.mark.parametrize("name", ["sc", "nested", "classo", "did"])


@every_fitter
def test_a_fit_does_not_depend_on_its_batch(name):
    fitter, panel = sb.get_fitter(name), panels.rich_study().panel
    targets = np.random.default_rng(0).permutation(8)
    batch = sb.Batch(panel, targets, np.arange(8) != targets[:, None])
    together = fitter.fit_batch(batch)
    for row, problem in enumerate(batch):
        alone = fitter.fit(problem)
        assert np.array_equal(alone.counterfactual, together.counterfactuals[row])
        assert np.array_equal(alone.weights, together.weights[row, problem.donor_indices])


@every_fitter
def test_a_fit_does_not_depend_on_which_unit_was_treated(name):
    first, second = (
        sb.placebo_test(panels.rich_study(treated=unit), name) for unit in ("u00", "u05")
    )
    assert first.gaps.equals(second.gaps)


@every_fitter
def test_a_fit_reads_the_target_only_in_the_fit_periods(name):
    data = panels.frame()
    held_out = (data["unit"] == "u00") & ~data["time"].between(2002, 2006)
    changed = data.assign(y=data["y"] + 100 * held_out)
    first, second = (
        sb.fit(panels.study(table, predictors=["x", "z"], fit_periods=range(2002, 2007)), name)
        for table in (data, changed)
    )
    assert first.counterfactual.equals(second.counterfactual)
    assert first.loss == pytest.approx(np.mean(first.gaps.loc[2002:2006] ** 2))


@every_fitter
def test_one_fit_period_is_refused(name):
    with pytest.raises(sb.StudyError, match="at least 2 fit_periods"):
        sb.fit(panels.rich_study(fit_periods=[2003]), name)


@pytest.mark.parametrize("name", ["sc", "nested", "classo"])
def test_twin_donors_share_their_weight_and_the_fit_says_so(name):
    outcomes = panels.factor_outcomes()
    lags = [sb.Predictor("y", year) for year in range(2000, 2008)]
    plain = sb.fit(panels.study(outcomes, predictors=lags), name)
    heaviest = plain.weights.abs().idxmax()
    twinned = np.column_stack([outcomes, outcomes[:, int(heaviest[1:])]])
    with pytest.warns(sb.ScbridgeWarning, match="not unique"):
        result = sb.fit(panels.study(twinned, predictors=lags), name)
    assert (plain.unique, result.unique) == (True, False)
    assert result.weights[[heaviest, "u08"]].tolist() == pytest.approx(
        [plain.weights[heaviest] / 2] * 2, abs=1e-5
    )


@pytest.mark.parametrize("bound", [0, -1, np.inf, np.nan, "1", True])
def test_a_bad_bound_is_refused(bound):
    with pytest.raises(sb.OptionError, match="bound must be"):
        sb.ConstrainedLasso(bound=bound)
