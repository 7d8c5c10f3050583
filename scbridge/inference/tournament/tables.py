"""The tables of a tournament's matches."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.types import Floats
from scbridge.inference.common.statistics import beats
from scbridge.render.document import Table, number, rows_note


def _sides(matches: pd.DataFrame) -> range:
    return range(1, matches.columns.str.startswith("opponent").sum() + 1)


def unbeaten_counts(matches: pd.DataFrame) -> "pd.Series[int]":
    """Count, for each donor, the matches in which the treated unit did not beat it."""
    unbeaten = pd.concat(
        matches.loc[~beats(matches["statistic"], matches[f"statistic_{side}"]), f"opponent_{side}"]
        for side in _sides(matches)
    )
    counts: pd.Series[int] = unbeaten.value_counts(sort=False)
    return counts.sort_values(ascending=False, kind="stable")


def meetings(matches: pd.DataFrame) -> "pd.Series[int]":
    """Count the matches that each donor is in."""
    opponents: pd.Series[Any] = pd.concat(matches[f"opponent_{side}"] for side in _sides(matches))
    return opponents.value_counts()


def outcome_square(matches: pd.DataFrame, donors: "pd.Index[Any]") -> Floats:
    """Lay out the matches of pairs: 0 (won), 1 (lost) or 2 (failed), and NaN on the diagonal."""
    first, second = (donors.get_indexer(pd.Index(matches[f"opponent_{side}"])) for side in (1, 2))
    cells = np.full((len(donors), len(donors)), np.nan)
    cells[first, second] = cells[second, first] = np.where(matches["failed"], 2, ~matches["won"])
    return cells


def match_tables(matches: pd.DataFrame, statistic: str, limit: int | None) -> Iterator[Table]:
    """List the unbeaten opponents, and the matches. With a limit, list only lost matches."""
    lost, sides = matches[~matches["won"]], _sides(matches)
    if len(lost):
        counts, met = unbeaten_counts(matches), meetings(matches).to_dict()
        rows = [
            [str(unit), f"{count} of {met[unit]}"] for unit, count in counts.iloc[:limit].items()
        ]
        note = rows_note(len(counts), len(rows), "opponent")
        yield Table(["Opponent", "Not beaten in"], rows, note=note)
    shown = matches if limit is None else lost if len(lost) <= 2 * limit else lost[:limit]
    if len(shown):
        values = ["statistic", *(f"statistic_{side}" for side in sides)]
        rows = [
            [
                *(str(match[f"opponent_{side}"]) for side in sides),
                "won" if match["won"] else "lost",
                *(number(match[name]) for name in values),
            ]
            for match in shown.to_dict("records")
        ]
        header = [
            *(f"Opponent {side}" for side in sides),
            "Match",
            f"Own {statistic.lower()}",
            *(f"{statistic} {side}" for side in sides),
        ]
        note = rows_note(len(matches), len(rows), "pairing")
        yield Table(header, rows, labels=len(sides) + 1, note=note)
