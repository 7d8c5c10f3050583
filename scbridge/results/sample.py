"""A result's sample in words: the rows, the periods, the donors, and what was left out or filled.

A result that was saved before a study recorded these lacks them, and says nothing of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scbridge._utils.phrases import counted, listing
from scbridge.render.document import Table, number
from scbridge.results.outcome import describe_outcome
from scbridge.study.where import describe_where

_NAMES = 10


def shared_settings(studies: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Describe several studies as one: what all of them declare, and what any of them changed."""
    shared: dict[str, Any] = {}
    for key in ("outcome_label", "outcome_scale", "where"):
        first = studies[0].get(key)
        shared[key] = first if all(one.get(key) == first for one in studies) else None
    treated = [one["treated"] for one in studies]
    for key in ("dropped", "filled"):
        if all(key in one for one in studies):
            rows = {tuple(row.items()): row for one in studies for row in one[key]}
            shared[key] = list(rows.values())
    if "dropped" in shared:
        shared["dropped"] = [row for row in shared["dropped"] if row["unit"] not in treated]
    return shared


def describe_study(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the rows of a summary that describe the study."""
    periods, fitted = settings["periods"], settings["fit_periods"]
    n_pre = periods.index(settings["start"])
    time = f"{n_pre} before and {len(periods) - n_pre} from {settings['start']} on"
    if len(fitted) < n_pre:
        time += f"; fitted on {len(fitted)}, {fitted[0]} to {fitted[-1]}"
    return [
        ("Outcome", describe_outcome(settings)),
        ("Periods", time),
        ("Donors", f"{len(settings['donors']):,}"),
        *describe_changes(settings),
    ]


def describe_changes(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Say which rows were chosen, which units were left out and why, and which cells filled."""
    if settings.get("where"):
        yield "Rows", describe_where(settings["where"])
    if "dropped" in settings:
        by_reason = defaultdict(list)
        for one in settings["dropped"]:
            by_reason[one["reason"]].append(one["unit"])
        groups = (f"{listing(units, limit=_NAMES)} ({why})" for why, units in by_reason.items())
        yield "Left out", listing(groups, limit=_NAMES, separator="; ") or "no unit"
    if filled := settings.get("filled"):
        cells = listing((f"{one['unit']} in {one['period']}" for one in filled), limit=_NAMES)
        yield "Interpolated", f"{counted(len(filled), 'outcome')}: {cells}"


def change_tables(settings: Mapping[str, Any]) -> Iterator[Table]:
    """List in full what `describe_changes` may cut short."""
    if len(dropped := settings.get("dropped", ())) > _NAMES:
        rows = [[str(one["unit"]), one["reason"]] for one in dropped]
        yield Table(["Left out", "Reason"], rows, labels=2)
    if filled := settings.get("filled"):
        rows = [[str(one["unit"]), str(one["period"]), number(one["value"])] for one in filled]
        yield Table(["Interpolated", "Period", "Value"], rows, labels=2)
