"""A confidence set for a family of effects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge._utils.types import Floats
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.render.document import Block, Facts
from scbridge.results.base import Result
from scbridge.results.outcome import is_log, set_as_changes
from scbridge.results.records import stored


@stored("effect_set", "family exact guarantee gaps _meaning _edges")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EffectSet(Result, ConfidenceSet):
    """The values of c whose effect path a test does not reject. Its plot is "effects".

    As a `ConfidenceSet` it has `intervals`, `lower`, `upper` and `level`, and `c in it` works.

    Attributes
    ----------
    family
        "constant", "linear", "shape", or the name of the function.
    exact
        Whether the ends are roots in closed form. Otherwise a search found them.
    guarantee
        How often the set covers the true effect, and under which assumption.
    gaps
        The estimated effect, by period.
    """

    family: str
    exact: bool
    guarantee: str
    gaps: "pd.Series[float]"
    _meaning: str
    _edges: Floats
    """The paths at each interval's two ends, (intervals, 2, treated periods)."""

    _title = "Confidence set"
    _plot_kinds = ("effects",)

    def to_frame(self) -> pd.DataFrame:
        """Return one row an interval: its `lower` and `upper` end."""
        return pd.DataFrame(list(self.intervals), columns=["lower", "upper"], dtype=float)

    def _entries(self) -> dict[str, Any]:
        names = ("family", "level", "intervals", "lower", "upper", "exact", "guarantee")
        return self._attributes(*names)

    @property
    def _name(self) -> str:
        phi = self.settings["phi"]
        return f"{percent(self.level)} set" + (f" at φ = {phi:.4g}" if phi else "")

    def _findings(self, limit: int | None) -> Iterator[Block]:
        method = "in closed form" if self.exact else "by an outward search and bisection"
        facts = [("Effects", self._meaning), (f"{self._name} for c", str(self))]
        if is_log(self.settings) and self.family == "constant" and self.intervals:
            facts.append(("As exp(c) - 1", set_as_changes(self.intervals)))
        yield Facts([*facts, ("Ends found", method)])
        yield self.guarantee
