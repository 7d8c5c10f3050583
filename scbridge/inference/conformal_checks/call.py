"""The public call `conformal_checks`."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.run import FitLog, Run, check_size
from scbridge.inference.conformal.call import conformal_test
from scbridge.inference.conformal.formulas import DRAWS, MAX_PERMUTATIONS, Scheme
from scbridge.inference.conformal.procedure import (
    ConformalProcedure,
    PermutationOptions,
    StatisticName,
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
    statistic: StatisticName = "norm",
    q: float | None = None,
    permutations: Scheme = "moving_block",
    block_size: int | None = None,
    max_permutations: int = MAX_PERMUTATIONS,
    draws: int = DRAWS,
    seed: int = 0,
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
    the model or against stationary errors. Passing does not prove them, and with few periods a
    placebo test may be unable to reject.

    References
    ----------
    {chernozhukov}, section 5.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.conformal_checks(sb.datasets.california().study, "sc").placebos["count"].tolist()
    [3, 3, 4]
    """
    check_size(study, "The conformal checks", donors=1)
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
    options = PermutationOptions(
        statistic, q, permutations, block_size, max_permutations, draws, seed
    )
    main, lasts = ConformalProcedure.prepare(whole, fitter, options), range(1, placebo_periods + 1)
    placebos = [
        ConformalProcedure.prepare(before_start(whole, last), fitter, options) for last in lasts
    ]
    if placebos:
        main.refuse_late_predictors(study, "A placebo test before the start")

    quiet, log = Execution(n_jobs, False, cache, client), FitLog()

    def test(procedure: ConformalProcedure, run: Run) -> Iterator[tuple[int, int]]:
        for count in procedure.count(procedure.residuals(run, log)).tolist():
            yield count, procedure.permutations.total

    before = with_panel(whole, fit_mask=np.arange(len(study.periods)) < n_pre)
    fit = fit_treated(before, fitter, quiet)
    log.proofs.append(fit.proof().in_case("before the start"))
    donors = _weighted_donors(fit) if leave_out is None else named
    without = np.array([whole.panel.units.index(donor) for donor in donors], dtype=np.int64)
    early = [
        next(test(one, one.refit(np.zeros((1, last)), quiet)))
        for last, one in zip(lasts, placebos, strict=True)
    ]
    ((count, total),) = test(main, main.refit(path[None], quiet))
    shown = replace(quiet, progress=progress)
    dropped = list(test(main, main.refit(path[None], shown, without))) if donors else []

    sampled = next((one for one in (main, *placebos) if one.permutations.sampled), main).settings()
    own = {"effect": path, "also_treated": others, "alpha": float(level)}
    own |= main.settings() | {"draws": sampled["draws"], "seed": sampled["seed"]}
    result = ConformalChecks(
        treated=study.treated,
        settings=fit.settings(**own, placebo_periods=placebo_periods, fit_periods=study.periods),
        versions=fit.versions(),
        warnings=(
            *study.warnings,
            *fit.study_warnings(),
            *(f"The fit before the start failed: {one.error}" for one in fit.failures),
            *log.warnings(),
            *main.warnings(study, level),
        ),
        exact=main.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        test=_table([(count, total)], pd.Index(["all donors"]), level),
        placebos=_table(early, pd.Index(lasts, name="periods"), level),
        leave_one_out=_table(dropped, pd.Index(donors, name="without"), level),
        residuals=pd.Series(fit.gaps[0], study.periods, name="residual").iloc[main.lags : n_pre],
    )
    result = replace(result, warnings=(*result.warnings, *result._check_warnings()))
    emit_warnings(result, study.warnings)
    return result


def _weighted_donors(fit: Run) -> tuple[Hashable, ...]:
    study, weights = fit.study, fit.fits.details.get("weights")
    if len(study.donors) == 1:
        return ()
    if weights is None or fit.failures:
        return study.donors
    return tuple(study.panel.units[at] for at in np.flatnonzero(np.abs(weights[0]) > _NO_WEIGHT))


def _table(tests: list[tuple[int, int]], index: "pd.Index[Any]", level: Fraction) -> pd.DataFrame:
    table = pd.DataFrame(tests, index, ["count", "total"], dtype=np.int64)
    reject = np.array([Fraction(count, total) <= level for count, total in tests], dtype=np.bool_)
    return table.assign(pvalue=table["count"] / table["total"], reject=reject)
