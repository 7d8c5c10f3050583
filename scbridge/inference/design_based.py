"""What the tests that permute a study's units share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from scbridge._plain import plain
from scbridge.display.document import Block, Table, share
from scbridge.inference.bounds import exact_level
from scbridge.inference.effects import describe_null
from scbridge.inference.result import TestResult, left_off
from scbridge.inference.run import FailedFit
from scbridge.inference.scoring import Statistic
from scbridge.inference.sensitivity.phi import PhiSensitivity


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignTestResult(TestResult):
    """A test that assumes the treated unit was drawn at random from the study's units.

    Attributes
    ----------
    failures
        The fits that failed. They count against rejection.
    """

    failures: tuple[FailedFit, ...]
    _statistic: Statistic

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        return describe_null(self.settings, self.treated)

    @abstractmethod
    def _most_rejections(self, level: Fraction) -> int | None:
        """Return how many units could be rejected under the null, if a theorem says."""

    def type1_bound(self, alpha: float | Fraction | None = None) -> float | None:
        """Bound the chance of rejecting a true null at a level, by default the test's own.

        It assumes that each unit was equally likely to be treated. None means that none is known.
        """
        most = self._most_rejections(self._level_or_own(alpha))
        return None if most is None else most / self._units

    def _level_or_own(self, alpha: float | Fraction | None) -> Fraction:
        return self._level if alpha is None else exact_level(alpha)

    def _provenance(
        self, own: dict[str, Any], warnings: Iterable[str] | None = None
    ) -> dict[str, Any]:
        """Return the fields that every result has, for one that is derived from this test."""
        return {
            "treated": self.treated,
            "settings": self.settings | plain(own),
            "versions": self.versions,
            "warnings": self.warnings if warnings is None else tuple(warnings),
        }

    def _phi_sensitivity(self, alpha: float | Fraction | None) -> PhiSensitivity:
        level = self._level_or_own(alpha)
        provenance = self._provenance({"alpha": float(level)})
        return PhiSensitivity(**provenance, count=self.count, total=self.total, _level=level)

    @property
    def _method(self) -> str:
        return self._title

    def _heading(self) -> str:
        return f"{self._method}: {self.treated}"

    @property
    def _units(self) -> int:
        return len(self.settings["donors"]) + 1

    def _bound_text(self) -> str:
        most = self._most_rejections(self._level)
        return "none is known" if most is None else share(most, self._units)

    def _verdict_facts(self, smallest: str) -> list[tuple[str, str]]:
        statistic = [] if self._statistic.is_default else [("Statistic", self._statistic.label)]
        return [
            ("Null", self.null),
            *statistic,
            ("p-value", share(self.count, self.total)),
            (f"At the {self._percent} level", self._verdict),
            ("Type-I error bound", self._bound_text()),
            ("Smallest attainable p", smallest),
        ]

    def _failure_table(self, limit: int | None) -> Iterator[Block]:
        if self.failures:
            rows = [
                [
                    str(failure.target),
                    ", ".join(map(str, failure.left_out)),
                    " ".join(failure.error.split()),
                ]
                for failure in self.failures[:limit]
            ]
            note = left_off(len(self.failures), len(rows), "failed fit")
            yield Table(["Failed fit", "Without", "Error"], rows, labels=3, note=note)

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {"type1_bound": self.type1_bound(), "failures": self.failures}
