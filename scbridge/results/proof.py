"""Which of a result's fits were proved optimal, which were not, and which failed."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

from scbridge._utils.phrases import counted, listing, percent
from scbridge.plugin_api.registry import installed
from scbridge.plugin_api.resolve import ResolvedFitter
from scbridge.render.document import number
from scbridge.results.records import stored


def fit_name(target: Hashable, left_out: tuple[Hashable, ...]) -> str:
    """Name a fit by its target and the other units that were kept out of its donors."""
    return f"{target} without {' and '.join(map(str, left_out))}" if left_out else str(target)


@stored("UnprovedFit", "target left_out loss lower_bound gap case")
@dataclass(frozen=True)
class UnprovedFit:
    """A fit whose lower bound falls short of its loss, so that a better one may exist.

    Attributes
    ----------
    target, left_out
        The unit that it predicts, and the other units that were kept out of its donors.
    loss, lower_bound
        The least loss lies between these two.
    gap
        The most by which the least loss can be lower, as a share of `loss`.
    case
        Which date, study or outcome it belongs to, if the result has several, and else "".
    """

    target: Hashable
    left_out: tuple[Hashable, ...]
    loss: float
    lower_bound: float
    gap: float
    case: str = ""

    @property
    def _name(self) -> str:
        return f"{fit_name(self.target, self.left_out)} {self.case}".rstrip()

    @property
    def _cells(self) -> list[str]:
        return [self._name, number(self.loss), number(self.lower_bound), percent(self.gap, 3)]

    def __str__(self) -> str:
        return f"{self._name} (gap {percent(self.gap, 3)})"


@stored("Effort", "value call fitter")
@dataclass(frozen=True)
class Effort:
    """A higher value for a fitter's option `effort`.

    Attributes
    ----------
    call
        The fitter's class, as a script spells it.
    fitter
        Its name on the command line, if it has one.
    """

    value: float
    call: str
    fitter: str | None

    @classmethod
    def above(cls, resolved: ResolvedFitter) -> Self | None:
        """Return the next effort to try, if the fitter has that option."""
        effort, kind = resolved.options.get("effort"), type(resolved.fitter)
        if isinstance(effort, bool) or not isinstance(effort, Real):
            return None
        call = f"sb.{kind.__name__}" if kind.__module__.startswith("scbridge.") else kind.__name__
        names = (entry.name for entry in installed().entries if entry.factory is kind)
        return cls(max(10 * float(effort), 1.0), call, next(names, None))

    def advice(self, among_fitters: bool) -> str:
        """Say how to ask for it. A command with several fitters needs to be told whose it is."""
        option = f"effort={self.value:g}"
        whose = f"{self.fitter}:" if among_fitters else ""
        flag = f" or --option {whose}{option}" if self.fitter else ""
        return f"To raise the effort, use {self.call}({option}){flag}"


@stored("Proof", "fits proved failed unproved effort")
@dataclass(frozen=True)
class Proof:
    """How many of some fits are proved optimal, unproved or failed. The rest have no bound."""

    fits: int = 0
    proved: int = 0
    failed: int = 0
    unproved: tuple[UnprovedFit, ...] = ()
    effort: Effort | None = None

    @classmethod
    def of(cls, parts: Iterable["Proof"]) -> Self:
        """Gather the proofs of several sets of fits."""
        parts = list(parts)
        return cls(
            fits=sum(part.fits for part in parts),
            proved=sum(part.proved for part in parts),
            failed=sum(part.failed for part in parts),
            unproved=tuple(fit for part in parts for fit in part.unproved),
            effort=next((part.effort for part in parts if part.effort), None),
        )

    def in_case(self, case: str) -> Self:
        """Say to which date, study or outcome the unproved fits belong."""
        return replace(self, unproved=tuple(replace(fit, case=case) for fit in self.unproved))

    @property
    def certified(self) -> bool | None:
        """Whether every fit is proved optimal, or None if none came with a bound."""
        return self.proved == self.fits if self.proved or self.unproved else None

    @property
    def has_unproved(self) -> bool:
        """Whether the fitter gives bounds, and some fit that succeeded is not proved."""
        return self.certified is False and self.proved + self.failed < self.fits

    @property
    def widest(self) -> list[UnprovedFit]:
        """The unproved fits, the largest gap first."""
        return sorted(self.unproved, key=lambda fit: -fit.gap)

    def line(self, among_fitters: bool = False) -> str:
        """Say what is proved, and what is not. It is empty if the fitter makes no claim."""
        if self.certified is None:
            return ""
        if self.certified:
            return "proved optimal" if self.fits == 1 else f"all {self.fits:,} fits proved optimal"
        if self.fits == 1:
            clauses = [
                "not proved optimal: the least loss may be up to "
                f"{percent(self.unproved[0].gap, 3)} lower"
            ]
        else:
            clauses = [f"{self.proved:,} of {counted(self.fits, 'fit')} proved optimal"]
            if self.failed:
                clauses.append(f"{self.failed:,} failed")
            if unbounded := self.fits - self.proved - self.failed - len(self.unproved):
                clauses.append(f"{unbounded:,} came with no bound")
            if self.unproved:
                clauses.append(
                    f"{len(self.unproved):,} not proved: {listing(self.widest, limit=3)}"
                )
        advice = f". {self.effort.advice(among_fitters)}" if self.effort else ""
        return "; ".join(clauses) + advice

    def facts(self) -> list[tuple[str, str]]:
        """Return the line as a row of a summary, or no row."""
        return [] if self.certified is None else [("Certificate", self.line())]

    def warnings(self, what: str = "this result") -> Iterator[str]:
        """Warn that some fits are unproved. A result with a `pvalue_range` says more itself."""
        if self.has_unproved:
            yield (
                f"The fit is not proved optimal, and a better one may change {what}."
                if self.fits == 1
                else f"Some fits are not proved optimal, and better ones may change {what}."
            )


@stored("FailedFit", "target left_out error")
@dataclass(frozen=True)
class FailedFit:
    """A fit that raised an error or returned nonsense.

    Attributes
    ----------
    target
        The unit that it was to predict.
    left_out
        The other units that were kept out of its donors.
    error
        What went wrong.
    """

    target: Hashable
    left_out: tuple[Hashable, ...]
    error: str

    def __str__(self) -> str:
        return f"{fit_name(self.target, self.left_out)} ({self.error})"
