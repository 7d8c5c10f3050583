"""Compute each unit's value of a predictor."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from scbridge._utils.phrases import describe_error, listing
from scbridge._utils.types import Floats
from scbridge.errors import StudyError
from scbridge.study.predictor import OPERATORS, Predictor, operator_name


def measure(predictor: Predictor, window: Floats, units: Sequence[Hashable], owner: str) -> Floats:
    """Reduce a (periods, units) window to one value a unit, from the cells that are there."""
    present = ~np.isnan(window)
    empty = np.flatnonzero(~present.any(axis=0)).tolist()
    if empty:
        who = "any unit" if len(empty) == len(units) else listing(units[unit] for unit in empty)
        raise StudyError(f"{owner} has no value for {who}. Choose periods that have data.")
    operator = OPERATORS[predictor.op] if isinstance(predictor.op, str) else predictor.op
    values = np.empty(len(units))
    for position, unit in enumerate(units):
        failure = f"{owner} cannot be computed for {unit}: {operator_name(predictor)}"
        try:
            values[position] = operator(window[present[:, position], position])
        except Exception as error:
            raise StudyError(f"{failure} raised {describe_error(error)}.") from error
        if not math.isfinite(values[position]):
            raise StudyError(f"{failure} gave {values[position]}.")
    return values
