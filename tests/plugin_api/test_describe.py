"""Two fitters that fit differently never share a name, options and versions."""

import threading
from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline

import scbridge as sb
from scbridge.plugin_api.resolve import resolve_fitter
from tests import panels


@dataclass
class Holder(panels.DonorMean):
    held: object


def record(fitter):
    resolved = resolve_fitter(fitter, panels.rich_study())
    return resolved.name, resolved.options, resolved.versions


def adder(amount):
    return lambda value: value + amount


def from_script(setting, operator="+"):
    """An object and a function, as a new run of a script would define them."""
    scope = {"__name__": "__main__", "np": np, "SETTING": setting}
    exec(f"class Rule: pass\ndef f(v): return np.abs(v) {operator} SETTING if v else f(1)", scope)
    return scope["Rule"](), scope["f"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda: sb.SyntheticControl(), lambda: sb.DifferenceInDifferences()),
        (lambda: sb.WithARErrors(sb.Lasso(penalty=1)), lambda: sb.WithARErrors(sb.Lasso())),
        (lambda: Ridge(), lambda: Lasso()),
        (lambda: make_pipeline(Ridge(1)), lambda: make_pipeline(Ridge(2))),
        (lambda: {"cv": [KFold(3)]}, lambda: {"cv": [KFold(4)]}),
        (lambda: adder(1), lambda: adder(2)),
        (lambda: Holder(adder(1)), lambda: Holder(adder(2))),
        (lambda: from_script(1), lambda: from_script(2)),
        (lambda: from_script(1), lambda: from_script(1, "-")),
        (lambda: {1}, lambda: {2}),
    ],
)
def test_the_record_tells_unlike_options_apart_and_like_ones_not(first, second):
    assert record(Holder(first())) == record(Holder(first()))
    assert record(Holder(first())) != record(Holder(second()))


def test_what_cannot_be_compared_matches_nothing():
    fitter = Holder(threading.local())
    assert record(fitter) != record(fitter)


def test_plain_options_stay_plain():
    _, options, versions = record(sb.Nested(training=range(2000, 2004), validation=[2005, 2007]))
    assert options["training"] == {"first": 2000, "last": 2003}
    assert list(versions) == ["scbridge"]
    assert record(sb.WithARErrors("classo"))[1]["model"] == {
        "fitter": "classo",
        "options": {"bound": 1},
    }


def test_a_problem_gives_covariates_but_never_the_outcome_as_one():
    data = panels.frame()
    problem = sb.Problem(panels.rich_study().panel, 2, np.array([0, 5]))
    z, x = (data.pivot(index="time", columns="unit", values=name).to_numpy() for name in "zx")
    assert problem.covariate_names == ("x", "z")
    assert np.array_equal(problem.target_covariates(["z", "x"]), np.c_[z[:, 2], x[:, 2]])
    assert np.array_equal(problem.donor_covariates(["z"]), z[:, [0, 5], None])
    with pytest.raises(sb.OptionError, match="is the outcome"):
        problem.target_covariates(["y"])


@pytest.mark.r
@pytest.mark.parametrize("wrap", [lambda fitter: fitter, sb.WithARErrors])
def test_an_r_file_is_fixed_for_a_run_and_shows_in_the_versions(tmp_path, wrap):
    folder = tmp_path / 'it\'s "é"'
    folder.mkdir()
    (folder / "beside.R").write_text("one <- 1")
    file, study = folder / "fit.R", panels.study()
    fitter, runs = wrap(sb.RFitter("f", file=file)), []
    for weight in (1, 2):
        code = f'source("beside.R") # first line\nf <- function(Z0) rep({weight} * one, ncol(Z0))'
        file.write_text(code, "utf-8-sig")
        runs.append(resolve_fitter(fitter, study))
    file.unlink()
    # A worker that starts only now must still get the run's own code.
    fitter.cancel()
    assert [sb.fit(study, run.fitter).weights.iloc[0] for run in runs] == [1, 2]
    assert runs[0].versions["fit.R"] != runs[1].versions["fit.R"]
