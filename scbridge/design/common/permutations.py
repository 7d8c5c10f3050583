"""The options of an experiment's test, which its analysis and its power must read alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from scbridge._utils.checks import check_choice, whole_number
from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats
from scbridge.inference.conformal.formulas import DRAWS, MAX_PERMUTATIONS, Permutations
from scbridge.inference.conformal.statistics import ResidualStatistic
from scbridge.results.floor import Floor

Scheme: TypeAlias = Literal["moving_block", "iid"]
Refit: TypeAlias = Literal["design", "weights"]

_REDESIGNS = 199
# A difference below this share of the largest outcome is rounding error.
_ROUNDING = 1e-13


@dataclass(frozen=True, kw_only=True)
class ExperimentTest:
    """The test of `post` treated periods that follow `past` others. None is an option not given."""

    past: int
    post: int
    permutations: Scheme
    refit: Refit
    draws: int | None
    seed: int | None
    draws_name: str = "draws"

    def __post_init__(self) -> None:
        check_choice(self.permutations, "permutations", ("moving_block", "iid"))
        check_choice(self.refit, "refit", ("design", "weights"))
        if self.draws is not None:
            whole_number(self.draws, self.draws_name, least=1)
        if self.refit == "design":
            check_fits(
                self.group.total, "The permutation test", "Here each design counts as a fit."
            )

    @cached_property
    def group(self) -> Permutations:
        """The permutations that the test uses."""
        if self.draws is None and self.refit == "weights":
            most, draws = MAX_PERMUTATIONS, DRAWS
        else:
            most = draws = _REDESIGNS if self.draws is None else self.draws
        seed = 0 if self.seed is None else self.seed
        periods = self.past + self.post
        return Permutations(self.permutations, periods, self.post, None, most, draws, seed)

    @cached_property
    def floor(self) -> Floor:
        """The p-value at every large enough constant effect, which is the least.

        The treated units' weights sum to 1 and there is no intercept, so no refit absorbs a large
        effect. A permutation that tests fewer of the treated periods then has a smaller statistic.
        """
        group = self.group
        treated = (np.arange(group.periods) >= self.past).astype(np.float64)
        count = int(group.count(treated, ResidualStatistic(q=None)))
        if group.sampled:
            again = f", {count - 1:,} of which test the real treated periods again" * (count > 1)
            cause = f"The real order is compared with {counted(group.draws, 'draw')}{again}."
        elif self.permutations == "iid":
            cause = f"The treated periods can be chosen in {counted(group.total, 'way')}."
        else:
            cause = f"There is one cyclic shift for each of the {group.total:,} periods."
        return Floor(count, group.total, cause)

    @property
    def settings(self) -> dict[str, Any]:
        """Its part of a result's settings."""
        draws = self.group.draws if self.group.sampled else None
        return {"permutations": self.permutations, "refit": self.refit, self.draws_name: draws}

    def ignored_draws(self) -> Iterator[str]:
        """Warn if a number of draws was given where nothing is ever drawn."""
        if self.draws is not None and self.permutations != "iid":
            yield f"{self.draws_name} has no effect: every cyclic shift is used, and none is drawn."


def rounding_error(outcomes: Floats) -> float:
    """Return the difference between two estimates that rounding alone could make."""
    return _ROUNDING * float(np.abs(outcomes).max())


def describe_permutations(settings: dict[str, Any], total: int, draws: int | None) -> str:
    """Say how a test permutes the periods, from a result's settings."""
    used = f"all {total:,}"
    if draws is not None:
        used = f"the real one and {draws:,} drawn with seed {settings['seed']}"
    refitted = "the design is made again for each"
    if settings["refit"] == "weights":
        refitted = "of the residuals of one fit"
    return f"{settings['permutations']}, {used}; {refitted}"
