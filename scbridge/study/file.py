"""The study file: a TOML form of the arguments of `Study` and of `read_data`."""

import re
import tomllib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from scbridge._utils.phrases import listing, suggestion
from scbridge.errors import OptionError, StudyError
from scbridge.readers.cells import fold
from scbridge.readers.dialect import OPTIONS, Dialect
from scbridge.readers.packing import read_bytes
from scbridge.readers.text import decode
from scbridge.study.advice import spell_option
from scbridge.study.fitter_options import option_value
from scbridge.study.predictor import Predictor

# Raise this only if a key changes its meaning. A new optional key needs no new version, because
# older releases refuse keys that they do not know.
FORMAT_VERSION = 1

_NAMES: tuple[str, ...] = (
    "data",
    "unit",
    "time",
    "outcome",
    "unit_name",
    "treatment",
    "wide",
    "fitter",
)
_NAMES += ("outcome_scale", "outcome_label", "statistic")
_PERIODS = ("fit_periods", "window")
_OTHERS = ("treated", "start", "predictors", "donors", "exclude", "where", "fitters")
_SWITCHES = ("drop_incomplete", "drop_aggregates", "interpolate", "rows_as_periods")
_TEXT = (*_NAMES, "column", "op", "name")
# Text pasted from a word processor or a web page has no-break spaces and curly quotes.
_TYPESET = str.maketrans({"\u00a0": " ", "\u201c": '"', "\u201d": '"', "\u201e": '"'})


def needed(arguments: dict[str, Any]) -> list[str]:
    """List the required arguments that are missing. `wide` and `treatment` replace some."""
    wide = arguments.get("wide")
    replaced = [] if wide is None else {"periods": ["time"], "units": ["unit"]}.get(fold(wide))
    if replaced is None:
        raise StudyError(
            f"wide must be 'periods' or 'units', whichever the columns stand for, not {wide!r}."
        )
    if arguments.get("rows_as_periods"):
        if "time" in replaced or arguments.get("time") is not None:
            raise StudyError(
                "rows_as_periods is for a table with a column for each unit and none for time. "
                "Leave it out, or leave out time and wide."
            )
        replaced = ["unit", "time"]
    if is_one_series(arguments):
        replaced += ["unit", "treated"]
    if arguments.get("treatment") is not None:
        replaced += ["treated", "start"]
    required = ("unit", "time", "outcome", "treated", "start")
    return [name for name in required if name not in replaced and arguments.get(name) is None]


def is_one_series(arguments: dict[str, Any]) -> bool:
    """Say whether the arguments ask for no donor, from a table that has no column of units."""
    donors = arguments.get("donors")
    is_long = not any(arguments.get(name) for name in ("unit", "wide", "rows_as_periods"))
    return is_long and isinstance(donors, list | tuple) and not donors


def form_advice(arguments: dict[str, Any]) -> str:
    """Name the option for a table with no periods, if the arguments could describe one."""
    wide = arguments.get("wide")
    by_units = arguments.get("unit") is None if wide is None else fold(wide) == "units"
    if not by_units or "time" not in needed(arguments):
        return ""
    return (
        " If the table has a column for each unit, and its rows are the periods in order, number "
        f"them from 1 with {spell_option('rows_as_periods')}."
    )


