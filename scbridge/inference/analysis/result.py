"""The result of `analyze`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.inference.tournament.result import TournamentResult
from scbridge.render.document import Block, Facts, Heading, Table, number, share
from scbridge.results.base import Plots, Result
from scbridge.results.records import stored


@stored("analysis", "placebo lto without_treated")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """The outcome of `analyze`. Its plots are "path", "gaps", "ratios" and "matches".

    Attributes
    ----------
    placebo, lto
        The two tests.
    without_treated
        The placebo test with `include_treated=False`, if the first cannot reject because the
        treated unit is a donor, and else None. It has its own certificate.
    """

    placebo: PlaceboResult
    lto: TournamentResult
    without_treated: PlaceboResult | None

    _title = "Synthetic control and its tests"

    @property
    def fit(self) -> FitResult | None:
        """The treated unit's synthetic control, or None if that fit failed."""
        return self.placebo.fit

    def to_frame(self) -> pd.DataFrame:
        """Return one row a test: its count, p-value, verdict and Type-I error bound."""
        rows = [
            (
                *(test.count, test.total, test.pvalue, test.reject, test.type1_bound()),
                *(test.verdict, test.attainable_pvalue),
            )
            for test in (self.placebo, self.lto)
        ]
        columns = ["count", "total", "pvalue", "reject", "type1_bound"]
        columns += ["verdict", "attainable_pvalue"]
        return pd.DataFrame(rows, pd.Index(["placebo", "lto"], name="test"), columns)

    def _entries(self) -> dict[str, Any]:
        return {
            "fit": None if self.fit is None else self.fit.to_dict(),
            "placebo": self.placebo.to_dict(),
            "lto": self.lto.to_dict(),
            "without_treated": self.without_treated and self.without_treated.to_dict(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        if self.fit is not None:
            yield Heading(self.fit._title)
            yield from self.fit._findings(limit)
        yield Heading(self.placebo._title)
        yield from self.placebo._findings(limit, self.without_treated)
        yield Heading(self.lto._title)
        yield from self.lto._findings(limit)
        yield Heading("In short")
        if self.fit is not None:
            effect = self.fit.average_effect
            yield (
                f"From {self.settings['start']} on, {self.settings['outcome']} in {self.treated} "
                f"was on average {number(abs(effect))} {'below' if effect < 0 else 'above'} its "
                "synthetic control."
            )
        rows = [
            [test._title, share(test.count, test.total), test.verdict, test._bound_text()]
            for test in (self.placebo, self.lto)
        ]
        header = [
            "Test of no effect",
            "p-value",
            f"At {percent(self.lto.alpha)}",
            "Type-I error bound",
        ]
        yield Table(header, rows)
        for test in (self.placebo, self.lto):
            if test.can_reject is False:
                yield (
                    f"The {test._title.lower()} gives no verdict: no constant effect would bring "
                    f"its p-value below {test._smallest.number}."
                )
        if facts := self._proof.facts():
            yield Facts(facts)
        yield from filter(None, (self.placebo._verdict_caveat(), self.lto._verdict_caveat()))

    def _proof_facts(self) -> list[tuple[str, str]]:
        # The certificate stands at the end, with the counts.
        return []

    def _plots(self) -> Plots:
        own = {} if self.fit is None else self.fit._plots()
        return own | self.placebo._plots() | self.lto._plots()
