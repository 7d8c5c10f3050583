"""A report's tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import label
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.tournament.result import TournamentResult
from scbridge.inference.tournament.tables import unbeaten_counts
from scbridge.render.document import Facts, Table, number, share
from scbridge.render.sheet import Sheet, make_sheet
from scbridge.reporting.findings import NAMES, Findings
from scbridge.reporting.parts import PARTS, TESTS
from scbridge.reporting.wording import cannot_reject
from scbridge.results.base import Result
from scbridge.results.settings import v_caveat

# A weight below this would print as zero.
_LEAST_WEIGHT = 5e-5
# Of each part's unproved fits, so many are listed.
_UNPROVED_ROWS = 5

_QUESTIONS = {
    "placebo": "Does the treated unit stand out among all the units?",
    "lto": "Does it stand out against each pair of donors?",
    "conformal": "Do its treated periods stand out among all its periods?",
}


@dataclass(frozen=True)
class Card:
    """One test, as it stands beside the others. A test that was not run has only its `note`."""

    name: str
    question: str
    headline: bool
    note: str
    pvalue: str = ""
    count: str = ""
    verdict: str = ""
    facts: tuple[tuple[str, str], ...] = ()


def cards(found: Findings) -> list[Card]:
    """Describe the three tests, the headline first."""
    headline = found.outline.headline
    return [_card(found, key) for key in sorted(TESTS, key=lambda key: key != headline)]


def _card(found: Findings, key: str) -> Card:
    outline, test = found.outline, found.results.get(key)
    card = Card(PARTS[key].capitalize(), _QUESTIONS[key], key == outline.headline, "")
    if test is None:
        return replace(card, note=found.omitted[key])
    count, _, pvalue = share(test.count, test.total).partition(" = ")
    verdict = "Cannot reject" if cannot_reject(test) else "Does not reject"
    if key == "conformal":
        bound = f"{test.alpha:.2%}" if test.exact else "no exact bound"
    else:
        bound = f"{test.type1_bound():.2%}"
    facts: tuple[tuple[str, str], ...] = (
        ("Least possible p", f"{test.min_pvalue:.4f}" if test.min_pvalue else "0"),
        ("False rejections, at most", bound),
        ("Failed fits", f"{len(test.failures):,}"),
    )
    if test.certified is not None:
        facts += (("Fits proved optimal", f"{test._proof.proved:,} of {test._proof.fits:,}"),)
    verdict = f"{'Rejects' if test.reject else verdict} at {percent(outline.level)}"
    return replace(
        card, note=test.guarantee, pvalue=pvalue, count=count, verdict=verdict, facts=facts
    )


def variants(found: Findings) -> Sheet | None:
    """List the other ways to read the same fits, so that none can be picked for its result."""
    rows, level = [], found.outline.level

    def add(name: str, pvalue: str, reject: bool, bound: float) -> None:
        rows.append([name, pvalue, "yes" if reject else "no", f"{min(bound, 1):.2%}"])

    if placebo := found.results.get("placebo"):
        reject = placebo.count - 1 <= level * placebo.total
        pvalue = f"{placebo.approximate_pvalue:.4f}"
        add("Placebo, approximate", pvalue, reject, placebo.approximate_bound)
    if lto := found.results.get("lto"):
        count, total = lto._rank_sum
        pvalue = f"{lto.rank_sum_pvalue:.4f}"
        add("Leave-two-out, rank sum", pvalue, count <= level * total, lto.rank_sum_bound())
        if powered := lto._default_powered():
            name = f"Leave-two-out, powered: it rejects below p = {powered.threshold:.4f}"
            add(name, "–", powered.reject, powered.type1_bound)
    header = ["Variant", "p-value", f"Rejects at {percent(found.outline.level)}"]
    header.append("False rejections, at most")
    return Sheet(header, rows, [False, True, True, True]) if rows else None


def by_period(fit: FitResult) -> Sheet:
    """List the treated periods' outcomes and gaps."""
    return make_sheet(fit.to_frame().query("post").drop(columns="post"))


