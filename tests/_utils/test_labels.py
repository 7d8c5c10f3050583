"""Labelled input is paired by its labels."""

import pandas as pd
import pytest

import scbridge as sb
from tests import panels


class Backwards:
    """The default fitter, with every answer labelled and in reverse."""

    def fit(self, problem):
        fit = sb.get_fitter("sc").fit(problem)
        return sb.Fit(
            pd.Series(fit.counterfactual, list(problem.panel.periods))[::-1],
            weights=pd.Series(fit.weights, problem.donors)[::-1],
        )


def test_a_fitters_labelled_answer_may_be_in_any_order():
    ours, theirs = (sb.fit(panels.study(), fitter) for fitter in ("sc", Backwards()))
    pd.testing.assert_series_equal(ours.weights, theirs.weights)
    pd.testing.assert_series_equal(ours.gaps, theirs.gaps)


def test_simplex_weights_pairs_rows_by_label():
    donors = pd.DataFrame({"a": [1.0, 0.0], "b": [0.0, 1.0]}, [1990, 1991])
    target = pd.Series({1991: 0.1, 1990: 0.9})
    assert sb.simplex_weights(donors, target)[0] == pytest.approx([0.9, 0.1])
    assert sb.simplex_weights(donors, target.reset_index(drop=True))[0] == pytest.approx([0.1, 0.9])
