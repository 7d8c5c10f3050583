"""Each thing that the tests assume of a fitter, as an experiment that could refute it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Integral

import numpy as np
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from scbridge._phrases import describe_error
from scbridge.engine import Fits
from scbridge.engine.chunk import FALSE_BOUND, fit_chunk
from scbridge.errors import PluginError, StudyError
from scbridge.fitting import Batch, Fit, Fitter
from scbridge.fitting.chosen import choose
from scbridge.study import Study
from scbridge.testing.trial import (
    Broken,
    Trial,
    example_study,
    reordered,
    succeeded,
    with_outcomes_disturbed,
    with_predictors_disturbed,
)


class FitterCheckError(PluginError, AssertionError):
    """A fitter breaks its contract. `failures` maps each failed check to what it found."""

    def __init__(self, message: str, failures: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.failures = failures or {}


def check_fitter(fitter: str | Fitter, study: Study | None = None) -> tuple[str, ...]:
    """Check that a fitter keeps the contract, and each claim that it makes of itself.

    It makes about 40 fits. Passing is evidence and no proof: the checks see a few problems only.

    Parameters
    ----------
    fitter
        A registered name, or a configured object.
    study
        The data to try it on. The default has 9 units, periods 1 to 20, a start at 17, fit periods
        3 to 16, and predictors on the outcome y and the covariates x and z.

    Returns
    -------
    The names of the checks that applied, all of which passed.

    Raises
    ------
    FitterCheckError
        With every check that failed.
    """
    study = example_study() if study is None else study
    if not isinstance(study, Study):
        raise StudyError(f"check_fitter takes a Study, not {type(study).__name__}.")
    chosen = choose(fitter, study)
    trial, failures = Trial(chosen.fitter, study.panel), {}
    pools = ThreadpoolController()
    with pools.limit(limits=1):
        checks = dict(_checks(trial))
    for name, check in checks.items():
        try:
            # As in the tests: BLAS rounds differently on different numbers of threads.
            with pools.limit(limits=1):
                check(trial)
        except Broken as fault:
            failures[name] = str(fault)
            # Every later check compares one fit with another, which would now mean nothing.
            if check in (_lower_bound, _shapes, _determinism):
                break
    if failures:
        lines = "".join(f"\n- {name}: {fault}" for name, fault in failures.items())
        raise FitterCheckError(f"The fitter {chosen.name!r} fails these checks:{lines}", failures)
    return tuple(checks)


def _checks(trial: Trial) -> Iterator[tuple[str, Callable[[Trial], None]]]:
    fitter = trial.fitter
    # It comes first, since a false bound fails its fit, and with it every other check.
    if _false_bounds(trial) or any(fits.lower_bounds is not None for fits in trial.attempts):
        yield "lower_bound", _lower_bound
    always = (_shapes, _determinism, _held_out, _non_donors, _batch, _worker, _all_periods, _lags)
    claimed = {
        _treats_periods_alike: getattr(fitter, "treats_periods_alike", False),
        _fixed_weights: getattr(fitter, "fixed_weights", False),
        _uses_predictors: not getattr(fitter, "uses_predictors", True),
    }
    for check in (*always, *filter(claimed.get, claimed)):
        yield check.__name__.removeprefix("_"), check


def _false_bounds(trial: Trial) -> list[str]:
    errors = (error for fits in trial.attempts for error in fits.errors.values())
    return [error for error in errors if error.startswith(FALSE_BOUND)]


def _lower_bound(trial: Trial) -> None:
    if errors := _false_bounds(trial):
        raise Broken(errors[0])


def _shapes(trial: Trial) -> None:
    # The engine checks each fit on its way out.
    list(trial.rows())


def _determinism(trial: Trial) -> None:
    for row, _, _ in reversed(list(trial.rows())):
        trial.expect_same(row, trial.panel, "The same problem, fitted again, gives another answer")


def _held_out(trial: Trial) -> None:
    panel = trial.panel
    for row, target, _ in trial.rows():
        cells = np.outer(~panel.fit_mask, np.arange(len(panel.units)) == target)
        fault = "The target's outcomes outside fit_mask move its counterfactual"
        trial.expect_same(row, with_outcomes_disturbed(panel, cells), fault)


def _non_donors(trial: Trial) -> None:
    for row, target, _ in trial.rows():
        others = ~trial.batch.donor_masks[row]
        others[target] = False
        if others.any():
            panel = with_predictors_disturbed(with_outcomes_disturbed(trial.panel, others), others)
            trial.expect_same(row, panel, "A unit that is not a donor moves the counterfactual")


def _batch(trial: Trial) -> None:
    batch, wanted = trial.batch, np.array([path for _, _, path in trial.rows()])
    for rows in (slice(None), slice(None, None, -1)):
        part = Batch(batch.panel, batch.targets[rows].copy(), batch.donor_masks[rows].copy())
        fault = "The other problems of a batch move a counterfactual"
        trial.expect(trial.fit(part).counterfactuals, wanted[rows], fault)
    if hasattr(trial.fitter, "fit_batch"):
        found = succeeded(fit_chunk(_OneAtATime(trial.fitter.fit), batch, False))
        trial.expect(found.counterfactuals, wanted, "fit and fit_batch disagree")


class _OneAtATime:
    """Hides a fitter's `fit_batch` from the engine."""

    def __init__(self, fit: Callable[..., Fit]) -> None:
        self.fit = fit


