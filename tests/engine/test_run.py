import itertools
import os
import threading

import numpy as np
import pytest

import scbridge as sb
from scbridge.render import progress
from tests import panels


class LeastSquares:
    """Goes through BLAS, fails on one unit, and scribbles on the arrays that it is given."""

    def fit(self, problem):
        if problem.target == "u03":
            raise ValueError("no luck")
        x, y, fitted = problem.donor_outcomes, problem.target_outcomes, problem.fit_mask
        weights = np.linalg.lstsq(x[fitted], y[fitted], rcond=None)[0]
        path = x @ weights
        x[:], y[:], fitted[:] = 0, 0, False
        return sb.Fit(path, weights=weights, warnings=["Least squares."])


class Answers:
    """Gives one unit a set answer."""

    def __init__(self, answer):
        self._answer = answer

    def fit(self, problem):
        return self._answer if problem.target == "u02" else panels.DonorMean().fit(problem)


class Batched(panels.DonorMean):
    def __init__(self, spoil):
        self._spoil = spoil

    def fit_batch(self, batch):
        paths = np.array([self.fit(problem).counterfactual for problem in batch])
        return self._spoil(paths, batch.targets == 2)


@pytest.mark.parametrize("fitter", ["sc", "nested", "classo", "did", LeastSquares()])
def test_the_number_of_workers_changes_no_bit(fitter):
    study = panels.rich_study()
    one, two, three = (sb.analyze(study, fitter, n_jobs=jobs).to_dict() for jobs in (1, 2, 3))
    assert one == two == three


@pytest.mark.parametrize("releases_gil", [False, True])
def test_workers_are_processes_unless_the_fitter_releases_the_gil(releases_gil):
    class Whereabouts:
        def fit(self, problem):
            if problem.target == "u00":
                return panels.DonorMean().fit(problem)
            raise sb.FitError(f"{os.getpid()} {threading.get_ident()}")

    Whereabouts.releases_gil = releases_gil
    failures = sb.placebo_test(panels.study(), Whereabouts(), n_jobs=2).failures
    assert len(failures) == 7
    for failure in failures:
        process, thread = map(int, failure.error.split())
        assert (process == os.getpid()) == releases_gil
        assert (process, thread) != (os.getpid(), threading.get_ident())


PATH = np.zeros(12)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (PATH, "returned ndarray, not a scbridge.Fit"),
        (sb.Fit(PATH[:8]), "counterfactual of shape (8,), not (12,)"),
        (sb.Fit(PATH + np.nan), "counterfactuals that are not finite"),
        (sb.Fit(PATH + 1j), "complex counterfactual"),
        (sb.Fit(["a"] * 12), "ValueError"),
        (sb.Fit(PATH, weights=[1.0]), "weights of shape (1,), not (7,)"),
        (sb.Fit(PATH, weights=[np.inf] * 7), "weights that are not finite"),
        (sb.Fit(PATH, intercept=np.nan), "intercepts that are not finite"),
        (sb.Fit(PATH, predictor_weights=[1.0]), "predictor_weights of shape (1,), not (0,)"),
    ],
)
def test_nonsense_from_a_fitter_is_one_failed_fit(answer, expected):
    result = sb.placebo_test(panels.study(), Answers(answer))
    (failure,) = result.failures
    assert failure.target == "u02"
    assert expected in failure.error
    assert result.statistics.isna().tolist() == [unit == 2 for unit in range(8)]


def raises(paths, bad):
    if bad.any():
        raise RuntimeError("the whole batch fell over")
    return sb.BatchFit(paths)


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (raises, "fell over"),
        (lambda paths, bad: sb.BatchFit(np.where(bad[:, None], np.inf, paths)), "not finite"),
        (
            lambda paths, bad: sb.BatchFit(paths, errors=dict.fromkeys(np.flatnonzero(bad), "no")),
            "no",
        ),
        (lambda paths, bad: sb.BatchFit(paths, weights=np.outer(bad, np.ones(8))), "not a donor"),
        (
            lambda paths, bad: sb.BatchFit(paths, errors={99: "no"} if bad.any() else {}),
            "not in the batch",
        ),
        (lambda paths, bad: None if bad.any() else sb.BatchFit(paths), "not a scbridge.BatchFit"),
    ],
)
def test_one_bad_problem_does_not_spoil_its_batch(spoil, expected):
    result = sb.lto_test(panels.study(), Batched(spoil))
    assert [failure.target for failure in result.failures] == ["u02"] * 6
    assert all(expected in failure.error for failure in result.failures)
    assert result.matches.equals(sb.lto_test(panels.study(), panels.FailsOn(("u02",))).matches)


def test_a_fitters_warnings_are_counted_in_the_result():
    result = sb.lto_test(panels.study(), LeastSquares())
    assert "In 57 of 63 fits (u00, u01, u02 and 4 more): Least squares." in result.warnings


def test_ctrl_c_is_not_a_failed_fit():
    class Interrupted:
        def fit(self, problem):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sb.placebo_test(panels.study(), Interrupted())


def test_a_dead_worker_is_a_clear_error():
    class Dies:
        def fit(self, problem):
            os._exit(1)

    with pytest.raises(sb.FitError, match=r"All 3 .* worker process died, with exit code 1"):
        sb.placebo_test(panels.study(panels.frame(units=3)), Dies(), n_jobs=2)


def test_a_fitter_that_cannot_travel_is_a_clear_error():
    with pytest.raises(sb.OptionError, match="cannot be pickled"):
        sb.placebo_test(panels.study(), Answers(threading.Lock()), n_jobs=2)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_a_bad_number_of_jobs_is_refused(n_jobs):
    with pytest.raises(sb.OptionError, match="number of jobs"):
        sb.placebo_test(panels.study(), n_jobs=n_jobs)


def test_a_log_is_told_the_fits_and_the_time_left(capsys, monkeypatch):
    clock = itertools.count(1000, 10)
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    sb.placebo_test(panels.study(), panels.DonorMean(), progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert err.splitlines()[:2] == [
        "Placebo test with DonorMean: 8 fits",
        "Placebo test with DonorMean: 3 of 8 fits, about 0:00:50 left",
    ]


@pytest.mark.parametrize(
    ("terminal", "wanted", "shown"), [("1", None, True), ("1", False, False), ("0", None, False)]
)
def test_a_terminal_gets_a_bar_unless_told_not_to(capsys, monkeypatch, terminal, wanted, shown):
    monkeypatch.setenv("FORCE_COLOR", "1")
    if terminal == "0":
        monkeypatch.delenv("FORCE_COLOR")
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    sb.lto_test(panels.study(), progress=wanted)
    err = capsys.readouterr().err
    assert ("63/63" in err and "left" in err) if shown else err == ""
