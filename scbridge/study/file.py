"""The study file: a TOML form of the arguments of `Study`."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from scbridge._phrases import listing, suggestion
from scbridge.errors import StudyError
from scbridge.study.periods import Span
from scbridge.study.predictor import Predictor

FORMAT_VERSION = 1

_REQUIRED = ("data", "unit", "time", "outcome", "treated", "start")
_OPTIONAL = (
    "version",
    "unit_name",
    "predictors",
    "fit_periods",
    "donors",
    "exclude",
    "fitter",
    "fitters",
)
_TEXT = ("data", "unit", "time", "outcome", "unit_name", "column", "op", "name", "fitter")


def read_study_file(path: Path) -> tuple[Path, dict[str, Any]]:
    """Return the path of the data, and the other arguments of `Study`."""
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise StudyError(f"Cannot read the study file {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise StudyError(f"The study file {path} is not UTF-8 text.") from None
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"The study file {path} is not valid TOML: {error}.") from None

    version = entries.pop("version", 1)
    if version != FORMAT_VERSION:
        raise StudyError(
            f"{path} has version = {version!r}, but this release reads study files of version "
            f"{FORMAT_VERSION}. If the file is newer, upgrade scbridge."
        )
    _check_keys(entries, _REQUIRED, _OPTIONAL, str(path))
    if "fit_periods" in entries:
        entries["fit_periods"] = _periods(entries["fit_periods"], f"{path}, fit_periods")
    predictors = entries.get("predictors", [])
    if not isinstance(predictors, list):
        raise StudyError(f"{path}: predictors must be a list, in square brackets.")
    entries["predictors"] = [
        _predictor(entry, f"{path}, predictor {number}")
        for number, entry in enumerate(predictors, start=1)
    ]
    return path.parent / entries.pop("data"), entries


def _periods(entry: Any, where: str) -> Any:
    """Turn `{ from = ..., to = ... }` into a `Span`. A period or a list stays as it is."""
    if not isinstance(entry, dict):
        return entry
    _check_keys(entry, ("from", "to"), (), where)
    return Span(entry["from"], entry["to"])


def _predictor(entry: Any, where: str) -> Predictor:
    if isinstance(entry, str):
        return Predictor(entry)
    if not isinstance(entry, dict):
        raise StudyError(f'{where}: expected a column name or {{ column = "..." }}, not {entry!r}.')
    _check_keys(entry, ("column",), ("periods", "op", "name"), where)
    periods = _periods(entry.pop("periods", None), f"{where}, periods")
    return Predictor(periods=periods, **entry)


def _check_keys(
    entries: dict[str, Any], required: Collection[str], optional: Collection[str], where: str
) -> None:
    known = [*required, *optional]
    for key, value in entries.items():
        if key not in known:
            raise StudyError(f"{where}: unknown key {key!r}. {suggestion(key, known)}")
        if key in _TEXT and not isinstance(value, str):
            raise StudyError(f"{where}: {key} must be text in quotes, not {value!r}.")
    if missing := [key for key in required if key not in entries]:
        raise StudyError(f"{where}: missing {listing(map(repr, missing))}.")