def weights(fit: FitResult) -> tuple[list[tuple[str, float, float]], list[str]]:
    """Return the donors that count, each with its weight and its bar's length, and the rest."""
    if fit.weights is None:
        return [], []
    ranked = fit.weights.sort_values(key=abs, ascending=False, kind="stable")
    counts, largest = ranked.abs() >= _LEAST_WEIGHT, ranked.abs().max()
    rows = [(str(donor), one, abs(one) / largest) for donor, one in ranked[counts].items()]
    return rows, [str(donor) for donor in fit.weights.index[fit.weights.abs() < _LEAST_WEIGHT]]


def balance(fit: FitResult) -> Sheet | None:
    """Set each predictor of the treated unit beside those of its synthetic control."""
    return None if fit.balance is None else _sheet(fit._balance_table(fit.balance))


def v_note(fit: FitResult) -> str:
    """Say what the column V of the balance table means, and what it does not."""
    meaning = "V is the weight that the fit gives to matching each predictor."
    return f"{meaning} {v_caveat(fit.settings)}".strip()


def unproved(found: Findings) -> Sheet | None:
    """List the unproved fits of each part that have the largest gaps."""
    rows = []
    for key, proof in found.proofs().items():
        part, widest = NAMES[key].capitalize(), proof.widest[:_UNPROVED_ROWS]
        rows += [[part, *fit._cells] for fit in widest]
        if rest := len(proof.unproved) - len(widest):
            rows.append([part, f"and {rest:,} more, none with a larger gap", "", "", ""])
    header = ["Part", "Fit", "Loss", "Lower bound", "Gap"]
    return Sheet(header, rows, [False, False, True, True, True]) if rows else None


def failures(found: Findings) -> Sheet | None:
    """List every fit of a test that failed."""
    rows = [
        [PARTS[key].capitalize(), str(failure)]
        for key in TESTS
        if key in found.results
        for failure in found.results[key].failures
    ]
    return Sheet(["Test", "Failed fit"], rows, [False, False]) if rows else None


def opponents(lto: TournamentResult) -> str:
    """Name the donors that the treated unit most often fails to beat."""
    met, counts = len(lto.settings["donors"]) - 1, unbeaten_counts(lto.matches)
    return listing(f"{donor} ({count} of {met} meetings)" for donor, count in counts.items())


def constant_sets(found: Findings) -> Sheet | None:
    """List the sets that invert the placebo and leave-two-out tests, with their coverage."""
    rows = [
        [PARTS[key].capitalize(), str(effects), f"{1 - found.results[key].type1_bound():.2%}"]
        for key in TESTS
        if (effects := found.results.get(f"{key}_set")) is not None
    ]
    header = ["Test", f"{percent(1 - found.outline.level)} set", "Coverage, at least"]
    return Sheet(header, rows, [False, True, True]) if rows else None


def pointwise(intervals: Any) -> Sheet | None:
    """List the conformal sets, unless none of them rules anything out."""
    if all(one.intervals == ((-math.inf, math.inf),) for one in intervals.sets):
        return None
    rows = [
        [label(period), number(estimate), str(one), f"{count / intervals.total:.4f}"]
        for (period, estimate), one, count in zip(
            intervals.estimates.items(), intervals.sets, intervals.counts, strict=True
        )
    ]
    header = ["Period", "Gap", f"{percent(1 - intervals.alpha)} set", "p-value"]
    return Sheet(header, rows, [False, True, True, True])


def _sheet(table: Table) -> Sheet:
    return Sheet(table.header, table.rows, [at >= table.labels for at in range(len(table.header))])


def summary(result: Result) -> Iterator[Sheet | str]:
    """Set a result's own findings as tables and paragraphs, with no table cut short."""
    for block in result._findings(None):
        if isinstance(block, Facts):
            yield Sheet(["Item", "Value"], block.rows, [False, False])
        elif isinstance(block, Table):
            yield from filter(None, [_sheet(block), block.note])
        else:
            yield block if isinstance(block, str) else block.text
