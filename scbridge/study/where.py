"""Choose the rows of one series from a table that stacks several."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.plain import label
from scbridge._utils.types import Bools, Ints
from scbridge.errors import StudyError
from scbridge.readers.cells import Labelled, clean, fold
from scbridge.study.advice import spell_option, spell_predictor
from scbridge.study.names import loose_spelling, spelling
from scbridge.study.table import as_iterable, column, positions

Where: TypeAlias = Mapping[str, Any]
Series: TypeAlias = dict[str, str]
"""The value that one series has in each of the columns that tell it from the others."""
_Column: TypeAlias = tuple[str, Ints, list[str]]
"""A column's name, each row's code, and the distinct values."""

# Eurostat puts all of a row's keys in one column, named as in freq,unit,geo\TIME_PERIOD.
_COMPOUND = re.compile(r"(\w+(?:,\w+)*)\\\w+")
SERIES = re.compile(r"series|indicator|variable|measure|subject|item|linecode")
_SERIES_SPELT_OUT = 3


class _Code(str):
    """A series' code, with what another column calls it."""

    meaning = ""


def check_where(where: Any, owner: str = "where") -> dict[str, Any]:
    """Return a copy in which each column has one value, or a list of them."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise StudyError(
            f'{owner} must pair columns with values, as in {{"series": "GDP"}}, not {where!r}.'
        )
    checked = {}
    for name, given in where.items():
        values = sorted(given, key=str) if isinstance(given, set) else list(as_iterable(given))
        if not values or isinstance(given, Mapping) or not all(map(pd.api.types.is_scalar, values)):
            raise StudyError(f"{owner} needs a value or a list for {name!r}, not {given!r}.")
        checked[name] = given if pd.api.types.is_scalar(given) else values
    return checked


def describe_where(where: Where) -> str:
    """Write conditions as the command line does: "sex=F, age=15-24 or 25-34"."""
    return ", ".join(
        f"{name}={' or '.join(map(label, as_iterable(given)))}" for name, given in where.items()
    )


def key_parts(name: Hashable) -> list[str]:
    """Return the names in a compound column's name, or none for any other column."""
    found = _COMPOUND.fullmatch(str(name).strip())
    return found[1].split(",") if found else []


def place_part(parts: list[str]) -> int:
    """Return the position of the part of a compound key that names the unit."""
    return parts.index("geo") if "geo" in parts else len(parts) - 1


def distinct_values(cells: "pd.Series[Any]") -> tuple[Ints, list[str]]:
    """Return each row's code, and the distinct cells as text. An empty cell is ""."""
    try:
        # Factorize an array: a Series gives an Index, which turns `Labelled` into plain text.
        codes, found = pd.factorize(cells.to_numpy() if cells.dtype == object else cells)
    except TypeError:
        raise StudyError(f"Column {cells.name!r} must hold one value in each cell.") from None
    texts = [_text(value) for value in found.tolist()]
    if (codes < 0).any():
        codes, texts = np.where(codes < 0, len(texts), codes), [*texts, ""]
    return codes.astype(np.int64, copy=False), texts


def matching_rows(table: pd.DataFrame, where: Where, owner: str = "where") -> Bools:
    """Mark the rows that meet every condition. Raise if a value is in none of those left."""
    rows, met = np.ones(len(table), dtype=np.bool_), dict[str, Any]()
    for name, given in where.items():
        of_row, values = distinct_values(column(table, name, owner))
        left = np.flatnonzero(np.bincount(of_row[rows], minlength=len(values))).tolist()
        chosen = np.zeros(len(values), dtype=np.bool_)
        for wanted in as_iterable(given):
            if not (found := _find(wanted, values, left)):
                raise StudyError(_miss(owner, name, wanted, [values[at] for at in left], met))
            chosen[found] = True
        rows &= chosen[of_row]
        met[name] = given
    return rows


def other_series_rows(table: pd.DataFrame, own: Where, of_study: Where, owner: str) -> Bools:
    """Mark a predictor's rows: they meet its conditions, and the study's where they can.

    So the study's choice of sex or currency carries over, but its choice of series does not.
    """
    rows, taken = matching_rows(table, own, owner), set(map(fold, own))
    for name, given in of_study.items():
        if fold(name) not in taken and (both := rows & matching_rows(table, {name: given})).any():
            rows = both
    return rows


