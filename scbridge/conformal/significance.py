"""The conformal test of Chernozhukov, Wüthrich and Zhu (2021)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from scbridge._plain import label
from scbridge._records import stored
from scbridge._types import Floats
from scbridge.conformal.permutations import DRAWS, MAX_PERMUTATIONS, Scheme
from scbridge.conformal.procedure import (
    Log,
    Options,
    Procedure,
    StatisticName,
    one_of,
    study_warnings,
)
from scbridge.conformal.result import PermutedResult
from scbridge.conformal.series import SomeUnits, block_means, find_donors, pooled
from scbridge.display.document import Block, Facts, Table, number, share
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError
from scbridge.fitting import Fitter
from scbridge.inference.bounds import exact_level
from scbridge.inference.effects import Effect, describe_null, effect_path
from scbridge.inference.result import Plots, TestResult, announce, left_off
from scbridge.inference.run import check_size
from scbridge.study import Study


def conformal_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    effect: Effect = 0.0,
    kind: Literal["sharp", "average"] = "sharp",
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
) -> "ConformalResult":
    """Fit on every period under a null, and rank the treated periods' residuals among the rest.

    Parameters
    ----------
    study, fitter
        As for `fit`.
    effect
        The effect under the null: one number, one a treated period (in order, or by period), or
        a function of 1, 2, ... periods since the last untreated one.
    kind
        A "sharp" null gives the effect in every period. An "average" null gives only its mean:
        the data are averaged over blocks as long as the treated span, and the last is tested.
    also_treated
        Other units of the study that were treated at the same start. They leave the donors, and
        the test is on the mean of all treated units.
    alpha
        The level at which the result gives its verdict.
    statistic, q
        The "norm" S_q of the treated periods' residuals, with q = 1 unless given; `math.inf` suits
        a brief effect. Or the absolute value of their "average".
    permutations, block_size
        "moving_block" allows errors that are dependent over time. "iid" does not, and gives finer
        p-values. "iid_block" reorders blocks, by default as long as the treated span.
    max_permutations, draws, seed
        Up to `max_permutations` ways to fill the treated periods, all are enumerated. Past it,
        the real one is joined by `draws` random ones.
    n_jobs, progress, cache, client
        As for `placebo_test`. This test makes one fit.

    References
    ----------
    Chernozhukov, Wüthrich and Zhu (2021), "An Exact and Robust Conformal Inference Method for
    Counterfactual and Synthetic Controls", section 2.2.

    Examples
    --------
    >>> from scbridge import datasets
    >>> test = conformal_test(datasets.california().study, "sc")
    >>> test.count, test.total
    (3, 31)
    """
    check_size(study, "The conformal test", donors=1)
    level, others = exact_level(alpha), find_donors(study, also_treated, "also_treated")
    one_of(kind, "kind", ("sharp", "average"))
    path, whole = effect_path(effect, study.periods[study.panel.n_pre :]), pooled(study, others)
    options = Options(statistic, q, permutations, block_size, max_permutations, draws, seed)
    procedure = Procedure.prepare(whole if kind == "sharp" else block_means(whole), fitter, options)
    if kind == "average":
        procedure.refuse_late_predictors(study, "The test of an average effect")
        if np.ptp(path):
            raise OptionError("The null of an average effect takes one number as its effect.")

    post, log = procedure.permutations.post, Log()
    run = procedure.refit(path[None, :post], Execution(n_jobs, progress, cache, client))
    (residuals,) = procedure.residuals(run, log)
    periods = procedure.study.periods[procedure.lags :]
    own = {"kind": kind, "effect": path, "also_treated": others, "alpha": float(level)}
    result = ConformalResult(
        treated=study.treated,
        settings=replace(run, study=whole).settings(
            **own, **procedure.settings(), fit_periods=study.periods
        ),
        versions=run.versions(),
        warnings=(
            *study.warnings,
            *study_warnings(run),
            *log.warnings(),
            *procedure.warnings(study, level),
        ),
        count=int(procedure.count(residuals)),
        total=procedure.permutations.total,
        _level=level,
        exact=procedure.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        start=procedure.study.start,
        residuals=pd.Series(residuals, periods, name="residual"),
        statistic=float(procedure.statistic.of(residuals[-post:])),
        distribution=np.sort(procedure.permutations.distribution(residuals, procedure.statistic)),
    )
    announce(result, study.warnings)
    return result


@stored("conformal_test", "start residuals statistic distribution")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalResult(PermutedResult, TestResult):
    """The outcome of `conformal_test`. Its plots are "residuals" and "distribution".

    Attributes
    ----------
    start
        The first tested period of `residuals`.
    residuals
        Those of the fit under the null, by period; NaN if it failed. For an average effect they
        are by block, and a block goes by its last period.
    statistic
        The observed statistic.
    distribution
        The statistic under each permutation, the identity included, in ascending order.
    """

    start: Any
    residuals: "pd.Series[float]"
    statistic: float
    distribution: Floats

    _title: ClassVar[str] = "Conformal test"

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        settings = self.settings
        if settings["kind"] == "sharp":
            return describe_null(settings, self._subject)
        return (
            f"The treatment's average effect on {settings['outcome']} in {self._subject} from "
            f"{settings['start']} on was {number(settings['effect'][0])}."
        )

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many permutations can give."""
        return 1 / self.total

    def to_frame(self) -> pd.DataFrame:
        """Return one row a period: the residual under the null, and whether it is `post`."""
        return self.residuals.to_frame().assign(post=self.residuals.index >= self.start)

    def _entries(self) -> dict[str, Any]:
        rows = self.to_frame().rename_axis("period").reset_index()
        own = {"statistic": self.statistic, "residuals": rows}
        return super()._entries() | self._shared_entries() | own

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts(
            [
                ("Null", self.null),
                ("Observed statistic", number(self.statistic)),
                ("p-value", share(self.count, self.total)),
                (f"At the {self._percent} level", self._verdict),
                ("Smallest attainable p", share(1, self.total)),
            ]
        )
        if self.failures:
            yield "The fit under the null failed, so the p-value is 1."
            return
        yield (
            "The model is fitted on every period, with the null's effect taken off. The p-value "
            "is the share of permutations of its residuals, the real order included, whose "
            f"statistic is at least the observed one. {self.guarantee}"
        )
        ranked = self.to_frame().sort_values("residual", key=abs, ascending=False, kind="stable")
        rows = [
            [f"{label(period)}{' *' if post else ''}", number(residual)]
            for period, residual, post in ranked[:limit].itertuples()
        ]
        note = f"* treated; the largest come first {left_off(len(ranked), len(rows), 'period')}"
        yield Table(["Period", "Residual"], rows, note=note)

    def _plots(self) -> Plots:
        from scbridge.display import conformal

        return {
            "residuals": partial(
                conformal.residuals,
                values=self.residuals,
                start=self.start,
                title="Residuals of the fit under the null",
                outcome=self.settings["outcome"],
            ),
            "distribution": partial(
                conformal.distribution,
                statistics=self.distribution,
                observed=self.statistic,
                title=f"Conformal test: p = {share(self.count, self.total)}",
            ),
        }
