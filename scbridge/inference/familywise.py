"""Several outcomes, or every period, with familywise control: Firpo and Possebom (2018), 6.1."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from scbridge._phrases import listing, suggestion
from scbridge._plain import label
from scbridge._records import stored
from scbridge._types import Floats, Ints
from scbridge.display.document import Block, Facts, Table, number, share
from scbridge.errors import OptionError
from scbridge.inference.placebo_result import PlaceboResult
from scbridge.inference.proof import Proof
from scbridge.inference.result import Plots, Result, describe_fitter, left_off
from scbridge.inference.sensitivity.phi import overturning_phi
from scbridge.inference.statistics import beats

_RULES = {"westfall_young": "running maximum", "firpo_possebom": "running minimum"}


def familywise_test(
    tests: PlaceboResult | Sequence[PlaceboResult] | Mapping[str, PlaceboResult],
    *,
    alpha: float | Fraction | None = None,
    rule: Literal["westfall_young", "firpo_possebom"] = "westfall_young",
) -> "FamilywiseResult":
    """Adjust several placebo tests, so that the chance of any false rejection is at most alpha.

    It makes no fit. Each test keeps its own fitter, statistic and null. A unit that one test
    removed for its poor fit is removed from all.

    Parameters
    ----------
    tests
        The placebo tests of several outcomes, on the same units. A mapping gives them labels.
        One test alone stands for all of its treated periods, each with its gap as the statistic,
        in the direction of the test's `alternative`.
    alpha
        The familywise level. The default is the first test's.
    rule
        "westfall_young" makes the p-values monotone by a running maximum. "firpo_possebom" is the
        paper's running minimum, which can reject a hypothesis after keeping a stronger one.

    Examples
    --------
    >>> from scbridge import datasets, placebo_test
    >>> by_year = familywise_test(placebo_test(datasets.california().study, "sc"))
    >>> len(by_year.pvalues)
    12
    """
    if rule not in _RULES:
        raise OptionError(f"There is no rule {rule!r}. {suggestion(rule, _RULES)}")
    labelled = _labelled(tests)
    first, by_period = next(iter(labelled.values())), isinstance(tests, PlaceboResult)
    if by_period:
        gaps, side = (
            first.gaps.loc[first.gaps.index >= first.start].T,
            first.settings["alternative"],
        )
        table = {"two-sided": gaps.abs(), "greater": gaps, "less": -gaps}[side]
    else:
        table = pd.DataFrame({name: test.statistics for name, test in labelled.items()})
    removed = table.index.isin([unit for test in labelled.values() for unit in test.removed])
    kept, level = table[~removed], first._level_or_own(alpha)
    alone, adjusted = step_down(kept.to_numpy(), kept.index.tolist().index(first.treated), rule)
    own = ("outcome", "fitter", "fitter_options", "statistic", "alternative", "effect")
    settings = {name: {key: test.settings[key] for key in own} for name, test in labelled.items()}
    proof = Proof.of(
        test._evidence.proof.in_case("" if by_period else f"for {name}")
        for name, test in labelled.items()
    )
    warnings = [message for test in labelled.values() for message in test.warnings]
    return FamilywiseResult(
        treated=first.treated,
        settings=first.settings
        | {"outcome": ", ".join(labelled), "tests": settings, "rule": rule, "alpha": float(level)},
        versions={name: v for test in labelled.values() for name, v in test.versions.items()},
        warnings=tuple(dict.fromkeys([*warnings, *proof.warnings()])),
        statistics=kept,
        counts=pd.DataFrame({"alone": alone, "adjusted": adjusted}, table.columns),
        removed=tuple(table.index[removed].tolist()),
        by_period=by_period,
        _exact=all(test._exact for test in labelled.values()),
        _level=level,
        _proof=proof,
    )


def step_down(statistics: Floats, treated: int, rule: str) -> tuple[Ints, Ints]:
    """Return each column's count of units, alone and by (24) of Firpo and Possebom (2018).

    A failed fit is the most extreme of its column, unless it is the treated unit's own.
    """
    counts = np.column_stack(
        [(~beats(column[:, None], column)).sum(axis=1) for column in statistics.T]
    )
    alone = counts[treated].copy()
    counts = np.where(np.isnan(statistics), 0, counts)
    order = np.argsort(alone, kind="stable")
    least = np.minimum.accumulate(counts[:, order[::-1]], axis=1)[:, ::-1]
    raw, adjusted = (least <= alone[order]).sum(axis=0), np.empty_like(alone)
    if rule == "westfall_young":
        adjusted[order] = np.maximum.accumulate(raw)
    else:
        adjusted[order] = np.minimum.accumulate(raw[::-1])[::-1]
    return alone, adjusted


def _labelled(tests: Any) -> dict[str, PlaceboResult]:
    given = list(tests.values()) if isinstance(tests, Mapping) else tests
    given = [given] if isinstance(given, PlaceboResult) else given
    if not (
        isinstance(given, Sequence) and given and all(isinstance(t, PlaceboResult) for t in given)
    ):
        raise OptionError("familywise_test takes the result of placebo_test, or several of them.")
    names = [
        str(n)
        for n in (tests if isinstance(tests, Mapping) else [t.settings["outcome"] for t in given])
    ]
    if len(set(names)) < len(names):
        raise OptionError("Two tests have the same outcome. Give a mapping, to label them.")
    units = set(given[0].statistics.index)
    for name, test in zip(names, given, strict=True):
        if test.treated != given[0].treated:
            raise OptionError(
                f"The tests must share their treated unit, but {names[0]} has {given[0].treated} "
                f"and {name} has {test.treated}."
            )
        if odd := sorted(map(str, units ^ set(test.statistics.index))):
            raise OptionError(
                f"The tests must share their units, but only one of {names[0]} and {name} has "
                f"{listing(odd)}."
            )
    return dict(zip(names, given, strict=True))


@stored("familywise_test", "statistics counts removed by_period _exact _level")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FamilywiseResult(Result):
    """The outcome of `familywise_test`. Its plot is "pvalues".

    Attributes
    ----------
    statistics
        One row a unit, and one column a hypothesis.
    counts
        The numerators of each hypothesis's p-value, `alone` and `adjusted`.
    removed
        The units that were left out for their poor fit.
    by_period
        Whether the hypotheses are periods.
    """

    statistics: pd.DataFrame
    counts: pd.DataFrame
    removed: tuple[Hashable, ...]
    by_period: bool
    _exact: bool
    _level: Fraction

    _title: ClassVar[str] = "Familywise placebo tests"

    @property
    def total(self) -> int:
        """The number of units, which is the p-values' denominator."""
        return len(self.statistics)

    @property
    def alpha(self) -> float:
        """The familywise level."""
        return float(self._level)

    @property
    def pvalues(self) -> "pd.Series[float]":
        """The adjusted p-values."""
        return self.counts["adjusted"] / self.total

    @property
    def guarantee(self) -> str:
        """What the p-values guarantee, and under which assumption."""
        if not self._exact:
            return "The units were not treated alike, so the p-values have no exact guarantee."
        if self.settings["rule"] == "firpo_possebom":
            return "The running minimum can exceed the familywise level, so it has no guarantee."
        return (
            f"If each of the {self.total} units was equally likely to be treated, the chance of "
            "rejecting any true null is at most the level."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a hypothesis: its `pvalue`, `adjusted`, `reject` and `phi`."""
        counts = self.counts["adjusted"].tolist()
        columns = {
            "pvalue": self.counts["alone"] / self.total,
            "adjusted": self.pvalues,
            "reject": [Fraction(count, self.total) <= self._level for count in counts],
            "phi": [overturning_phi(count, self.total, self._level) for count in counts],
        }
        return pd.DataFrame(columns).rename_axis("hypothesis")

    def _entries(self) -> dict[str, Any]:
        names = ("pvalues", "total", "alpha", "guarantee", "removed", "by_period")
        return {name: getattr(self, name) for name in names} | {
            "hypotheses": self.to_frame().reset_index(),
            "statistics": dict(self.statistics.items()),
        }

    def _fitter_facts(self) -> list[tuple[str, str]]:
        fitters = dict.fromkeys(map(describe_fitter, self.settings["tests"].values()))
        return [("Fitter", "; ".join(fitters))]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        frame, percent = self.to_frame(), f"{100 * self.alpha:.4g}%"
        facts = [
            ("Rule", _RULES[self.settings["rule"]]),
            (f"Rejected at {percent}", listing(map(label, frame.index[frame["reject"]])) or "none"),
        ]
        yield Facts([*facts, ("Removed", listing(self.removed))] if self.removed else facts)
        yield f"{self.guarantee} φ is how unequal the chances must be to change a verdict."
        rows = [
            [label(name), share(alone, self.total), share(adjusted, self.total), number(phi)]
            for (name, alone, adjusted), phi in zip(
                self.counts.itertuples(), frame["phi"], strict=True
            )
        ][: limit and 4 * limit]
        header = ["Period" if self.by_period else "Outcome", "Alone", "Familywise", "φ"]
        yield Table(header, rows, note=left_off(len(frame), len(rows), "row"))

    def _plots(self) -> Plots:
        from scbridge.display import design_based

        draw = partial(design_based.family, alpha=self.alpha, by_period=self.by_period)
        return {"pvalues": partial(draw, pvalues=self.to_frame().set_axis(self.counts.index))}
