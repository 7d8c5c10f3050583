"""Choose λ by cross-validation, as in section 6 of Doudchenko et al. (2021)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import whole_number
from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats
from scbridge.design.common.checks import non_negative
from scbridge.design.common.objective import mean_variance
from scbridge.design.solvers.procedure import DesignProcedure, compile_kernels
from scbridge.design.solvers.shortlist import Shortlist
from scbridge.errors import OptionError, StudyError
from scbridge.render.document import number

# The default candidates, as multiples of the mean variance.
_MULTIPLES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01)


@dataclass(frozen=True)
class CrossValidation:
    """The candidates for λ, from the largest down, and the number of last periods held out."""

    candidates: tuple[float, ...]
    periods: int

    def run(
        self, procedure: DesignProcedure, outcomes: Floats, workers: int, progress: bool | None
    ) -> tuple[DesignProcedure, Shortlist, pd.DataFrame]:
        """Choose the λ with the least held-out RMSE, and design with it on all periods.

        Return the procedure with that λ, its designs, and each candidate's RMSE. An additive effect
        cancels from the error, so none is simulated. The candidates share half of the time limit.
        """
        compile_kernels()
        began, total, rows = monotonic(), procedure.time_limit, []
        training, held_out = outcomes[: -self.periods], outcomes[-self.periods :]
        each = total and total / (2 * len(self.candidates))
        for penalty in self.candidates:
            trial = replace(procedure, penalty=penalty, time_limit=each, n_designs=1)
            tried = trial.run(training, workers, progress, f"Trying penalty {number(penalty)}")
            errors = held_out @ tried.candidates[0].contrasts.T
            rows.append((penalty, math.sqrt(np.mean(errors**2)), tried.complete))
            if tried.interrupted:
                break
        scores = pd.DataFrame(rows, columns=["penalty", "rmse", "optimal"])
        procedure = replace(procedure, penalty=self.candidates[scores["rmse"].argmin()])
        left = 0 if tried.interrupted else total and max(total - (monotonic() - began), 0.0)
        found = replace(procedure, time_limit=left).run(outcomes, workers, progress)
        found.interrupted |= tried.interrupted
        return procedure, found, scores


def read_penalty(
    penalty: Any, validation_periods: int | None, outcomes: Floats
) -> float | CrossValidation | None:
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
        return None if named else non_negative(penalty, "penalty")

    held = max(1, periods // 4) if validation_periods is None else validation_periods
    if periods - whole_number(held, "validation_periods", least=1) < 2:
        raise StudyError(
            f"Cross-validation holds out {counted(held, 'period')} and needs 2 more to design on, "
            f"but there are {periods} in all."
        )
    if named:
        penalty = [multiple * mean_variance(outcomes[:-held]) for multiple in _MULTIPLES]
    if not (candidates := sorted({non_negative(one, "penalty") for one in penalty}, reverse=True)):
        raise OptionError("penalty lists no number.")
    return CrossValidation(tuple(candidates), int(held))
