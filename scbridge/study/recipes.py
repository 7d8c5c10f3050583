"""A study's predictors: as the user gives them, and each with its periods."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.types import Ints
from scbridge.errors import StudyError
from scbridge.readers.cells import fold
from scbridge.study.periods import locate
from scbridge.study.predictor import Predictor
from scbridge.study.table import positions


def list_predictors(given: Any, table: pd.DataFrame, outcome: str) -> list[Predictor]:
    """Return the predictors, with the outcome under one name however they spell it.

    A test that changes the outcome finds the predictors to measure again by that name.
    """
    if given is None:
        return []
    predictors = []
    for one in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        predictor = Predictor(one) if isinstance(one, str) else one
        if not isinstance(predictor, Predictor):
            raise StudyError(f"A predictor must be a Predictor or a column name, not {one!r}.")
        name = predictor.column
        if fold(name) == fold(outcome) and positions(table, name) == positions(table, outcome):
            predictor = replace(predictor, column=outcome)
        predictors.append(predictor)
    return predictors


def make_recipes(
    predictors: Iterable[Predictor], periods: "pd.Index[Any]", n_pre: int
) -> tuple[tuple[Predictor, Ints], ...]:
    """Pair each predictor with the positions of its periods."""
    recipes = []
    for predictor in predictors:
        if predictor.periods is None:
            window = np.arange(n_pre)
        else:
            window = locate(periods, predictor.periods, f"The predictor on {predictor.column!r}")
        recipes.append((predictor, window))
    return tuple(recipes)