def read_study_file(path: Path) -> tuple[Path, Dialect, dict[str, Any]]:
    """Return the path of the data, how to read it, and the other arguments of `Study`."""
    entries = _lower_keys(_parse(path), str(path))
    version = entries.pop("version", 1)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise StudyError(
            f"{path} has version = {version!r}, but this release reads study files of version "
            f"{FORMAT_VERSION}. If the file is newer, upgrade scbridge."
        )
    known = (*_NAMES, *_PERIODS, *_OTHERS, *_SWITCHES, *OPTIONS, "version")
    entries = _checked(entries, ["data", *needed(entries)], known, str(path), form_advice(entries))
    entries |= {key: _periods(entries.get(key), f"{path}, {key}") for key in _PERIODS}
    predictors = entries.get("predictors", [])
    if not isinstance(predictors, list):
        raise StudyError(f"{path}: predictors must be a list, in square brackets.")
    entries["predictors"] = [
        _predictor(entry, f"{path}, predictor {number}")
        for number, entry in enumerate(predictors, start=1)
    ]
    try:
        dialect = Dialect(**{name: entries.pop(name, None) for name in OPTIONS})
    except OptionError as error:
        raise StudyError(f"{path}: {error}") from None
    return _data_path(path, entries.pop("data")), dialect, entries


def _parse(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, "study file"), str(path), None, "Save it as UTF-8.")
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise StudyError(f"The study file {path} is nested too deeply.") from None
    except ValueError as error:
        with suppress(ValueError):
            return tomllib.loads(text.translate(_TYPESET))
        hint = ""
        if where := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(where[1]) - 1].strip()
            hint = f" The line is: {line[:80]}"
            if "\\" in line:
                hint += "\nWrite a path with / in place of \\, or in single quotes."
            elif re.fullmatch(r"[\w.]+ *= *[^\"'\[{]+", line):
                hint += "\nText, and a period such as 1989Q1, needs quotation marks."
        raise StudyError(f"The study file {path} is not valid TOML: {error}.{hint}") from None


def _data_path(study_file: Path, given: str) -> Path:
    """Resolve the data's path relative to the study file, accepting Windows backslashes."""
    if re.search(r"[\x00-\x1f]", given):
        raise StudyError(
            f"{study_file}: data is {given!r}, since \\ begins an escape between double quotes. "
            "Write the path with / in its place."
        )
    spellings = (given, given.strip().replace("\\", "/"))
    home = given.startswith("~/")
    paths = [study_file.parent / (Path(one).expanduser() if home else one) for one in spellings]
    with suppress(OSError):
        return next((path for path in paths if path.exists()), paths[0])
    return paths[0]


def _periods(entry: Any, where: str) -> Any:
    """Turn `{ from = ..., to = ... }` into a `Span`. A period or a list stays as it is."""
    if not isinstance(entry, dict):
        return entry
    return option_value(_checked(entry, ("from", "to"), (), where))


def _predictor(entry: Any, where: str) -> Predictor:
    if isinstance(entry, str):
        return Predictor(entry)
    if not isinstance(entry, dict):
        raise StudyError(f'{where}: expected a column name or {{ column = "..." }}, not {entry!r}.')
    entry = _checked(entry, ("column",), ("periods", "op", "name", "where"), where)
    periods = _periods(entry.get("periods"), f"{where}, periods")
    op = fold(entry.get("op", "mean"))
    return Predictor(entry["column"], periods, op, entry.get("name"), entry.get("where"))


def _lower_keys(entries: dict[str, Any], where: str) -> dict[str, Any]:
    """Normalise the keys, so that Unit-Name becomes unit_name."""
    lowered = {}
    for key, value in entries.items():
        if (name := fold(key).replace("-", "_")) in lowered:
            raise StudyError(f"{where}: {name} is given twice.")
        lowered[name] = value
    return lowered


def _checked(
    entries: dict[str, Any],
    required: Collection[str],
    optional: Collection[str],
    where: str,
    advice: str = "",
) -> dict[str, Any]:
    entries, known = _lower_keys(entries, where), dict.fromkeys([*required, *optional])
    for key, value in entries.items():
        if key not in known:
            raise StudyError(f"{where}: unknown key {key!r}. {suggestion(key, known)}")
        if key in _TEXT and not isinstance(value, str):
            raise StudyError(f"{where}: {key} must be text in quotes, not {value!r}.")
    if missing := [key for key in required if key not in entries]:
        raise StudyError(f"{where}: missing {listing(map(repr, missing))}.{advice}")
    return entries
