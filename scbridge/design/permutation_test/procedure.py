"""An experiment's permutation test, as a function of the effect under the null."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.design.common.objective import Objective
from scbridge.design.common.permutations import ExperimentTest, rounding_error
from scbridge.design.permutation_test.formulas import redesign_statistics, residual_statistics
from scbridge.design.selection.holdout import Redesigns
from scbridge.engine.blas import one_blas_thread
from scbridge.inference.common.statistics import beats


class NullTest(NamedTuple):
    """The test of one null.

    Attributes
    ----------
    counted
        Whether each permutation counts against rejection.
    forms
        A number for each permutation. Between two nulls at which it differs, that permutation's
        statistic may jump or turn.
    """

    observed: float
    permuted: Floats
    counted: Bools
    forms: Ints


@dataclass(frozen=True)
class ExperimentProcedure:
    """A design's outcomes, with the treated periods last, and the test that is run on them."""

    outcomes: Floats
    test: ExperimentTest
    redesigns: Redesigns
    deadline: float = math.inf

    def under(self, effect: Floats, wanted: Bools | None = None) -> NullTest:
        """Take an effect off each treated unit, and test. Only the `wanted` designs are made."""
        design, group, outcomes = self.redesigns.design, self.test.group, self.outcomes.copy()
        outcomes[-group.post :, list(design._positions)] -= effect[:, None]
        if self.test.refit == "design":
            observed, permuted, forms = redesign_statistics(
                outcomes, design._selected.contrast, group, self.redesigns, self.deadline, wanted
            )
        else:
            with one_blas_thread():
                objective = Objective(outcomes, design.settings["objective"], design.penalty)
                gaps = outcomes @ objective.contrasts(design._positions).mean(axis=0)
            observed, permuted = residual_statistics(gaps, group)
            forms = np.zeros(group.total, dtype=np.int8)
        rounding = math.sqrt(group.post) * rounding_error(outcomes)
        observed = observed if observed > rounding else 0.0
        return NullTest(observed, permuted, ~beats(observed - rounding, permuted), forms)
