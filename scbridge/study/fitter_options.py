"""The options that a study holds for its fitters."""

from collections.abc import Mapping
from typing import Any

from scbridge.errors import StudyError
from scbridge.study.periods import Span

# These choose code to run, so opening someone else's study must not set them.
_CODE_OPTIONS = ("library", "package", "file", "function")


def python_name(option: str) -> str:
    """Spell an option as Python does: R's `Margin.ipop` is `margin_ipop`."""
    return option.lower().replace(".", "_")


def option_value(value: Any) -> Any:
    """Read `{ from = ..., to = ... }` as a `Span`. Any other value stays as it is."""
    is_span = isinstance(value, Mapping) and set(value) == {"from", "to"}
    return Span(value["from"], value["to"]) if is_span else value


def read_fitter_options(tables: Any) -> dict[str, dict[str, Any]]:
    """Check a mapping from fitters' names to their options."""
    if tables is None:
        return {}
    if not isinstance(tables, Mapping) or not all(
        isinstance(one, Mapping) for one in tables.values()
    ):
        raise StudyError(
            "fitters must hold a table of options for each fitter, as in [fitters.nested]."
        )
    for fitter, options in tables.items():
        for option in options:
            if python_name(str(option)) in _CODE_OPTIONS:
                raise StudyError(
                    f"A study cannot set {option!r} for {fitter}, since that chooses code to run. "
                    f"Give it to the fitter in Python, or as --option {option}=..."
                )
    return {
        fitter: {str(option): option_value(value) for option, value in options.items()}
        for fitter, options in tables.items()
    }
