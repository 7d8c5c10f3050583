"""The placebo test's table, and its sentences about the placebos that rank high."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge.inference.common.scoring import Statistic
from scbridge.render.document import Table, number, rows_note


def floor_causes(
    treated: Hashable, lost: "pd.Series[float]", units: int, statistic: Statistic
) -> Iterator[str]:
    """Say why some units, whose statistics are given, stay counted at the best effect."""
    if lost[lost.index == treated].isna().any():
        yield f"The fit of {treated} itself failed."
        return
    yield f"{treated} itself counts, as one of {counted(units, 'unit')}."
    rivals = lost[lost.index != treated]
    if len(failed := rivals.index[rivals.isna()]):
        yield f"So does each failed fit: {listing(failed)}."
    if len(exact := rivals.index[np.isposinf(rivals)]):
        yield (
            f"So does each placebo with an infinite statistic, {statistic.why_infinite}, since an "
            f"effect can at most tie with that: {listing(exact)}."
        )
    if len(moved := rivals.index[rivals < np.inf]):
        yield (
            "It is a donor for the placebos, so an effect moves their statistics too, and at best "
            f"it still does not beat {listing(moved)}."
        )


def donor_note(
    treated: Hashable, rivals: "pd.Series[float]", lifted: Sequence[Hashable], without: str | None
) -> str:
    """Name the placebos that rank high, and have the treated unit as a donor.

    `rivals` are the weights on it of the placebos that are counted. `without` is the p-value with
    it kept out of their donors, if that was computed.
    """
    weights = rivals[rivals.abs() > 0]
    ranked = weights.sort_values(key=abs, ascending=False, kind="stable")
    who = listing(f"{unit} (weight {weight:.3g})" for unit, weight in ranked.items())
    other = (
        f"Without {treated} among the donors, p = {without}, which has no exact guarantee."
        if without
        else "include_treated=False or --drop-treated refits without it, at the cost of exactness."
    )
    return (
        f"{treated} is a donor for {len(weights):,} of the {counted(len(rivals), 'placebo')} "
        f"counted against it: {who}. Its own gaps pass into theirs: with its synthetic control as "
        f"their donor instead, it would beat {listing(lifted)}. {other}"
    )


def rank_table(units: pd.DataFrame, heading: str, limit: int | None) -> Table:
    """Rank the rows of a result's `to_frame`. A brief table always has the treated unit."""
    ranked = units.query("not removed").sort_values(
        ["statistic", "treated"], ascending=[False, True], na_position="first", kind="stable"
    )
    ranked["rank"] = np.arange(1, len(ranked) + 1)
    shown = ranked if limit is None else ranked[(ranked["rank"] <= limit) | ranked["treated"]]
    values = ["statistic", "pre_mspe", "post_mspe", "average_effect"]
    header = ["Rank", "Unit", heading, "MSPE before", "MSPE after", "Mean gap"]
    rows = [
        [str(row["rank"]), f"{unit}{' *' if row['treated'] else ''}", *map(number, row[values])]
        for unit, row in shown.iterrows()
    ]
    note = "* treated"
    if units["weight_on_treated"].abs().max() > 0:
        header, note = [*header, "On *"], "* treated; On * is a placebo's weight on it"
        for row, weight in zip(rows, shown["weight_on_treated"], strict=True):
            row.append(f"{weight:.3f}" if abs(weight) > 0 else "")
    return Table(header, rows, labels=2, note=f"{note} {rows_note(len(ranked), len(rows), 'unit')}")
