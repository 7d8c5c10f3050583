"""The result of a crosscheck."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, percent
from scbridge.inference.common.design_based import DesignTestResult
from scbridge.inference.crosscheck.shortfalls import (
    MARGIN,
    Tests,
    shortfall_findings,
    shortfall_table,
    solvers,
)
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.inference.tournament.result import TournamentResult
from scbridge.inference.tournament.tables import unbeaten_counts
from scbridge.render.document import Block, Table, number, rows_note, share
from scbridge.results.base import Plots, Result
from scbridge.results.proof import Proof
from scbridge.results.records import stored
from scbridge.results.settings import describe_fitter


@stored("crosscheck", "placebo lto")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrosscheckResult(Result):
    """The outcome of `crosscheck`. Its plots are "path", "weights", "losses" and "ratios".

    Its `certified` is None unless every fitter makes a claim. Each fitter's tests have their own.

    Attributes
    ----------
    placebo, lto
        Each fitter's test, by its label. `lto` is empty unless it was asked for.
    """

    placebo: dict[str, PlaceboResult]
    lto: dict[str, TournamentResult]

    _title = "Crosscheck"
    _plot_kinds = ("path", "weights", "losses", "ratios")

    @property
    def weights(self) -> pd.DataFrame:
        """The treated unit's donor weights, with one column for each fitter that has any."""
        fits = {label: test.fit for label, test in self.placebo.items()}
        return pd.DataFrame(
            {label: fit.weights for label, fit in fits.items() if fit and fit.weights is not None}
        )

    @property
    def losses(self) -> pd.DataFrame:
        """Each unit's loss under each fitter; NaN where the fit failed."""
        return pd.DataFrame({label: test.losses for label, test in self.placebo.items()})

    @property
    def statistics(self) -> pd.DataFrame:
        """Each unit's RMSPE ratio under each fitter."""
        return pd.DataFrame({label: test.statistics for label, test in self.placebo.items()})

    @property
    def better(self) -> "pd.Series[Any]":
        """For each unit, the fitter whose loss is lowest by more than 1%, or else None."""
        losses = self.losses.fillna(np.inf)
        least, next_least = np.sort(losses.to_numpy(), axis=1).T[:2]
        clear = next_least > least * (1 + MARGIN)
        labels = np.where(clear, losses.idxmin(axis=1).to_numpy(dtype=object), np.array(None))
        return pd.Series(labels, losses.index, dtype=object, name="better")

    @property
    def reference(self) -> str | None:
        """The fitter whose bounded fits the `shortfalls` are measured from, if there are any."""
        return solvers(self._tests)[0]

    @property
    def shortfalls(self) -> pd.DataFrame:
        """How far each search for V stopped from the optimum, with one row a fit.

        A fit is named by its `fitter`, `test`, `target` and `left_out`. It has its `loss`, the
        loss of the `reference` as `optimum`, whether that is `proved`, the `excess` of the first
        over the second as a share, and the `statistic` and `optimal_statistic` of the two. Synth's
        excess can be negative, since it solves for the weights only roughly. The table is empty
        unless two fitters look for the V of least loss, and one of them gives lower bounds.
        """
        return shortfall_table(self._tests)

    @property
    def verdict_changes(self) -> bool:
        """Whether some test rejects at `alpha` with one fitter and not with another."""
        return any(
            len({one.reject for one in tests.values()}) > 1 for tests in self._tests.values()
        )

    @property
    def _tests(self) -> Tests:
        return {"placebo": self.placebo, "lto": self.lto} if self.lto else {"placebo": self.placebo}

    def to_frame(self) -> pd.DataFrame:
        """Return one row a fitter: the treated unit's loss and effect, and each test's outcome."""
        columns: dict[str, Any] = {
            name: [getattr(test.fit, name, np.nan) for test in self.placebo.values()]
            for name in ("average_effect", "loss")
        }
        columns["units_fitted_better"] = [
            int((self.better == label).sum()) for label in self.placebo
        ]
        for kind, tests in self._tests.items():
            for name in ("count", "total", "pvalue", "reject"):
                columns[f"{kind}_{name}"] = [getattr(test, name) for test in tests.values()]
        for kind, tests in self._tests.items():
            columns[f"{kind}_verdict"] = [test.verdict for test in tests.values()]
        return pd.DataFrame(columns, pd.Index(list(self.placebo), name="fitter"))

    def _entries(self) -> dict[str, Any]:
        return {
            "verdict_changes": self.verdict_changes,
            "fitters": self.to_frame().reset_index(),
            "better": self.better,
            "reference": self.reference,
            "shortfalls": self.shortfalls,
            "placebo": {label: test.to_dict() for label, test in self.placebo.items()},
            "lto": {label: test.to_dict() for label, test in self.lto.items()},
        }

    def _fitter_facts(self) -> list[tuple[str, str]]:
        return [
            ("Fitter", ("" if label == one["fitter"] else f"{label}: ") + describe_fitter(one))
            for label, one in self.settings["fitters"].items()
        ]

    def _proof_facts(self) -> list[tuple[str, str]]:
        proofs = {
            label: Proof.of(tests[label]._proof for tests in self._tests.values())
            for label in self.placebo
        }
        return [
            ("Certificate", f"{label}: {proof.line(among_fitters=True)}")
            for label, proof in proofs.items()
            if proof.certified is not None
        ]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        frame = self.to_frame()
        rows = [
            ["Average effect", *map(number, frame["average_effect"])],
            [f"Loss of {self.treated}", *map(number, frame["loss"])],
            ["Units fitted better (by over 1%)", *map(str, frame["units_fitted_better"])],
            [
                "Failed fits",
                *(
                    str(sum(len(tests[label].failures) for tests in self._tests.values()))
                    for label in self.placebo
                ),
            ],
        ]
        for tests in self._tests.values():
            first = next(iter(tests.values()))
            rows.append([first._title, *(share(test.count, test.total) for test in tests.values())])
            rows.append(
                [
                    f"  at the {percent(first.alpha)} level",
                    *(test.verdict for test in tests.values()),
                ]
            )
        yield Table(["", *self.placebo], rows)
        # Two tests often have the same explanation, which is given once.
        yield from dict.fromkeys(
            paragraph
            for kind, tests in self._tests.items()
            for paragraph in self._verdict(kind, tests)
        )
        yield from shortfall_findings(self._tests, limit)

        if not (weights := self.weights).empty:
            yield _weight_table(weights, limit)
        yield self._unit_table(limit)

    def _unit_table(self, limit: int | None) -> Table:
        """List the units, those on which the fitters differ most first."""
        losses, statistics, better = self.losses, self.statistics, self.better
        spread = (losses.max(axis=1, skipna=False) / losses.min(axis=1)).fillna(np.inf)
        order = spread.sort_values(ascending=False, kind="stable").index[: limit and 2 * limit]
        rows = [
            [
                str(unit),
                better.loc[unit] or "",
                *map(number, [*losses.loc[unit], *statistics.loc[unit]]),
            ]
            for unit in order
        ]
        header = [f"{what} {label}" for what in ("Loss", "Ratio") for label in self.placebo]
        return Table(
            ["Unit", "Better", *header],
            rows,
            labels=2,
            note=rows_note(len(losses), len(rows), "unit"),
        )

    def _verdict(self, kind: str, tests: Mapping[str, DesignTestResult]) -> Iterator[str]:
        ranked = sorted(tests, key=lambda label: tests[label].count)
        low, high = ranked[0], ranked[-1]
        verdict = f"The verdict of the {tests[low]._title.lower()} at {percent(tests[low].alpha)}"
        by_verdict = defaultdict[str, list[str]](list)
        for label in ranked:
            by_verdict[tests[label].verdict].append(label)
        if len(by_verdict) == 1:
            verdict += f" is the same with every fitter: {tests[low].verdict}."
        elif "cannot reject" not in by_verdict:
            verdict += f" depends on the fitter: it rejects with {low}, and not with {high}."
        else:
            each = (f"{said} with {listing(labels)}" for said, labels in by_verdict.items())
            verdict += f" depends on the fitter: {'; '.join(each)}."
        if tests[low].count == tests[high].count:
            yield verdict
            return
        unit, change = self._decisive_donor(kind, low, high)
        yield f"{verdict} {change}"
        yield self._explanation(unit, low, high)

    def _decisive_donor(self, kind: str, low: str, high: str) -> tuple[Any, str]:
        """Name the donor that does most to raise the count from one fitter to another."""
        if kind == "placebo":
            before, after = (self.placebo[label].to_frame()["counted"] for label in (low, high))
            unit = (after & ~before).idxmax()
            return unit, f"{unit} counts against {self.treated} with {high}, and not with {low}."
        before, after = (unbeaten_counts(self.lto[label].matches) for label in (low, high))
        unit = after.sub(before, fill_value=0).idxmax()
        return unit, (
            f"{self.treated} fails to beat {unit} in {before.get(unit, 0)} of their "
            f"{len(self.settings['donors']) - 1} matches with {low}, "
            f"and in {after.get(unit, 0)} with {high}."
        )

    def _explanation(self, unit: Any, low: str, high: str) -> str:
        losses, ratios = (table.loc[[unit]].iloc[0] for table in (self.losses, self.statistics))
        if losses[[low, high]].isna().any():
            return f"One of the placebo fits of {unit} failed."
        explanation = (
            f"As a placebo, {unit} has a loss of {number(losses[low])} with {low} and "
            f"{number(losses[high])} with {high}, and an RMSPE ratio of {number(ratios[low])} and "
            f"{number(ratios[high])}."
        )
        if losses[high] * (1 + MARGIN) < losses[low] and ratios[high] > ratios[low]:
            explanation += (
                f" So the smaller p-value owes something to the poorer fit of {unit} by {low}."
            )
        return explanation

    def _plots(self) -> Plots:
        plots = super()._plots()
        if not any(test.fit for test in self.placebo.values()):
            del plots["path"]
        if self.weights.empty:
            del plots["weights"]
        return plots


def _weight_table(weights: pd.DataFrame, limit: int | None) -> Table:
    largest = weights.abs().max(axis=1).sort_values(ascending=False, kind="stable")
    shown = largest if limit is None else largest[largest >= 5e-4].head(2 * limit)
    rows = [
        [str(donor), *(f"{weight:.4f}" for weight in row)]
        for donor, *row in weights.loc[shown.index].itertuples()
    ]
    note = rows_note(len(weights), len(rows), "donor")
    return Table(["Donor's weight", *weights], rows, note=note)
