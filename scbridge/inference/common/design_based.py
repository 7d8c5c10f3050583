"""The base of the results of design-based tests, which assume random assignment."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

from scbridge._utils.phrases import percent
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools
from scbridge.inference.common.effects import describe_null
from scbridge.inference.common.pvalue_range import PvalueRange
from scbridge.inference.common.scoring import Statistic
from scbridge.render.document import Block, Table, rows_note, share
from scbridge.results.base import TestResult
from scbridge.results.floor import Floor
from scbridge.results.proof import FailedFit, Proof
from scbridge.results.records import stored


@stored(None, "failures _statistic")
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

    @abstractmethod
    def _range(self) -> PvalueRange:
        """Bound the p-value that the optimal fits would give."""

    @property
    def pvalue_range(self) -> tuple[float, float] | None:
        """Bounds on the p-value that optimal fits would give, whatever their statistics are.

        They meet if the test is `certified`. None if the fitter makes no claim.
        """
        if self.certified is None:
            return None
        least, greatest = self._range().ends
        return float(least), float(greatest)

    def type1_bound(self, alpha: float | Fraction | None = None) -> float | None:
        """Bound the chance of rejecting a true null at a level.

        It assumes that each unit was equally likely to be treated. None means that none is known.

        Parameters
        ----------
        alpha
            The level. The default is the test's own.
        """
        most = self._most_rejections(self._level_or_own(alpha))
        return None if most is None else most / self._units

    def _provenance(
        self,
        what: str,
        own: dict[str, Any],
        warnings: Iterable[str] = (),
        refits: Iterable[Proof] = (),
    ) -> dict[str, Any]:
        """Return the fields that every result has, for one that is derived from this test."""
        proof = Proof.of([self._proof, *refits])
        return {
            "treated": self.treated,
            "settings": self.settings | plain(own),
            "versions": self.versions,
            "warnings": (
                *self.warnings,
                *warnings,
                *proof.warnings(f"the {what} of the {self._method.lower()}"),
            ),
            "_proof": proof,
        }

    def _settled(self, proved: Bools) -> Bools:
        """Mark the statistics that a better fit could not change."""
        return proved | (not self._statistic.reads_fits)

    def _verdict_caveat(self) -> str:
        if not self._proof.has_unproved:
            return ""
        pvalues = self._range()
        return (
            f"The unproved fits {'cannot' if pvalues.settles(self._level) else 'could'} change the "
            f"verdict of the {self._method.lower()} at {percent(self.alpha)}: with optimal fits "
            f"the p-value is {pvalues}."
        )

    def _concluded(self, floor: Floor) -> Self:
        """Add the floor. Warn if the test cannot reject, or if unproved fits leave that open."""
        result = self._with_floor(floor, self._method.lower())
        result = replace(result, versions=self.versions | self._statistic.versions)
        if not self._proof.has_unproved or self._range().settles(self._level):
            return result
        return replace(result, warnings=(*result.warnings, self._verdict_caveat()))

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

    def _verdict_text(self) -> str:
        """Give the verdict, and with a rejection any bound that is above the level."""
        most = self._most_rejections(self._level)
        if self.reject and most is not None and Fraction(most, self._units) > self._level:
            return f"rejected, by a test whose size may be up to {self._bound_text()}"
        return self.verdict

    def _verdict_facts(self) -> list[tuple[str, str]]:
        statistic = [] if self._statistic.is_default else [("Statistic", self._statistic.label)]
        return [
            ("Null", self.null),
            *statistic,
            ("p-value", share(self.count, self.total)),
            (f"At the {percent(self.alpha)} level", self._verdict_text()),
            ("Type-I error bound", self._bound_text()),
            *self._floor_facts(),
        ]

    def _unproved_and_failed(self, limit: int | None) -> Iterator[Block]:
        """List the unproved fits, whether they can change the verdict, and the failed fits."""
        if caveat := self._verdict_caveat():
            yield caveat
        yield from self._unproved_table(limit)
        if self.failures:
            rows = [
                [
                    str(failure.target),
                    ", ".join(map(str, failure.left_out)),
                    " ".join(failure.error.split()),
                ]
                for failure in self.failures[:limit]
            ]
            note = rows_note(len(self.failures), len(rows), "failed fit")
            yield Table(["Failed fit", "Without", "Error"], rows, labels=3, note=note)

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {
            "type1_bound": self.type1_bound(),
            "failures": self.failures,
            "pvalue_range": self.pvalue_range,
        }
