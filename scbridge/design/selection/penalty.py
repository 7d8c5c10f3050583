"""Choose λ by cross-validation, as in section 6 of Doudchenko et al. (2021)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import finite, whole_number
from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats
from scbridge.design.common.objective import mean_variance
from scbridge.design.solvers.procedure import Procedure
from scbridge.errors import OptionError, StudyError
from scbridge.render.document import number

# The default candidates, as multiples of the mean variance.
_MULTIPLES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01)


@dataclass(frozen=True)
class Validation:
    """The candidates for λ, from the largest down, and the number of last periods held out."""

    candidates: tuple[float, ...]
    periods: int

    def run(
        self, procedure: Procedure, outcomes: Floats, workers: int, progress: bool | None
    ) -> tuple[pd.DataFrame, bool]:
        """Design on the early periods with each λ, and measure the error in the held-out ones.

        An additive effect cancels from the error of a simulated experiment, so none is added.
        These searches share half of the time limit. Also return whether Ctrl-C cut them short.
        """
        training, held_out = outcomes[: -self.periods], outcomes[-self.periods :]
        limit = procedure.time_limit and procedure.time_limit / (2 * len(self.candidates))
        rows = []
        for penalty in self.candidates:
            trial = replace(procedure, penalty=penalty, time_limit=limit, length=1)
            found = trial.run(training, workers, progress, f"Trying penalty {number(penalty)}")
            errors = held_out @ found.candidates[0].contrasts.T
            rows.append((penalty, math.sqrt(np.mean(errors**2)), found.complete))
            if found.interrupted:
                break
        table = pd.DataFrame(rows, columns=["penalty", "rmse", "optimal"])
        return table, found.interrupted


def read_penalty(
    penalty: Any, validation_periods: int | None, outcomes: Floats
) -> float | Validation | None:
    """Return a given λ, None for the mean variance, or how to cross-validate."""
    periods, named = len(outcomes), penalty if isinstance(penalty, str) else None
    if named not in (None, "variance", "cv"):
        raise OptionError(
            f"penalty must be a number, several numbers, 'variance' or 'cv', not {penalty!r}."
        )
    if named == "variance" or not isinstance(penalty, Iterable):
        if validation_periods is not None:
            raise OptionError("validation_periods goes only with a cross-validated penalty.")
        if named and periods < 2:
            raise StudyError("The default penalty is a variance, so it needs 2 periods. Give one.")
        return None if named else _checked(penalty)

    held = max(1, periods // 4) if validation_periods is None else validation_periods
    if periods - whole_number(held, "validation_periods", least=1) < 2:
        raise StudyError(
            f"Cross-validation holds out {counted(held, 'period')} and needs 2 more to design on, "
            f"but there are {periods} in all."
        )
    if named:
        penalty = [multiple * mean_variance(outcomes[:-held]) for multiple in _MULTIPLES]
    if not (candidates := sorted({_checked(one) for one in penalty}, reverse=True)):
        raise OptionError("penalty lists no number.")
    return Validation(tuple(candidates), int(held))


def _checked(penalty: object) -> float:
    if (value := finite(penalty, "penalty")) < 0:
        raise OptionError(f"penalty cannot be negative, but is {penalty!r}.")
    return value
