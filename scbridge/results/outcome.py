"""The outcome's name for a reader, and an effect on it as a percentage.

A result that was saved before a study had a label and a scale has neither in its settings.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scbridge._utils.types import Floats
from scbridge.render.document import number

DECLARE_SCALE = "not given until outcome_scale (--outcome-scale) is declared as level or log"


def outcome_name(settings: Mapping[str, Any]) -> str:
    """Return the outcome's label, or else its column."""
    return str(settings.get("outcome_label") or settings["outcome"])


def describe_outcome(settings: Mapping[str, Any]) -> str:
    """Name the outcome with its column and, if it is a logarithm, its scale."""
    name, column = outcome_name(settings), str(settings["outcome"])
    text = name if name == column else f"{name} ({column})"
    return f"{text}, a natural logarithm" if is_log(settings) else text


def is_log(settings: Mapping[str, Any]) -> bool:
    """Say whether the outcome is declared to be a natural logarithm."""
    return settings.get("outcome_scale") == "log"


def log_change(effect: float) -> float:
    """Return exp(effect) - 1, the relative change that an effect on a logarithm stands for."""
    with np.errstate(over="ignore"):
        return float(np.expm1(effect))


def relative_effect(
    settings: Mapping[str, Any], effect: float, synthetic: Floats | None = None
) -> float | None:
    """Return an effect as a share of the untreated level, or None where that has no meaning.

    A level needs the `synthetic` outcomes of the treated periods, and all must be positive.
    """
    if is_log(settings):
        return log_change(effect)
    if settings.get("outcome_scale") == "level" and synthetic is not None and (synthetic > 0).all():
        return effect / float(synthetic.mean())
    return None


def change_text(share: float) -> str:
    """Write a share as a signed percentage, and never a change as none."""
    if np.isinf(share):
        return number(share)
    plain_digits = share == 0 or 0.001 <= abs(share) < 1e4
    return f"{share:+,.1%}" if plain_digits else f"{100 * share:+.2g}%"


def effect_text(settings: Mapping[str, Any], effect: float, synthetic: Floats | None = None) -> str:
    """Write an effect, with its percentage if the outcome's scale gives one."""
    share = relative_effect(settings, effect, synthetic)
    if share is None or np.isnan(share):
        return number(effect)
    if is_log(settings):
        return f"{number(effect)} (a change of {change_text(share)}, as exp(effect) - 1)"
    return f"{number(effect)} ({change_text(share)} of the synthetic control)"


def set_as_changes(intervals: Sequence[tuple[float, float]]) -> str:
    """Write intervals of effects on a logarithm as percentage changes."""
    return " and ".join(
        " to ".join(change_text(log_change(end)) for end in ends) for ends in intervals
    )
