"""A report's tables. No number stands in two of them."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np

from scbridge._utils.phrases import percent
from scbridge._utils.plain import label
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.inference.tournament.formulas import rank_sum
from scbridge.render.document import Facts, Table
from scbridge.render.sheet import Sheet
from scbridge.reporting import outcome, wording
from scbridge.reporting.digits import amount, at_most, pieces, pvalue
from scbridge.reporting.findings import Findings
from scbridge.reporting.parts import PARTS, TESTS
from scbridge.results.base import Result
from scbridge.results.floor import verdict_of
from scbridge.results.settings import predictor_label, v_caveat
from scbridge.study import Study

# A weight below this would print as zero.
_LEAST_WEIGHT = 5e-4
# Of each part's unproved fits, so many are listed.
_UNPROVED_ROWS = 5


def tests(found: Findings) -> Sheet:
    """Set the three tests side by side, the headline first."""
    level, headline = found.outline.level, found.outline.headline
    header = ["Test", f"At {percent(level)}", "p-value", "Smallest attainable p", "Size, at most"]
    header.append(f"{percent(1 - level)} set")
    rows = [
        [PARTS[key].capitalize(), *_test_cells(found, key)]
        for key in sorted(TESTS, key=lambda key: key != headline)
    ]
    return Sheet(header, rows, [False, False, True, True, True, True])


def _test_cells(found: Findings, key: str) -> list[str]:
    if (test := found.results.get(key)) is None:
        return ["Failed" if key in found.failed else "Not run", *"––––"]
    floor, effects = test._smallest, wording.constant_set(found, key)
    return [
        wording.DOES[test.verdict].capitalize(),
        wording.p_of(test),
        f"{'≥ ' * (not floor.reached)}{floor.count}/{floor.total}",
        _bound(wording.size_bound(found, key)),
        "–" if effects is None else pieces(effects),
    ]


def _bound(chance: float | None) -> str:
    return "none known" if chance is None else at_most(chance)


def variants(found: Findings) -> Sheet | None:
    """List the other ways to read the same fits, so that none can be picked for its result."""
    rows, level = [], found.outline.level

    def add(name: str, shown: str, reject: bool, barred: bool, bound: float | None) -> None:
        verdict = verdict_of(reject, False if barred else None)
        rows.append([name, wording.DOES[verdict].capitalize(), shown, _bound(bound)])

    def add_count(name: str, count: int, least: int, total: int, bound: float | None) -> None:
        shown = pvalue(min(count, total), total, level)
        add(name, shown, count <= level * total, least > level * total, bound)

    if placebo := found.results.get("placebo"):
        counts = (placebo.count - 1, placebo._smallest.count - 1, placebo.total)
        add_count("Placebo, approximate", *counts, placebo.approximate_bound)
    if lto := found.results.get("lto"):
        count, total = lto._rank_sum
        add_count(
            "Leave-two-out, rank sum", count, _least_rank_sum(lto), total, lto.rank_sum_bound()
        )
        if powered := lto._default_powered():
            name = f"Leave-two-out, powered: it needs p below {powered.threshold:.4f}"
            barred = Fraction(lto._smallest.value) >= powered._threshold
            add(name, "–", powered.reject, barred, powered.type1_bound)
    header = ["Variant", f"At {percent(level)}", "p-value", "Size, at most"]
    return Sheet(header, rows, [False, False, True, True]) if rows else None


def _least_rank_sum(lto: Any) -> int:
    """Count the opponents that no effect would beat. Each match that is never won has one."""
    best = lto._statistics.copy()
    best[~np.isnan(best[:, 0]), 0] = np.inf
    return int(max(rank_sum(best)[0], lto._smallest.count))


def placebos(placebo: PlaceboResult) -> Sheet:
    """Rank the units as the p-value counts them: a tie or a failed fit is above the treated one."""
    units, weights = placebo.to_frame(), placebo.weights_on_treated
    units["weight"] = math.nan if weights is None else weights
    ranked = units.sort_values(
        ["counted", "treated", "statistic"],
        ascending=[False, True, False],
        na_position="first",
        kind="stable",
    )
    header = ["Rank", "Unit", "RMSPE ratio (squared)", "Its root", f"Weight on {placebo.treated}"]
    is_ratio = placebo._statistic.is_default
    header[2] = header[2] if is_ratio else "Statistic"
    rows = [
        [
            f"{rank:,}",
            f"{unit} (treated)" if treated else str(unit),
            "failed" if math.isnan(ratio) else amount(ratio),
            amount(math.sqrt(ratio)) if is_ratio else "",
            "–" if treated else _weight(weight),
        ]
        for rank, (unit, ratio, treated, weight) in enumerate(
            ranked[["statistic", "treated", "weight"]].itertuples(), start=1
        )
    ]
    kept = [True, True, True, is_ratio, weights is not None]
    header, *rows = (list(compress(row, kept)) for row in (header, *rows))
    return Sheet(header, rows, list(compress([True, False, True, True, True], kept)))


def informative_bands(found: Findings) -> Any:
    """Return the conformal sets, unless none of them rules anything out."""
    bands = found.results.get("conformal_intervals")
    return None if bands is None or all(one._is_everything for one in bands.sets) else bands


def by_period(found: Findings) -> Sheet:
    """List the treated periods' outcomes and gaps, with any conformal sets."""
    fit = found.results["fit"]
    paths = fit.to_frame().assign(gap=outcome.gaps(fit)).query("post").drop(columns="post")
    # The outcomes get the decimal places that their differences need.
    like = paths["gap"].abs().max() or paths["observed"].abs().max()
    header = ["Period", "Observed", "Synthetic", "Gap"]
    rows = [
        [label(period), *(amount(value, like=like) for value in values)]
        for period, *values in paths.itertuples()
    ]
    if bands := informative_bands(found):
        header += [f"{percent(1 - bands.alpha)} conformal set", "p-value"]
        for row, one, count in zip(rows, bands.sets, bands.counts, strict=True):
            row += [pieces(one), f"{count}/{bands.total}"]
    return Sheet(header, rows, [at > 0 for at in range(len(header))])


