"""The search behind an experiment's `confidence_set()`."""

import math
from fractions import Fraction
from typing import Any, cast

import numpy as np
import pandas as pd

from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import percent
from scbridge._utils.types import Bools, Ints
from scbridge.design.confidence_sets.formulas import FIRST_TRIALS, first_trials, invert
from scbridge.design.confidence_sets.result import ExperimentSet
from scbridge.design.permutation_test.procedure import ExperimentProcedure
from scbridge.errors import OptionError
from scbridge.inference.confidence_sets.families import Family, FamilyChoice
from scbridge.render.progress import track
from scbridge.results.base import TestResult, emit_warnings


def choose_family(family: FamilyChoice, post: "pd.Index[Any]") -> Family:
    """Check the argument `family`. The statistic is the mean effect, which a path must move."""
    if callable(family):
        raise OptionError("An experiment's family is constant, linear or a path, not a function.")
    chosen = Family.choose(family, post)
    if abs((shape := chosen.path(1.0)).sum()) <= 1e-9 * np.abs(shape).sum():
        raise OptionError("The test sees only the mean effect, and that of this path is zero.")
    return chosen


def experiment_set(
    test: TestResult,
    procedure: ExperimentProcedure,
    gaps: "pd.Series[float]",
    level: Fraction,
    family: FamilyChoice,
    progress: bool | None,
) -> ExperimentSet:
    """Find the multiples of a path that the `test`, run again at each, does not reject."""
    group, floor = procedure.test.group, procedure.test.floor
    paths = choose_family(family, gaps.index[-group.post :])
    shape, notes = paths.path(1.0), []

    def judge(c: float, wanted: Bools | None) -> tuple[Bools, Ints]:
        return procedure.under(c * shape, wanted)[2:]

    if floor.value > level:
        pieces = [(-math.inf, math.inf)]
        notes.append(f"{floor.warning('permutation test', level)} So the set is the whole line.")
    else:
        if procedure.test.refit == "design":
            designs = FIRST_TRIALS * group.total
            check_fits(designs, "The search for the set", "Here each design counts as a fit.")
        centre = float(gaps.iloc[-group.post :].mean() / shape.mean())
        noise = np.nan_to_num(procedure.under(centre * shape).permuted).max() / math.sqrt(
            group.post
        )
        size = np.abs(procedure.outcomes).max() or 1.0
        scale = float(max(noise, 1e-9 * size) / abs(shape.mean()))
        # With these among the values, the set agrees with the tests that a reader will try first.
        own = np.array(test.settings["effect"]).mean() / shape.mean()
        values = np.union1d(first_trials(centre, scale), [0.0, own])
        with track("Confidence set", len(values), progress, noun="value") as advance:
            pieces = invert(judge, values, group.most_rejected(level), scale, advance)
    edges = [paths.edge(end) for ends in pieces for end in ends]
    inherited = test._warnings_but_floor("permutation test")
    result = ExperimentSet(
        treated=cast(tuple[Any, ...], test.treated),
        settings=test.settings | {"alpha": float(level), "phi": 0.0},
        versions=test.versions,
        warnings=tuple(dict.fromkeys([*inherited, *notes, *procedure.redesigns.warnings()])),
        intervals=tuple(pieces),
        level=float(1 - level),
        family=paths.name,
        exact=False,
        guarantee=(
            f"The set holds the effects that the permutation test does not reject at "
            f"{percent(level)}, so it misses a true effect of this family as often as that test "
            f"rejects a true null. {test.guarantee} The search follows each permutation, and can "
            "miss a piece only where one changes sides twice between two values that were tried."
        ),
        gaps=gaps,
        _meaning=f"{paths.meaning}, on each treated unit",
        _edges=np.reshape(edges, (-1, 2, group.post)),
    )
    emit_warnings(result, test.warnings)
    return result
