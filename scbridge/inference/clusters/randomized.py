"""The randomised cluster placebo test: Hagemann (2019), equation (2.6)."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import percent
from scbridge._utils.types import Floats
from scbridge.render.document import Block, Facts, probability
from scbridge.results.base import LevelResult
from scbridge.results.records import stored


def rejection_chance(
    distribution: Floats, observed: float, alpha: Fraction, alternative: str
) -> Fraction:
    """Return the test function of (2.6), given the statistics in order. Two sides get alpha / 2.

    It is 1 beyond the critical value, and at that value whatever makes the size exactly alpha.
    """
    below = int(np.searchsorted(distribution, observed, "left"))
    above = len(distribution) - int(np.searchsorted(distribution, observed, "right"))
    beyond = {"greater": [above], "less": [below], "two-sided": [above, below]}[alternative]
    room, tied = len(distribution) * alpha / len(beyond), len(distribution) - above - below
    chances = [max((room - count) / tied, Fraction(0)) for count in beyond]
    return min(sum(chances, Fraction(0)), Fraction(1))


def uniform_draw(seed: int) -> float:
    """Draw U, on a stream of its own: the same seed may have drawn the assignments."""
    return float(np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0]).random())


@stored("randomized_cluster_test", "chance draw _independent")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomizedClusterTest(LevelResult):
    """A cluster placebo test's `randomized(seed)`. It is a decision at one level, not a p-value.

    Attributes
    ----------
    chance
        The chance with which the test rejects on these data.
    draw
        The uniform number that the seed gave. The test rejects if it is below `chance`.
    """

    chance: float
    draw: float
    _independent: bool

    _title = "Randomised cluster placebo test"

    @property
    def reject(self) -> bool:
        """Whether the null is rejected at this seed."""
        return self.draw < self.chance

    @property
    def guarantee(self) -> str:
        """What the decision guarantees, and under which assumption."""
        if not self._independent:
            return "The estimates are dependent, so the decision has no guarantee."
        return (
            "If the estimates are exchangeable under the null, the size is exactly the level, over "
            "a fresh seed (Hagemann 2019, equation 2.6). It is not if the seed was picked for its "
            "verdict."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row: the level, the chance, the draw and the decision."""
        return pd.DataFrame([self._attributes("alpha", "chance", "draw", "reject")])

    def _entries(self) -> dict[str, Any]:
        return self._attributes("alpha", "chance", "draw", "reject", "guarantee")

    def _heading(self) -> str:
        return self._title

    def _facts(self) -> list[tuple[str, str]]:
        return [("Statistic", f"the {self.settings['statistic']} difference in means")]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        draw = f"{probability(self.draw)}, with seed {self.settings['randomization_seed']}"
        yield Facts(
            [
                ("Chance of rejection", probability(self.chance)),
                ("Uniform draw", draw),
                (f"At the {percent(self.alpha)} level", "not " * (not self.reject) + "rejected"),
            ]
        )
        luck = "Here the draw decides, so another seed can give the other verdict."
        sure = "Here no seed changes the verdict."
        yield f"{luck if 0 < self.chance < 1 else sure} {self.guarantee}"
