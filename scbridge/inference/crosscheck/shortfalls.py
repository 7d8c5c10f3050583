"""How far a search for V stopped from the optimum, fit by fit."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, percent
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.inference.tournament.result import TournamentResult
from scbridge.plugin_api.certificate import tolerance
from scbridge.render.document import Block, Table, number, rows_note, share
from scbridge.results.proof import fit_name
from scbridge.results.settings import minimises_loss_over_v

Test: TypeAlias = PlaceboResult | TournamentResult
Tests: TypeAlias = Mapping[str, Mapping[str, Test]]
"""Each kind of test, and within it each fitter's, by its label."""

MARGIN = 0.01
"""One loss is clearly above another if it exceeds it by this share."""

_COLUMNS = (
    *("fitter", "test", "target", "left_out", "loss", "optimum", "proved", "excess"),
    *("statistic", "optimal_statistic"),
)


def solvers(tests: Tests) -> tuple[str | None, list[str]]:
    """Among the fitters that look for the best V, name the one that proved most, and the rest."""
    alike = [
        label
        for label, test in tests["placebo"].items()
        if minimises_loss_over_v(test.settings["fitter"], test.settings["fitter_options"])
    ]
    bounded = [label for label in alike if tests["placebo"][label].certified is not None]
    if not bounded or len(alike) < 2:
        return None, []
    best = max(bounded, key=lambda label: sum(one[label]._proof.proved for one in tests.values()))
    return best, [label for label in alike if label != best]


def shortfall_table(tests: Tests) -> pd.DataFrame:
    """Set each fit of each search beside the reference's fit of the same problem."""
    reference, searches = solvers(tests)
    if reference is None:
        return pd.DataFrame(columns=list(_COLUMNS))
    parts = [
        pd.DataFrame({"fitter": label, "test": kind} | _compare(each[label], each[reference]))
        for label in searches
        for kind, each in tests.items()
    ]
    return pd.concat(parts, ignore_index=True)[list(_COLUMNS)]


def _compare(search: Test, reference: Test) -> dict[str, Any]:
    fits, best = search._null_fits, reference._null_fits
    loss, optimum = fits.losses(search.settings), best.losses(reference.settings)
    with np.errstate(divide="ignore", invalid="ignore"):
        meets = np.abs(loss - optimum) <= tolerance(optimum, best.magnitude)
        excess = np.where(meets, 0.0, loss / optimum - 1)
    units, rows = fits.units.tolist(), zip(fits.plan.targets, fits.plan.left_out, strict=True)
    return {
        "target": fits.units[fits.plan.targets],
        "left_out": [
            tuple(units[at] for at in sorted(out) if at != target) for target, out in rows
        ],
        "loss": loss,
        "optimum": optimum,
        "proved": best.proved,
        "excess": excess,
        "statistic": search._statistic(fits),
        "optimal_statistic": reference._statistic(best),
    }


def shortfall_findings(tests: Tests, limit: int | None) -> Iterator[Block]:
    """Say, for each search, how far it stopped short and what that does to each p-value."""
    (reference, searches), table = solvers(tests), shortfall_table(tests)
    if reference is None:
        return
    for label in searches:
        own = table[table["fitter"] == label]
        for kind, each in tests.items():
            rows = own[own["test"] == kind]
            distance = _distance(rows, each[label], label, reference)
            yield f"{distance} {_cost(each, label, reference)}"
        is_synth = tests["placebo"][label].settings["fitter"] == "rsynth"
        if is_synth and (below := own[own["proved"] & (own["excess"] < 0)]).size:
            yield (
                f"In {counted(len(below), 'fit')} the loss of {label} is below the proved optimum, "
                f"by up to {percent(-below['excess'].min(), 3)}. That is no better V: Synth's "
                "inner solver stops early, and leaves weights that no positive V gives exactly."
            )
        yield from _worst(own, label, limit)


def _distance(rows: pd.DataFrame, test: Test, label: str, reference: str) -> str:
    compared = rows.dropna(subset="excess")
    short, unproved = compared[compared["excess"] > MARGIN], int((~compared["proved"]).sum())
    goal = f"the loss of {reference}" if unproved else "the proved optimum"
    text = (
        f"{test._title}: {label} stopped more than {percent(MARGIN)} above {goal} in "
        f"{len(short):,} of {counted(len(compared), 'fit')}"
    )
    if len(short):
        worst = short.sort_values("excess", kind="stable").iloc[-1]
        name = fit_name(worst["target"], worst["left_out"])
        text += f", and furthest for {name} ({_excess(worst['excess'])})"
    if unproved:
        text += f". For {unproved:,} of them {reference} is not proved, so the optimum may be lower"
    if failed := len(rows) - len(compared):
        text += f". Failure leaves {counted(failed, 'fit')} with no comparison"
    return f"{text}."


def _cost(tests: Mapping[str, Test], label: str, reference: str) -> str:
    found, best = tests[label], tests[reference]
    where = "at the optimum" if best.certified else f"with {reference}"
    if found.count == best.count:
        return f"The p-value is {share(found.count, found.total)} both with {label} and {where}."
    return (
        f"The p-value is {share(found.count, found.total)} with {label}, and "
        f"{share(best.count, best.total)} {where}."
    )


def _worst(rows: pd.DataFrame, label: str, limit: int | None) -> Iterator[Table]:
    short = rows[rows["excess"] > MARGIN].sort_values("excess", ascending=False, kind="stable")
    shown = short.iloc[:limit]
    if len(shown):
        cells = [
            [
                fit_name(fit["target"], fit["left_out"]),
                number(fit["loss"]),
                number(fit["optimum"]) + ("" if fit["proved"] else "*"),
                _excess(fit["excess"]),
            ]
            for fit in shown.to_dict("records")
        ]
        note = "" if shown["proved"].all() else "* the best that is known, not proved "
        note += rows_note(len(short), len(cells), "such fit")
        header = [f"Where {label} stopped short", "Loss", "Optimum", "Above by"]
        yield Table(header, cells, note=note.strip())


def _excess(value: float) -> str:
    return percent(value, 3) if np.isfinite(value) else "an exact fit exists"