def series_columns(
    table: pd.DataFrame, rows: Ints, cell_of_row: Ints, used: Collection[Hashable]
) -> list[Series]:
    """Find the columns that tell apart the rows of one cell, and return their values by series.

    `rows` are positions in the table. The list is empty if no columns do.
    """
    groups, cells = pd.factorize(cell_of_row)
    deepest, candidates = int(np.bincount(groups).max()), []
    for at, name in enumerate(table.columns):
        if name in used or key_parts(name) or len(positions(table, name)) > 1:
            continue
        try:
            of_row, values = distinct_values(table.iloc[rows, at])
        except StudyError:
            continue
        # A measurement differs between any two rows, but has too many values to name a series.
        if 1 < len(values) <= min(2 * deepest, len(rows) // 2):
            told = len(pd.unique(groups * len(values) + of_row))
            order = (-told, not SERIES.search(fold(name)), "" in values, max(map(len, values)))
            candidates.append((order, str(name), of_row, values))
    ranked = [one[1:] for one in sorted(candidates, key=lambda one: one[0])]
    chosen, count = _refining(groups, ranked)
    # A few rows may be repeated within a series too, which a later message will name.
    if not chosen or len(rows) - count > (len(rows) - len(cells)) // 10:
        return []
    return _each_series(chosen, ranked)


def series_of_rows(table: pd.DataFrame, names: Iterable[Hashable]) -> tuple[Ints, list[Series]]:
    """Return each row's series, and the series by as few of these columns as will do."""
    columns = [(str(name), *distinct_values(table[name])) for name in names]
    columns.sort(key=lambda one: (-len(one[2]), max(map(len, one[2]))))
    of_row = np.zeros(len(table), dtype=np.int64)
    chosen, _ = _refining(of_row, columns)
    for _, codes, values in chosen:
        of_row = pd.factorize(of_row * len(values) + codes)[0]
    return of_row, _each_series(chosen, columns) if chosen else []


def frequency_advice(
    table: pd.DataFrame, kind_of_row: Ints, used: Collection[Hashable], where: Where
) -> str:
    """Name the option that keeps one kind of period, if a column such as freq tells them apart."""
    kinds = len(pd.unique(kind_of_row))
    for name in table.columns if kinds > 1 else ():
        if name in used or key_parts(name) or len(positions(table, name)) > 1:
            continue
        if not pd.api.types.is_scalar(table[name].iloc[0]):
            continue
        of_row, values = distinct_values(table[name])
        if len(values) == kinds == len(pd.unique(kind_of_row * kinds + of_row)):
            series = [{str(name): str(value)} for value in values]
            return (
                f" The rows differ in {name_series(series)}. "
                f"Choose one series with {series_options(series, where)}."
            )
    return ""


def name_series(series: list[Series]) -> str:
    """Name the columns that tell series apart, each with its values."""
    values = {name: dict.fromkeys(one[name] for one in series) for name in series[0]}
    return " and ".join(
        f"{name!r} ({listing(map(_with_meaning, found), limit=15)})"
        for name, found in values.items()
    )


def series_options(series: list[Series], where: Where) -> str:
    """Spell the option that chooses each of the first few series, beside the earlier conditions."""
    earlier = {
        str(name): list(map(_text, given)) if isinstance(given, list) else _text(given)
        for name, given in where.items()
        if fold(name) not in map(fold, series[0])
    }
    options = (spell_option("where", earlier | one) for one in series[:_SERIES_SPELT_OUT])
    return " or ".join(options) + ", and so on" * (len(series) > _SERIES_SPELT_OUT)


def _refining(groups: Ints, columns: list[_Column]) -> tuple[list[_Column], int]:
    """Take each column that splits the groups of rows further, and count the final groups."""
    chosen, count = [], int(groups.max()) + 1
    for name, of_row, values in columns:
        finer, found = pd.factorize(groups * len(values) + of_row)
        if len(found) > count:
            groups, count = finer, len(found)
            chosen.append((name, of_row, values))
    return chosen, count


def _each_series(chosen: list[_Column], columns: list[_Column]) -> list[Series]:
    """List the series in order of appearance."""
    series = pd.DataFrame({name: of_row for name, of_row, _ in chosen}).drop_duplicates()
    values = {one[0]: _explained(one, columns) for one in chosen}
    return [
        {name: values[name][code] for name, code in zip(values, codes, strict=True)}
        for codes in series.to_numpy().tolist()
    ]


def _explained(codes: _Column, columns: list[_Column]) -> list[_Code]:
    """Give each code its meaning, from the wordiest column that goes with this one."""
    _, of_row, values = codes
    explained = [_Code(value) for value in values]
    twins = [
        (other_of_row, others)
        for _, other_of_row, others in columns
        # Codes are in order of appearance, so two columns that agree have the same ones.
        if np.array_equal(of_row, other_of_row) and len("".join(others)) > len("".join(values))
    ]
    if twins:
        meanings = max((others for _, others in twins), key=lambda one: len("".join(one)))
        for code, meaning in zip(explained, meanings, strict=True):
            code.meaning = str(meaning)
    return explained


def _with_meaning(value: str) -> str:
    meaning = getattr(value, "meaning", "")
    return f"{value!r} for {meaning!r}" if meaning else repr(value)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Labelled) else clean(value)
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else label(value)


def _find(wanted: Any, values: list[str], among: Iterable[int]) -> list[int]:
    """Find a value as it is spelt, or else in any letter case, or else as the code of a label."""
    text = _text(wanted)
    for spell in (spelling, loose_spelling):
        key = spell(text)
        if found := [at for at in among if spell(values[at]) == key]:
            return found
    return [
        at for at in among if loose_spelling(getattr(values[at], "code", None)) == key != "none"
    ]


def series_hint(table: pd.DataFrame, name: str, outcome: str) -> str:
    """Say how to take a series as a predictor, if `name` is one that was mistaken for a column."""
    for at, key in enumerate(table.columns):
        if SERIES.search(fold(key)) and pd.api.types.is_scalar(table.iloc[0, at]):
            values = distinct_values(table.iloc[:, at])[1]
            if _find(name, values, range(len(values))):
                return (
                    f"The predictor {name!r} is not a column, but a series in column {key!r}. "
                    f"Write {spell_predictor(outcome, str(key), name)}."
                )
    return ""


def _miss(owner: str, name: str, wanted: Any, values: list[str], met: Where) -> str:
    known = list(dict.fromkeys(map(str, values)))
    hint = suggestion(wanted, known) if len(known) > 15 else ""
    return (
        f"{owner} asks for {wanted!r} in column {name!r}, but no row"
        f"{f' with {describe_where(met)}' if met else ''} has it. "
        f"The values are {listing(map(repr, known), limit=15)}."
        f"{f' {hint}' if hint.startswith('Did') else ''}"
    )