def weights(fit: FitResult) -> list[tuple[str, str, float]]:
    """Return the donors that count, each with its weight and the signed length of its bar."""
    if fit.weights is None:
        return []
    ranked = fit.weights.sort_values(key=abs, ascending=False, kind="stable")
    largest, shown = ranked.abs().max(), ranked[ranked.abs() >= _LEAST_WEIGHT]
    return [(str(donor), _weight(one), one / largest) for donor, one in shown.items()]


def balance(fit: FitResult) -> Sheet | None:
    """Set each predictor of the treated unit beside those of its synthetic control."""
    if fit.balance is None:
        return None
    header = ["Predictor", "Treated", "Synthetic", "Donor mean"]
    # A close match differs only in the fourth digit.
    rows = [
        [
            predictor_label(fit.settings, name),
            *(amount(value, 4, like=max(map(abs, values))) for value in values),
        ]
        for name, *values in fit.balance.itertuples()
    ]
    if fit.predictor_weights is not None:
        header.append("V")
        for row, v in zip(rows, fit.predictor_weights, strict=True):
            row.append(_weight(v))
    return Sheet(header, rows, [at > 0 for at in range(len(header))])


def _weight(weight: float) -> str:
    """Write three decimals, and never a positive weight as zero."""
    return "<0.001" if 0 < weight < _LEAST_WEIGHT else amount(weight, like=0.1) if weight else "0"


def v_note(fit: FitResult) -> str:
    """Say what the column V of the balance table means, and what it does not."""
    meaning = "V is the weight that the fit gives to matching each predictor."
    return f"{meaning} {v_caveat(fit.settings)}".strip()


def unproved(found: Findings) -> Sheet | None:
    """List the unproved fits of each part that have the largest gaps."""
    rows = []
    for key, proof in found.proofs().items():
        part, widest = found.name(key).capitalize(), proof.widest[:_UNPROVED_ROWS]
        rows += [[part, *fit._cells] for fit in widest]
        if rest := len(proof.unproved) - len(widest):
            rows.append([part, f"and {rest:,} more, none with a larger gap", "", "", ""])
    header = ["Part", "Fit", "Loss", "Lower bound", "Gap"]
    return Sheet(header, rows, [False, False, True, True, True]) if rows else None


def filled(study: Study) -> Sheet:
    """List every outcome that was interpolated."""
    rows = [[str(unit), label(period), amount(value, 4)] for unit, period, value in study.filled]
    return Sheet(["Donor", "Period", "Interpolated value"], rows, [False, False, True])


def failures(found: Findings) -> Sheet | None:
    """Count the failed fits by their part, their unit and their cause."""
    counts = Counter(
        (found.name(key).capitalize(), str(failure.target), failure.error)
        for key, failed in found.failures().items()
        for failure in failed
    )
    rows = [[*cells, f"{count:,}"] for cells, count in counts.items()]
    header = ["Part", "Unit", "Cause", "Fits"]
    return Sheet(header, rows, [False, False, False, True]) if rows else None


def as_sheet(table: Table) -> Sheet:
    """Take over a table from a result's summary."""
    return Sheet(table.header, table.rows, [at >= table.labels for at in range(len(table.header))])


def summary(result: Result) -> Iterator[Sheet | str]:
    """Set a result's own findings as tables and paragraphs, with no table cut short."""
    for block in result._findings(None):
        if isinstance(block, Facts):
            rows = [[item, _with_minus_signs(value)] for item, value in block.rows]
            yield Sheet(["Item", "Value"], rows, [False, False])
        elif isinstance(block, Table):
            yield from filter(None, [as_sheet(block), block.note])
        else:
            yield block if isinstance(block, str) else block.text


def _with_minus_signs(value: str) -> str:
    """Give true minus signs to a finding that starts with a number. Names keep their hyphens."""
    return re.sub(r"(?<![^ (])-(?=\d)", "−", value) if re.match(r"-?\d", value) else value
