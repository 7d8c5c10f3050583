"""The synthetic control and both of its tests, from one call."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

import pandas as pd

from scbridge._records import stored
from scbridge.display.document import Block, Facts, Heading, Table, number, share
from scbridge.engine import CachePath, Execution
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import choose
from scbridge.inference.bounds import exact_level
from scbridge.inference.estimate import FitResult
from scbridge.inference.placebo import run_placebo
from scbridge.inference.placebo_result import PlaceboResult
from scbridge.inference.proof import Proof
from scbridge.inference.result import Plots, Result, announce
from scbridge.inference.tournament import check_tournament_size, run_tournament
from scbridge.inference.tournament_result import TournamentResult
from scbridge.study import Study


def analyze(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> "Analysis":
    """Fit the synthetic control, and run the placebo and leave-two-out tests.

    Parameters
    ----------
    study, fitter, alpha, n_jobs, progress, cache, client
        As for `placebo_test`.

    Examples
    --------
    >>> from scbridge import datasets
    >>> result = analyze(datasets.california().study, "sc")
    >>> round(result.fit.average_effect, 1), result.placebo.count, result.lto.count
    (-19.5, 3, 73)
    """
    check_tournament_size(study)
    level, chosen = exact_level(alpha), choose(fitter, study)
    execution = Execution(n_jobs, progress, cache, client)
    placebo = run_placebo(study, chosen, level, execution)
    lto = run_tournament(study, chosen, level, execution)
    result = Analysis(
        treated=study.treated,
        settings=placebo.settings | lto.settings,
        versions=lto.versions,
        warnings=tuple(dict.fromkeys([*placebo.warnings, *lto.warnings])),
        placebo=placebo,
        lto=lto,
        _proof=Proof.of([placebo._proof, lto._proof]),
    )
    announce(result, study.warnings)
    return result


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

    _title: ClassVar[str] = "Synthetic control and its tests"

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
            [test._title, share(test.count, test.total), test._verdict, test._bound_text()]
            for test in (self.placebo, self.lto)
        ]
        header = ["Test of no effect", "p-value", f"At {self.lto._percent}", "Type-I error bound"]
        yield Table(header, rows)
        if facts := self._proof.facts():
            yield Facts(facts)
        yield from filter(None, (self.placebo._stakes(), self.lto._stakes()))

    def _proof_facts(self) -> list[tuple[str, str]]:
        # The certificate stands at the end, with the counts.
        return []

    def _plots(self) -> Plots:
        own = {} if self.fit is None else self.fit._plots()
        return own | self.placebo._plots() | self.lto._plots()
