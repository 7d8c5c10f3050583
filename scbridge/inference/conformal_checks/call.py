"""The public call `conformal_checks`."""

from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge._utils.types import Floats, Ints
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.run import FitLog, Run, check_size, require_a_fit
from scbridge.inference.common.scoring import Score
from scbridge.inference.conformal.attainable import MOST_TRIALS, Attainable, Trials, assess_test
from scbridge.inference.conformal.call import conformal_test
from scbridge.inference.conformal.formulas import Scheme
from scbridge.inference.conformal.procedure import (
    ConformalProcedure,
    PermutationOptions,
)
from scbridge.inference.conformal.series import UnitNames, before_start, find_donors, pooled
from scbridge.inference.conformal_checks.result import ConformalChecks
from scbridge.inference.estimate.call import fit_treated
from scbridge.plugin_api import Fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.derived import with_panel

# An iterative solver leaves weights of about this size where the optimum is zero.
_NO_WEIGHT = 1e-6


class _Row(NamedTuple):
    counted: int
    total: int
    attainable: Attainable


@documented(conformal_test)
def conformal_checks(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    placebo_periods: int = 3,
    leave_out: UnitNames = None,
    effect: Effect = 0.0,
    also_treated: UnitNames = None,
    alpha: float | Fraction = 0.1,
    statistic: str | Score | None = None,
    q: float | None = None,
    permutations: Scheme = "moving_block",
    block_size: int | None = None,
    max_permutations: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> ConformalChecks:
    """Check a conformal test: on the periods before the start, and without each donor in turn.

    Parameters
    ----------
    placebo_periods
        The last 1, 2 and so on up to this many periods before the start are tested for no effect,
        with all later data dropped. A rejection speaks against the test's assumptions.
    leave_out
        The donors without each of which the test is run again. The default is those with weight
        in the fit on the periods before the start, or all if the fitter gives no weights.

    Returns
    -------
    ConformalChecks
        The tables `test`, `placebos` and `leave_one_out`, the `decisive_donors`, and the
        `residuals` before the start.

    Notes
    -----
    Every row is a conformal test: the share of permutations of the residuals whose statistic is at
    least the observed one. A placebo test has no treatment to find, so a rejection speaks against
    the model or against stationary errors. Passing does not prove them, and each placebo test
    can reject by chance.

    A row whose `verdict` is "cannot reject" is neither a passed check nor agreement: it has too few
    permutations, its fit failed, or its fit absorbs an effect. Finding out takes two to six more
    fits for each row that does not reject. If every fit under a null fails, `FitError` is raised.

    References
    ----------
    {chernozhukov}, section 5.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.conformal_checks(sb.datasets.california().study, "sc").placebos["count"].tolist()
    [3, 3, 4]
    """
    check_size(study, "The conformal checks", donors=0)
    level, others = exact_level(alpha), find_donors(study, also_treated, "also_treated")
    n_pre, whole = study.panel.n_pre, pooled(study, others)
    if whole_number(placebo_periods, "placebo_periods", least=0) >= n_pre:
        raise OptionError(
            f"placebo_periods must be less than the {n_pre} periods before the start."
        )
    named = find_donors(whole, leave_out, "leave_out")
    if named and len(whole.donors) == 1:
        raise StudyError(f"Without {named[0]!r} no donor is left.")
    path = effect_path(effect, study.periods[n_pre:])
    options = PermutationOptions.for_study(
        study, statistic, q, permutations, block_size, max_permutations, draws, seed
    )
    main, lasts = ConformalProcedure.prepare(whole, fitter, options), range(1, placebo_periods + 1)
    most_tests = placebo_periods + 1 + len(whole.donors if leave_out is None else named)
    check_fits(1 + most_tests * (1 + MOST_TRIALS), "At most, checking the conformal test")
    options = replace(options, kept_bytes=options.kept_bytes // (4 * placebo_periods + 1))
    placebos = [
        ConformalProcedure.prepare(before_start(whole, last), fitter, options) for last in lasts
    ]
    if placebos:
        main.refuse_late_predictors(study, "A placebo test before the start")

    quiet, log = Execution(n_jobs, False, cache, client), FitLog()

    before = with_panel(whole, fit_mask=np.arange(len(study.periods)) < n_pre)
    fit = fit_treated(before, fitter, quiet)
    log.proofs.append(fit.proof().in_case("before the start"))
    donors = _weighted_donors(fit) if leave_out is None else named
    without = np.array([whole.panel.units.index(donor) for donor in donors], dtype=np.int64)
    tests = [
        *(Trials(one, level, np.zeros(one.permutations.post), quiet) for one in placebos),
        Trials(main, level, path, quiet),
        *[Trials(main, level, path, quiet, without)] * bool(donors),
    ]
    fitted = [_fit(one, log, progress if one.without is not None else False) for one in tests]
    require_a_fit(log.failures, log.fits, f"conformal {main.resolved.name}")
    rows = [
        row
        for one, found in zip(tests, fitted, strict=True)
        for row in _rows(one, *found, own=one is tests[len(placebos)])
    ]
    early, test, dropped = rows[: len(lasts)], rows[len(lasts)], rows[len(lasts) + 1 :]

    sampled = next((one for one in (main, *placebos) if one.permutations.sampled), main).settings()
    own = {"effect": path, "also_treated": others, "alpha": float(level)}
    own |= main.settings() | {"draws": sampled["draws"], "seed": sampled["seed"]}
    result = ConformalChecks(
        treated=study.treated,
        settings=fit.settings(**own, placebo_periods=placebo_periods, fit_periods=study.periods),
        versions=fit.versions() | main.versions(),
        warnings=(
            *study.warnings,
            *fit.study_warnings(),
            *(f"The fit before the start failed: {one.error}" for one in fit.failures),
            *log.warnings(),
            *main.warnings(study),
            *options.warnings([one.permutations for one in (main, *placebos)]),
        ),
        exact=main.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        _attainable=tuple(row.attainable for row in (test, *early, *dropped)),
        test=_table([test], pd.Index(["all donors"]), level),
        placebos=_table(early, pd.Index(lasts, name="periods"), level),
        leave_one_out=_table(dropped, pd.Index(donors, name="without"), level),
        residuals=pd.Series(fit.gaps[0], study.periods, name="residual").iloc[main.lags : n_pre],
    )
    result = replace(result, warnings=(*result.warnings, *result._check_warnings()))
    emit_warnings(result, study.warnings)
    return result


def _fit(trials: Trials, log: FitLog, progress: bool | None) -> tuple[Ints, Floats]:
    """Return the counts and the residuals of some tests."""
    procedure, execution = trials.procedure, replace(trials.execution, progress=progress)
    run = procedure.refit(trials.null[None], execution, trials.without)
    residuals, noise = procedure.residuals(run, log)
    return procedure.count(residuals, noise), residuals


def _rows(trials: Trials, counts: Ints, residuals: Floats, *, own: bool) -> list[_Row]:
    """Add what each test could have found. Only the call's `own` is examined if it rejects."""
    permutations = trials.procedure.permutations
    if own:
        found = [assess_test(trials, int(counts[0]), residuals[0])]
    else:
        found = trials.assess(counts, residuals, counts > permutations.most_rejected(trials.level))
    return [
        _Row(count, permutations.total, one)
        for count, one in zip(counts.tolist(), found, strict=True)
    ]


def _weighted_donors(fit: Run) -> tuple[Hashable, ...]:
    study, weights = fit.study, fit.fits.details.get("weights")
    if len(study.donors) == 1:
        return ()
    if weights is None or fit.failures:
        return study.donors
    return tuple(study.panel.units[at] for at in np.flatnonzero(np.abs(weights[0]) > _NO_WEIGHT))


def _table(rows: list[_Row], index: "pd.Index[Any]", level: Fraction) -> pd.DataFrame:
    tests = [(row.counted, row.total) for row in rows]
    table = pd.DataFrame(tests, index, ["count", "total"], dtype=np.int64)
    reject = np.array([Fraction(count, total) <= level for count, total in tests], dtype=np.bool_)
    return table.assign(pvalue=table["count"] / table["total"], reject=reject)
