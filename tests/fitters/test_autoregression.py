"""The models of time, against statsmodels."""

import numpy as np
import pytest
from statsmodels.tsa.ar_model import AutoReg

import scbridge as sb
from tests import panels

OUTCOMES = panels.factor_outcomes(periods=24)


@pytest.mark.parametrize("first", [0, 3])
@pytest.mark.parametrize("lags", [1, 3])
def test_the_autoregression_and_its_forecasts_are_statsmodels(lags, first):
    study = panels.study(OUTCOMES, start=2020, fit_periods=range(2000 + first, 2020))
    ours = sb.fit(study, sb.Autoregression(lags=lags))
    theirs = AutoReg(OUTCOMES[first:20, 0], lags).fit().predict(lags, 23 - first)
    assert ours.counterfactual.to_numpy()[first + lags :] == pytest.approx(theirs)
    assert not ours.gaps.iloc[first : first + lags].any()


def test_it_needs_no_donor_and_forecasts_across_a_hole_in_the_fit_periods():
    y = 10 - 8 * 0.7 ** np.arange(12)
    seen = y + 99 * np.isin(np.arange(12), [4, 10, 11])
    fitted = [2000, 2001, 2002, 2003, 2005, 2006, 2007]
    panel = panels.study(np.column_stack([seen, y]), start=2010, fit_periods=fitted).panel
    fit = sb.Autoregression().fit(sb.Problem(panel, 0, np.array([], dtype=int)))
    assert fit.counterfactual == pytest.approx(y)


@pytest.mark.parametrize("model", ["sc", sb.FactorModel(factors=1), panels.DonorMean()])
def test_the_fused_model_is_an_autoregression_on_the_models_gaps(model):
    study = panels.study(OUTCOMES, start=2020)
    plain, fused = sb.fit(study, model), sb.fit(study, sb.WithARErrors(model, lags=2))
    errors = AutoReg(plain.gaps.to_numpy()[:20], 2, trend="n").fit().predict(2, 23)
    added = (fused.counterfactual - plain.counterfactual).to_numpy()
    assert added == pytest.approx([0, 0, *errors])


def test_a_named_model_takes_the_studys_options_and_then_its_own():
    options = {"lasso": {"penalty": 3, "shrink_to": "equal"}}
    options["ar_errors"] = {"model": "lasso", "model_options": {"penalty": 2}}
    study = panels.study(fitters=options)
    by_name = sb.fit(study, "ar_errors")
    by_object = sb.fit(study, sb.WithARErrors(sb.Lasso(penalty=2, shrink_to="equal")))
    assert by_name.gaps.equals(by_object.gaps)
    assert by_name.settings == by_object.settings


def test_a_study_cannot_choose_code_to_run_through_a_models_options(tmp_path):
    options = {"model": "rsynth", "model_options": {"library": str(tmp_path)}}
    with pytest.raises(sb.OptionError, match="cannot choose code to run"):
        sb.fit(panels.rich_study(fitters={"ar_errors": options}), "ar_errors")


@pytest.mark.parametrize("answer", [None, sb.Fit([1.0]), sb.Fit([np.nan] * 12)])
def test_a_models_bad_answer_is_a_failed_fit(answer):
    class Bad:
        def fit(self, problem):
            return answer

    with pytest.raises(sb.FitError, match="The model"):
        sb.fit(panels.study(), sb.WithARErrors(Bad()))
