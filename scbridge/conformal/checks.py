"""The checks of section 5 of Chernozhukov, Wüthrich and Zhu (2021)."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._checks import whole_number
from scbridge._phrases import counted, listing
from scbridge._records import stored
from scbridge.conformal.permutations import DRAWS, MAX_PERMUTATIONS, Scheme
from scbridge.conformal.procedure import (
    Log,
    Options,
    Procedure,
    StatisticName,
    plain_fit,
    study_warnings,
)
from scbridge.conformal.result import PermutedResult
from scbridge.conformal.series import SomeUnits, before_start, find_donors, pooled
from scbridge.display.document import Block, Facts, Table, share
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError, StudyError
from scbridge.fitting import Fitter
from scbridge.inference.bounds import exact_level
from scbridge.inference.effects import Effect, describe_null, effect_path
from scbridge.inference.result import Plots, announce, left_off
from scbridge.inference.run import Run, check_size
from scbridge.study import Study
from scbridge.study.derived import with_panel

# An iterative solver leaves weights of about this size where it means zero.
_NO_WEIGHT = 1e-6


def conformal_checks(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    placebo_periods: int = 3,
    leave_out: SomeUnits = None,
    effect: Effect = 0.0,
    also_treated: SomeUnits = None,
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
) -> "ConformalChecks":
    """Check a conformal test: on the periods before the start, and without each donor in turn.

    Parameters
    ----------
    study, fitter
        As for `fit`.
    placebo_periods
        The last 1, 2 and so on up to this many periods before the start are tested for no effect,
        with all later data dropped. A rejection speaks against the test's assumptions.
    leave_out
        The donors without each of which the test is run again. The default is those with weight
        in the fit on the periods before the start, or all if the fitter gives no weights.
    effect, also_treated, alpha, statistic, q
        As for `conformal_test`.
    permutations, block_size, max_permutations, draws, seed
        As for `conformal_test`.
    n_jobs, progress, cache, client
        As for `placebo_test`.

    Examples
    --------
    >>> from scbridge import datasets
    >>> conformal_checks(datasets.california().study, "sc").placebos["count"].tolist()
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
    options = Options(statistic, q, permutations, block_size, max_permutations, draws, seed)
    main, lasts = Procedure.prepare(whole, fitter, options), range(1, placebo_periods + 1)
    placebos = [Procedure.prepare(before_start(whole, last), fitter, options) for last in lasts]
    if placebos:
        main.refuse_late_predictors(study, "A placebo test before the start")

    quiet, log = Execution(n_jobs, False, cache, client), Log()

    def test(procedure: Procedure, run: Run) -> Iterator[tuple[int, int]]:
        for count in procedure.count(procedure.residuals(run, log)).tolist():
            yield count, procedure.permutations.total

    before = with_panel(whole, fit_mask=np.arange(len(study.periods)) < n_pre)
    fit = plain_fit(before, fitter, quiet)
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
            *study_warnings(fit),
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
    result = replace(result, warnings=(*result.warnings, *result._doubts()))
    announce(result, study.warnings)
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


@stored("conformal_checks", "test placebos leave_one_out residuals")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalChecks(PermutedResult):
    """The outcome of `conformal_checks`. Its plots are "residuals" and "donors".

    Attributes
    ----------
    test, placebos, leave_one_out
        Tables of `count`, `total`, `pvalue` and `reject`: for the test itself, for each number of
        last periods before the start, and for each donor that was left out.
    residuals
        Those of the fit on the periods before the start. They should look stationary.
    """

    test: pd.DataFrame
    placebos: pd.DataFrame
    leave_one_out: pd.DataFrame
    residuals: "pd.Series[float]"

    _title: ClassVar[str] = "Checks of the conformal test"

    @property
    def null(self) -> str:
        """The null hypothesis of the test that is checked, in words."""
        return describe_null(self.settings, self._subject)

    @property
    def decisive_donors(self) -> tuple[Hashable, ...]:
        """The donors without each of which the verdict changes."""
        changed = self.leave_one_out["reject"] != self.test["reject"].item()
        return tuple(self.leave_one_out.index[changed].tolist())

    def to_frame(self) -> pd.DataFrame:
        """Return one row a test: the test itself, the placebos, and those without a donor."""
        parts = {"test": self.test, "placebo": self.placebos, "without": self.leave_one_out}
        return pd.concat(parts, names=["check", "case"])

    def _doubts(self) -> Iterator[str]:
        if lasts := self.placebos.index[self.placebos["reject"]].tolist():
            yield (
                f"The placebo test on the last {listing(lasts)} of the periods before the start "
                "rejects where there was no treatment, which speaks against this model."
            )
        if donors := self.decisive_donors:
            yield f"Leaving out one donor changes the verdict: {listing(donors, separator=' or ')}."

    def _entries(self) -> dict[str, Any]:
        (test,) = self.test.to_dict("records")
        return {
            **{str(name): value for name, value in test.items()},
            "alpha": self.settings["alpha"],
            "null": self.null,
            "placebos": self.placebos.reset_index(),
            "leave_one_out": self.leave_one_out.reset_index(),
            "decisive_donors": self.decisive_donors,
            "residuals": self.residuals,
        } | self._shared_entries()

    def _findings(self, limit: int | None) -> Iterator[Block]:
        def cells(table: pd.DataFrame) -> list[list[str]]:
            return [
                [str(case), share(count, total), "rejected" if reject else "not rejected"]
                for case, count, total, _, reject in table.itertuples()
            ]

        at = f"At the {100 * self.settings['alpha']:.4g}% level"
        ((_, pvalue, verdict),) = cells(self.test)
        yield Facts([("Null", self.null), ("p-value", pvalue), (at, verdict)])
        yield self.guarantee
        if len(self.placebos):
            note = "Each tests the last periods before the start, and should not reject."
            yield Table(["Placebo periods", "p-value", at], cells(self.placebos), note=note)
        if tested := len(self.leave_one_out):
            # Those nearest to the other verdict come first.
            rising = not self.test["reject"].item()
            ranked = self.leave_one_out.sort_values("count", ascending=rising, kind="stable")
            rows = cells(ranked[:limit])
            note = (
                f"The verdict changes for {len(self.decisive_donors)} of "
                f"{counted(tested, 'donor')}. {left_off(tested, len(rows), 'donor')}"
            )
            yield Table(["Without", "p-value", at], rows, note=note)

    def _plots(self) -> Plots:
        from scbridge.display import conformal

        return {
            "residuals": partial(
                conformal.residuals,
                values=self.residuals,
                start=None,
                title="Residuals of the fit before the start",
                outcome=self.settings["outcome"],
            ),
            "donors": partial(
                conformal.donors,
                pvalues=self.leave_one_out["pvalue"],
                overall=self.test["pvalue"].item(),
                alpha=self.settings["alpha"],
            ),
        }
