"""The result of `conformal_test`, and what it shares with the intervals and the checks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import counted, listing, percent
from scbridge._utils.plain import label
from scbridge._utils.types import Floats
from scbridge.inference.common.effects import describe_null
from scbridge.inference.conformal.attainable import Attainable
from scbridge.inference.conformal.statistics import ResidualStatistic
from scbridge.render.document import Block, Facts, Table, number, rows_note, share
from scbridge.results.base import Result, TestResult
from scbridge.results.outcome import outcome_name
from scbridge.results.proof import FailedFit
from scbridge.results.records import stored


@stored(None, "exact failures _attainable")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalBase(Result):
    """A result that rests on permuting residuals over time.

    Attributes
    ----------
    exact
        Whether the test is exact on exchangeable data. None if the fitter does not say.
    failures
        The fits that failed. Each counts against rejection.
    """

    exact: bool | None
    failures: tuple[FailedFit, ...]
    _attainable: tuple[Attainable, ...] = ()
    """One for each of its tests, or none in a file that was saved without them."""

    @property
    def guarantee(self) -> str:
        """What the test guarantees, and under which assumption."""
        exact = (
            "the periods are exchangeable, the test rejects a true null with a chance of at most "
            "its level, even where the model is wrong."
        )
        if self.settings["draws"] is not None:
            exact += " That chance is also over the draw: at a fixed seed it can be higher."
        opening = {
            True: f"If {exact} Otherwise it",
            False: "With this fitter the test has no exact guarantee. It",
            None: (
                f"If the fitter treats all periods alike, which it does not declare, and {exact} "
                "Otherwise it"
            ),
        }
        errors, block = "independent and alike", self.settings["block_size"] or 1
        if self.settings["permutations"] == "moving_block":
            errors = "stationary and weakly dependent"
        elif block > 1:
            errors += f" from one block of {block} to the next"
        return (
            f"{opening[self.exact]} is approximately valid with many periods before the start and "
            "few tested ones, a consistent fit, and errors that the treatment leaves alone and "
            f"that are {errors}."
        )

    @property
    def _subject(self) -> str:
        others = self.settings["also_treated"]
        if not others:
            return str(self.treated)
        return f"the mean of {listing([self.treated, *others[:-1]], limit=99)} and {others[-1]}"

    def _heading(self) -> str:
        return f"{self._title}: {self._subject}"

    def _facts(self) -> list[tuple[str, str]]:
        settings = self.settings
        scheme = {
            "moving_block": "moving blocks",
            "iid": "iid",
            "iid_block": f"iid blocks of {settings['block_size']}",
        }[settings["permutations"]]
        if settings["draws"] is not None:
            scheme += f", {settings['draws']:,} drawn with seed {settings['seed']}"
        if settings.get("kind") == "average":
            scheme += ", of the data's means over spans as long as the treated one"
        if settings["lags"]:
            scheme += f"; lags take up {counted(settings['lags'], 'period')}"
        statistic = ResidualStatistic(None if settings["q"] is None else float(settings["q"]))
        name = str(statistic) if settings["statistic"] == statistic.name else settings["statistic"]
        return [*super()._facts(), ("Statistic", name), ("Permutations", scheme)]

    def _shared_entries(self) -> dict[str, Any]:
        return {"guarantee": self.guarantee, "exact": self.exact, "failures": self.failures}


@stored("conformal_test", "start residuals statistic distribution")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalResult(ConformalBase, TestResult):
    """The outcome of `conformal_test`. Its plots are "residuals" and "distribution".

    Attributes
    ----------
    start
        The first tested period of `residuals`.
    residuals
        Those of the fit under the null, by period. For an average effect they are by block,
        and a block goes by its last period.
    statistic
        The observed statistic.
    distribution
        The statistic under each permutation, the identity included, in ascending order.
    """

    start: Any
    residuals: "pd.Series[float]"
    statistic: float
    distribution: Floats

    _title = "Conformal test"
    _plot_kinds = ("residuals", "distribution")

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        settings = self.settings
        if settings["kind"] == "sharp":
            return describe_null(settings, self._subject)
        return (
            f"The treatment's average effect on {outcome_name(settings)} in {self._subject} from "
            f"{settings['start']} on was {number(settings['effect'][0])}."
        )

    @property
    def can_reject(self) -> bool | None:
        """Whether the test rejects, or would with one of the constant effects that were added.

        False also where the fit absorbs them all, though one that was not tried may still reject.
        None if that is not known, in a result from an earlier release.
        """
        if self._attainable:
            return self._attainable[0].can_reject
        return False if self.failures else super().can_reject

    @property
    def absorbs_effect(self) -> bool | None:
        """Whether a large constant effect, added to these data, is fitted and not rejected.

        None if no such fit was made, as where the test rejects at its smallest p-value.
        """
        return self._attainable[0].absorbs_effect if self._attainable else None

    def to_frame(self) -> pd.DataFrame:
        """Return one row a period: the residual under the null, and whether it is `post`."""
        return self.residuals.to_frame().assign(post=self.residuals.index >= self.start)

    def _entries(self) -> dict[str, Any]:
        rows = self.to_frame().rename_axis("period").reset_index()
        own = self._attributes("statistic", "absorbs_effect") | {"residuals": rows}
        return super()._entries() | self._shared_entries() | own

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts(
            [
                ("Null", self.null),
                ("Observed statistic", number(self.statistic)),
                ("p-value", share(self.count, self.total)),
                (f"At the {percent(self.alpha)} level", self.verdict),
                *(self._attainable[0].facts() if self._attainable else self._floor_facts()),
            ]
        )
        # Only a result from an earlier release can hold a failed fit.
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
        note = f"* treated; the largest come first {rows_note(len(ranked), len(rows), 'period')}"
        yield Table(["Period", "Residual"], rows, note=note)
