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


@stored("analysis", "placebo lto")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """The outcome of `analyze`. Its plots are "path", "gaps", "ratios" and "matches".

    Attributes
    ----------
    placebo, lto
        The two tests.
    """

    placebo: PlaceboResult
    lto: TournamentResult

    _title = "Synthetic control and its tests"

    @property
    def fit(self) -> FitResult | None:
        """The treated unit's synthetic control, or None if that fit failed."""
        return self.placebo.fit

    def to_frame(self) -> pd.DataFrame:
        """Return one row a test: its count, p-value, verdict and Type-I error bound."""
        rows = [
            (test.count, test.total, test.pvalue, test.reject, test.type1_bound())
            for test in (self.placebo, self.lto)
        ]
        columns = ["count", "total", "pvalue", "reject", "type1_bound"]
        return pd.DataFrame(rows, pd.Index(["placebo", "lto"], name="test"), columns)

    def _entries(self) -> dict[str, Any]:
        return {
            "fit": None if self.fit is None else self.fit.to_dict(),
            "placebo": self.placebo.to_dict(),
            "lto": self.lto.to_dict(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        for part in (self.fit, self.placebo, self.lto):
            if part is not None:
                yield Heading(part._title)
                yield from part._findings(limit)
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
        if facts := self._proof.facts():
            yield Facts(facts)
        yield from filter(None, (self.placebo._verdict_caveat(), self.lto._verdict_caveat()))

    def _proof_facts(self) -> list[tuple[str, str]]:
        # The certificate stands at the end, with the counts.
        return []

    def _plots(self) -> Plots:
        own = {} if self.fit is None else self.fit._plots()
        return own | self.placebo._plots() | self.lto._plots()
