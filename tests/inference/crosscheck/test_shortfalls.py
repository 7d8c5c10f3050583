"""A crosscheck measures a search for V against the optimum."""

import json
from dataclasses import dataclass, field

import numpy as np
import pytest

import scbridge as sb
from tests import panels
from tests.panels import words

STUDY = panels.study(np.zeros((12, 5)))


@dataclass
class StandIn:
    """Passes for a built-in fitter. A target's loss is 1 unless given, and u00 stands out most."""

    name: str
    losses: dict = field(default_factory=dict)
    bounds: dict | None = None
    v: object = None
    custom_v: object = None
    training: object = None

    def fit(self, problem):
        loss = self.losses.get(problem.target, 1.0)
        path = np.where(problem.fit_mask, np.sqrt(loss), 1.2 if problem.target == "u00" else 1)
        bound = None if self.bounds is None else self.bounds.get(problem.target, loss)
        return sb.Fit(path, lower_bound=bound)


def test_it_gives_each_shortfall_and_what_it_does_to_the_pvalue():
    exact = StandIn("nested", {"u01": 0.5}, {})
    synth = StandIn("rsynth", {"u02": 1.005, "u03": 0.98})
    check = sb.crosscheck(STUDY, [synth, exact, "did"], lto=True, alpha=0.2)
    table = check.shortfalls
    assert (check.reference, set(table["fitter"]), check.certified) == ("nested", {"rsynth"}, None)
    assert table["test"].value_counts().to_dict() == {"lto": 18, "placebo": 5}
    assert table["excess"][:5].tolist() == pytest.approx([0, 1, 0.005, -0.02, 0])
    assert json.loads(json.dumps(check.to_dict(), allow_nan=False))["shortfalls"][6] == {
        "fitter": "rsynth",
        "test": "lto",
        "target": "u01",
        "left_out": ["u00", "u02"],
        "loss": 1.0,
        "optimum": pytest.approx(0.5),
        "proved": True,
        "excess": pytest.approx(1),
        "statistic": 1.0,
        "optimal_statistic": pytest.approx(2),
    }
    summary = words(check.summary())
    for sentence in (
        "Certificate nested: all 23 fits proved optimal",
        "Placebo test: rsynth stopped more than 1% above the proved optimum in 1 of 5 fits, and "
        "furthest for u01 (100%). The p-value is 1/5 = 0.2000 with rsynth, and 2/5 = 0.4000 at "
        "the optimum.",
        "in 3 of 18 fits",
        "The p-value is 0/6 = 0 with rsynth, and 3/6 = 0.5000 at the optimum.",
        "In 4 fits the loss of rsynth is below the proved optimum, by up to 2%.",
    ):
        assert sentence in summary
    assert "u01" in check.to_markdown(table="shortfalls")


def test_an_unproved_reference_is_not_called_the_optimum():
    exact = StandIn("nested", bounds={"u01": 0.5, "u02": 0.5})
    check = sb.crosscheck(STUDY, [exact, StandIn("rsynth", {"u01": 2.0, "u02": 0.9})])
    assert check.shortfalls["proved"].tolist() == [True, False, False, True, True]
    summary = words(check.summary())
    assert "above the loss of nested in 1 of 5 fits" in summary
    assert "For 2 of them nested is not proved" in summary
    assert "1.000* 100% * the best that is known, not proved" in summary
    assert "proved optimum" not in summary
    assert "at the optimum" not in summary


def test_a_failed_fit_is_counted_and_an_exact_one_is_no_division_by_zero():
    exact = StandIn("nested", {"u01": 0.0, "u02": 0.0}, {})
    check = sb.crosscheck(STUDY, [exact, StandIn("rsynth", {"u01": 0.0, "u03": np.inf})])
    np.testing.assert_array_equal(check.shortfalls["excess"], [0, 0, np.inf, np.nan, 0])
    assert "in 1 of 4 fits" in words(check.summary())
    assert "Failure leaves 1 fit with no comparison" in words(check.summary())


def test_the_reference_is_the_fitter_that_proved_most():
    fitters = {"low": StandIn("nested", bounds={"u01": 0.5}), "high": StandIn("nested", bounds={})}
    check = sb.crosscheck(STUDY, fitters)
    assert (check.reference, set(check.shortfalls["fitter"])) == ("high", {"low"})
    assert (check.certified, [fit.case for fit in check.unproved]) == (False, ["with low"])


@pytest.mark.parametrize(
    "fitters",
    [
        [StandIn("nested", bounds={}), "sc"],
        [StandIn("nested", bounds={}), StandIn("rsynth", custom_v="equal")],
        [StandIn("nested", bounds={}), StandIn("nested", v="equal")],
        [StandIn("nested", bounds={}), StandIn("nested", training=[2001])],
        [StandIn("nested"), StandIn("rsynth")],
        [panels.Bounded(), StandIn("rsynth")],
    ],
)
def test_only_fitters_of_the_same_problem_are_compared(fitters):
    check = sb.crosscheck(STUDY, fitters)
    assert (check.reference, check.to_dict()["shortfalls"]) == (None, [])
    assert "stopped" not in check.summary()
