"""The leave-two-out test of Lei and Sudijono (2024)."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._types import Bools, Floats, Ints
from scbridge.engine import CachePath, Execution, Plan
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import Chosen, choose
from scbridge.inference.bounds import exact_level, most_lto_rejections
from scbridge.inference.design_based import DesignTestResult
from scbridge.inference.result import Plots, announce, left_off
from scbridge.inference.run import Run, check_size, treated_index
from scbridge.inference.statistics import beats
from scbridge.report.document import Block, Facts, Table, number, share
from scbridge.study import Study


def lto_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> "TournamentResult":
    """Play the treated unit against every pair of donors, and count the matches it does not win.

    In a match all three units leave the donor pool, each is fitted from the rest, and the largest
    RMSPE ratio wins. N units need 3 (N - 1) (N - 2) / 2 fits. The p-value is far finer than the
    placebo test's, but approximate: its size can exceed `alpha`, up to `type1_bound()`.

    Parameters
    ----------
    study, fitter, alpha, n_jobs, progress, cache, client
        As for `placebo_test`.

    References
    ----------
    Lei and Sudijono (2024), "Inference for Synthetic Controls via Refined Placebo Tests", 2.1.

    Examples
    --------
    >>> from scbridge import datasets
    >>> test = lto_test(datasets.california().study, "sc")
    >>> test.count, test.total, test.type1_bound() == 2 / 39
    (73, 703, True)
    """
    check_lto_size(study)
    level = exact_level(alpha)
    execution = Execution(n_jobs, progress, cache, client)
    result = run_lto(study, choose(fitter, study), level, execution)
    announce(result, study.warnings)
    return result


def matches_won(statistics: Floats) -> Bools:
    """Say in which rows the first unit beats all the others.

    The complement of the indicator in equation (7) of Lei and Sudijono (2024).
    """
    return np.asarray(beats(statistics[:, :1], statistics[:, 1:]).all(axis=1))


def check_lto_size(study: Study) -> None:
    """Refuse a study in which a match would leave no donor."""
    check_size(study, "The leave-two-out test", donors=3)


def run_lto(
    study: Study,
    chosen: Chosen,
    level: Fraction,
    execution: Execution,
) -> "TournamentResult":
    """Run the test, and leave its warnings for the caller to raise."""
    players = _players(len(study.panel.units), treated_index(study))
    plan = Plan(players.ravel(), np.repeat(players, players.shape[1], axis=0))
    run = Run.make(study, chosen, plan, execution, title="Leave-two-out test")

    statistics, units = run.ratios.reshape(players.shape), pd.Index(study.panel.units)
    won = matches_won(statistics)
    matches = {
        "opponent_1": units[players[:, 1]],
        "opponent_2": units[players[:, 2]],
        "statistic": statistics[:, 0],
        "statistic_1": statistics[:, 1],
        "statistic_2": statistics[:, 2],
        "average_effect": run.gaps[:: players.shape[1], study.panel.n_pre :].mean(axis=1),
        "won": won,
        "failed": np.isnan(statistics).any(axis=1),
    }
    return TournamentResult(
        treated=study.treated,
        settings=run.settings(statistic="rmspe_ratio", alpha=float(level), r=2),
        versions=run.versions(),
        warnings=(*study.warnings, *run.warnings()),
        count=int(np.count_nonzero(~won)),
        total=len(won),
        failures=run.failures,
        _level=level,
        matches=pd.DataFrame(matches),
    )


def _players(units: int, treated: int) -> Ints:
    """Return one row a match: the treated unit, and then its two opponents."""
    donors = np.delete(np.arange(units), treated)
    first, second = np.triu_indices(len(donors), k=1)
    return np.column_stack([np.full(len(first), treated), donors[first], donors[second]])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TournamentResult(DesignTestResult):
    """The outcome of `lto_test`. Its plot is "matches".

    Attributes
    ----------
    matches
        One row a match: `opponent_1` and `opponent_2`, the treated unit's `statistic` and theirs
        (`statistic_1`, `statistic_2`), its `average_effect` without them, whether it `won`, and
        whether a fit `failed`.
    """

    matches: pd.DataFrame

    _kind: ClassVar[str] = "lto_test"
    _title: ClassVar[str] = "Leave-two-out test"

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many units can give: zero, if every match is won."""
        return 0.0

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        return (
            f"The p-value is approximate: if each of the {self._units} units was equally likely "
            f"to be treated, the test at {self._percent} rejects a true null with a chance of at "
            f"most {self._bound_text()} (Lei and Sudijono 2024, Theorem 2.1)."
        )

    def _most_rejections(self, level: Fraction) -> int:
        return most_lto_rejections(self._units, level)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `matches`. The p-value is the share of rows that were not `won`."""
        return self.matches.copy()

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {"matches": self.matches}

    def _findings(self, limit: int | None) -> Iterator[Block]:
        facts = self._verdict_facts(f"0, then {share(1, self.total)}")
        effects = self.matches["average_effect"].dropna()
        if len(effects):
            low, middle, high = map(number, effects.quantile([0, 0.5, 1]))
            facts.append(("Average effect", f"{middle} in the median match ({low} to {high})"))
        yield Facts(facts)
        yield f"{self._meaning()} {self.guarantee}"

        lost = self.matches[~self.matches["won"]]
        if len(lost):
            yield self._rival_table(limit)
        shown = self.matches if limit is None else lost if len(lost) <= 2 * limit else lost[:limit]
        if len(shown):
            rows = [
                [
                    str(match["opponent_1"]),
                    str(match["opponent_2"]),
                    "won" if match["won"] else "lost",
                    *(number(match[name]) for name in ("statistic", "statistic_1", "statistic_2")),
                ]
                for match in shown.to_dict("records")
            ]
            header = ["Opponent 1", "Opponent 2", "Match", "Own ratio", "Ratio 1", "Ratio 2"]
            yield Table(header, rows, labels=3, note=left_off(self.total, len(rows), "pairing"))
        yield from self._failure_table(limit)

    def _meaning(self) -> str:
        failed = " A match with a failed fit is lost." if self.failures else ""
        meaning = (
            f"The p-value is the share of matches that {self.treated} does not win. It meets every "
            f"pair of donors once; all three are fitted without each other, and the largest "
            f"RMSPE ratio wins.{failed}"
        )
        if self.count == 0:
            meaning += (
                " Zero means that it won them all, which can happen by chance to as many as "
                f"1 in {self._units} units."
            )
        return meaning

    def _rival_table(self, limit: int | None) -> Table:
        counts = unbeaten_counts(self)
        rows = [
            [str(unit), f"{count} of {self._units - 2}"]
            for unit, count in counts.iloc[:limit].items()
        ]
        note = left_off(len(counts), len(rows), "opponent")
        return Table(["Opponent", "Not beaten in"], rows, note=note)

    def _plots(self) -> Plots:
        from scbridge.report import plots

        donors = pd.Index(self.settings["donors"])
        first, second = (
            donors.get_indexer(pd.Index(self.matches[f"opponent_{side}"])) for side in (1, 2)
        )
        cells = np.full((len(donors), len(donors)), np.nan)
        cells[first, second] = cells[second, first] = np.where(
            self.matches["failed"], 2, ~self.matches["won"]
        )
        title = f"Matches of {self.treated}: p = {share(self.count, self.total)}"
        return {
            "matches": partial(
                plots.matches, outcomes=pd.DataFrame(cells, donors, donors), title=title
            )
        }


def unbeaten_counts(result: TournamentResult) -> "pd.Series[int]":
    """Count, for each donor, the matches in which the treated unit did not beat it."""
    matches = result.matches
    unbeaten = pd.concat(
        matches.loc[~beats(matches["statistic"], matches[f"statistic_{side}"]), f"opponent_{side}"]
        for side in (1, 2)
    )
    counts: pd.Series[int] = unbeaten.value_counts(sort=False)
    return counts.sort_values(ascending=False, kind="stable")
