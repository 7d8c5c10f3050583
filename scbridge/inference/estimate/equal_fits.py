"""How far the effect moves over the weights that fit equally well."""

from typing import NamedTuple

import numpy as np

from scbridge._utils.phrases import describe_error
from scbridge.engine.blas import one_blas_thread
from scbridge.plugin_api import Fitter, Problem
from scbridge.plugin_api.capabilities import capabilities
from scbridge.render.document import number

# Effects that differ by less than this, relative to the outcomes, are the same.
_SAME = 1e-9


class EffectRange(NamedTuple):
    """The least and the greatest average effect, if they were found, and what to tell a reader."""

    ends: tuple[float, float] | None = None
    warning: str | None = None


def find_effect_range(fitter: Fitter, problem: Problem, shift: float) -> EffectRange:
    """Ask the fitter for the range, and add back the average effect, `shift`, of a null."""
    opening = f"The weights of {problem.target} are not unique: others fit as well"
    try:
        with one_blas_thread():
            answer = capabilities(fitter).effect_range(problem)
        if answer is None:
            return EffectRange()
        low, high = (float(end) + shift for end in answer)
        if not low <= high:
            raise ValueError(f"{answer!r} is not a least and a greatest effect")
    except Exception as error:
        return EffectRange(
            warning=f"{opening}, and may imply another effect. The fitter failed to find how far "
            f"the effects differ ({describe_error(error)})."
        )
    if high - low <= _SAME * np.abs(problem.target_outcomes).max():
        return EffectRange((low, high), f"{opening}, but all imply the same average effect.")
    return EffectRange(
        (low, high),
        f"{opening}, and imply average effects from {number(low)} to {number(high)}, which "
        f"differ by {number(high - low)}.",
    )
