"""The confidence set of an experiment."""

from collections.abc import Hashable
from dataclasses import dataclass

from scbridge._utils.phrases import listing
from scbridge.design.selection.result import design_facts
from scbridge.inference.confidence_sets.result import EffectSet
from scbridge.results.records import stored


@stored("experiment_set", "")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExperimentSet(EffectSet):
    """An experiment's `confidence_set()`. It is an `EffectSet`, and its plot is "effects"."""

    treated: tuple[Hashable, ...]

    def _heading(self) -> str:
        return f"{self._title}: {listing(self.treated)}"

    def _facts(self) -> list[tuple[str, str]]:
        return design_facts(self.settings)