def _worker(trial: Trial) -> None:
    # One task keeps a second process from loading the fitter's libraries for nothing.
    tasks = {"loky": [trial.batch]}
    if getattr(trial.fitter, "releases_gil", False):
        tasks["threading"] = [trial.alone(row) for row, _, _ in trial.rows()]
    for backend, batches in tasks.items():
        try:
            with parallel_config(backend, inner_max_num_threads=1 if backend == "loky" else None):
                parts: list[Fits] = Parallel(n_jobs=2, max_nbytes=None)(
                    delayed(fit_chunk)(trial.fitter, batch, False) for batch in batches
                )
        except Exception as error:
            raise Broken(f"It cannot go to a worker: {describe_error(error)}") from error
        found = np.vstack([succeeded(part).counterfactuals for part in parts])
        wanted = np.vstack([trial.fit(batch).counterfactuals for batch in batches])
        trial.expect(found, wanted, "A worker gives another answer")


def _on_all_periods(trial: Trial) -> Trial | None:
    """Return the trial as the conformal test would pose it, unless the fitter refuses that."""
    panel = replace(trial.panel, fit_mask=np.ones_like(trial.panel.fit_mask))
    try:
        if hasattr(trial.fitter, "check"):
            trial.fitter.check(panel)
    except Exception:
        return None
    return Trial(trial.fitter, panel)


def _all_periods(trial: Trial) -> None:
    if whole := _on_all_periods(trial):
        try:
            whole.fit(whole.alone(0))
        except Broken as fault:
            raise Broken(
                f"The conformal test fits on all periods, and check() did not refuse that. {fault}"
            ) from None


def _lags(trial: Trial) -> None:
    lags, panel = getattr(trial.fitter, "lags", 0), trial.panel
    if isinstance(lags, bool) or not isinstance(lags, Integral) or not 0 <= int(lags) < panel.n_pre:
        raise Broken(f"lags must be a whole number from 0 to {panel.n_pre - 1}, not {lags!r}.")
    if lags and getattr(trial.fitter, "treats_periods_alike", False):
        raise Broken("A fitter with lags cannot treat all periods alike.")
    gaps = np.array([panel.outcomes[:, target] - path for _, target, path in trial.rows()])
    # A period that is copied from the target, in every fit, has no true residual.
    copied = (gaps[:, panel.fit_mask] == 0).all(axis=0)
    if not copied.all() and (leading := int(np.argmin(copied))) > int(lags):
        raise Broken(f"The gaps are zero up to fit period {leading}, but lags is {lags}.")


def _treats_periods_alike(trial: Trial) -> None:
    for one in filter(None, (trial, _on_all_periods(trial))):
        mask, order = one.panel.fit_mask, np.arange(len(one.panel.periods))
        order[mask] = np.random.default_rng(2).permutation(order[mask])
        panel = reordered(one.panel, order)
        for row, _, path in one.rows():
            found = one.fit(one.alone(row, panel)).counterfactuals[0]
            fault = "Permuting the fit periods changes the residuals"
            one.expect(found[mask], path[order][mask], fault, tolerance=1e-6)


def _fixed_weights(trial: Trial) -> None:
    changed = with_outcomes_disturbed(trial.panel, ~trial.panel.fit_mask[:, None])
    for row, fits in enumerate(trial.first):
        if "weights" not in fits.details:
            raise Broken("The fit has no weights.")
        weights, intercept = fits.details["weights"][0], fits.details.get("intercepts", 0.0)
        fault = "The counterfactual differs from donor_outcomes @ weights + intercept"
        trial.expect(fits.counterfactuals[0], trial.panel.outcomes @ weights + intercept, fault)
        again = trial.fit(trial.alone(row, changed)).counterfactuals[0]
        fault = "Outcomes outside the fit periods move the weighted donors or the intercept"
        trial.expect(again, changed.outcomes @ weights + intercept, fault)


def _uses_predictors(trial: Trial) -> None:
    panel = with_predictors_disturbed(trial.panel, np.ones(len(trial.panel.units), dtype=np.bool_))
    for row, _, _ in trial.rows():
        trial.expect_same(row, panel, "The predictors move the counterfactual")
