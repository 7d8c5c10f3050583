"""Whether a conformal test could have rejected, and why not.

The permutations alone set a floor under the p-value. The fit sets no floor, because the p-value
need not fall as the effect grows. So whether it absorbs an effect is found by adding some.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from scbridge._utils.phrases import percent
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.engine import Execution
from scbridge.inference.common.run import FitLog
from scbridge.inference.conformal.procedure import ConformalProcedure
from scbridge.inference.conformal.series import rough_gaps
from scbridge.render.document import number, share
from scbridge.results.floor import Floor, Verdict, verdict_of
from scbridge.results.records import stored

# A large effect, in units of the range of all outcomes, beyond which no average of donors goes.
_LARGE = 1000 * np.array([-1.0, 1.0])
# Moderate effects, in units of the mean absolute residual.
_MODERATE = np.array([3.0, 6.0, 12.0, 24.0])
_FAILED = "The fit under the null failed, which counts as a p-value of 1."


@stored("ConformalAttainable", "floor can_reject absorbs_effect obstacle")
@dataclass(frozen=True)
class Attainable:
    """What one test could have found.

    Attributes
    ----------
    floor
        That of its permutations, which holds for every fitter and every effect.
    can_reject
        False if the floor is above the level, the fit failed, or no effect that was tried rejects.
    absorbs_effect
        Whether a large effect was added, fitted and not rejected. None if none was fitted.
    obstacle
        What, other than the floor, kept the test from rejecting, in whole sentences.
    """

    floor: Floor
    can_reject: bool | None
    absorbs_effect: bool | None = None
    obstacle: str = ""

    @classmethod
    def from_count(cls, count: int, total: int, alpha: float, failed: bool = False) -> Self:
        """Say what a p-value alone shows, for a result that was saved with no more."""
        unable = failed or alpha < 1 / total
        can_reject = True if count / total <= alpha else False if unable else None
        return cls(Floor(1, total, "", reached=count == 1), can_reject)

    @property
    def cause(self) -> str:
        """The reason for the floor, and then the obstacle."""
        return f"{self.floor.cause} {self.obstacle}".strip()

    def facts(self) -> Iterator[tuple[str, str]]:
        """Give the floor and the obstacle as rows of a summary."""
        yield "Smallest attainable p", f"{self.floor}. {self.floor.cause}".removesuffix(". ")
        if self.obstacle:
            yield "Limit to its power", self.obstacle

    def verdict(self, reject: bool) -> Verdict:
        """Name the test's outcome."""
        return verdict_of(reject, self.can_reject)

    def entries(self) -> dict[str, Any]:
        """Return the keys that the test adds to its row of JSON."""
        return {
            "can_reject": self.can_reject,
            "attainable_pvalue": float(self.floor.value),
            "attainable_cause": self.cause,
            "absorbs_effect": self.absorbs_effect,
        }

    def warning(self, test: str, level: Fraction | float) -> str:
        """Say that the test cannot reject, or not a large effect. It is empty if it can."""
        if self.can_reject is False and not self.obstacle:
            return self.floor.warning(test, level)
        if self.obstacle == _FAILED:
            return f"The {test} cannot reject. {_FAILED}"
        if self.can_reject is False:
            return (
                f"The {test} cannot reject at {percent(level)} even with a large constant effect, "
                f"so its p-value is no evidence against one. {self.obstacle}"
            )
        if self.absorbs_effect:
            return (
                f"The {test} can miss a large constant effect at {percent(level)}, so a failure "
                f"to reject does not rule one out. {self.obstacle}"
            )
        return ""


@dataclass(frozen=True)
class Trials:
    """The tests of one null, with all donors or without each of some, to which effects are added.

    These fits only describe the test. They stay out of its certificate and its failures.
    """

    procedure: ConformalProcedure
    level: Fraction
    null: Floats
    execution: Execution
    without: Ints | None = None

    def assess(self, counts: Ints, residuals: Floats, doubtful: Bools) -> list[Attainable]:
        """Say what each test could have found. One that is not `doubtful` is known to be able."""
        floor, failed = self.procedure.floor, _failed(residuals)
        floors = [replace(floor, reached=count == floor.count) for count in counts.tolist()]
        if floor.value > self.level:
            cause = f"{floor.cause} To reject, it needs {self.procedure.remedy}, or a larger alpha."
            return [Attainable(replace(one, cause=cause), False) for one in floors]
        found = [
            Attainable(one, False, obstacle=_FAILED) if lost else Attainable(one, True)
            for one, lost in zip(floors, failed, strict=True)
        ]
        if (rows := np.flatnonzero(doubtful & ~failed)).size:
            tried = self._only(rows)._add_effects(counts[rows], residuals[rows])
            for row, one in zip(rows, tried, strict=True):
                found[row] = one
        return found

    def _only(self, rows: Ints) -> Self:
        return self if self.without is None else replace(self, without=self.without[rows])

    def _add_effects(self, counts: Ints, residuals: Floats) -> list[Attainable]:
        """Try a large effect of each sign and then, where nothing rejects, moderate ones."""
        procedure, most = self.procedure, self.procedure.permutations.most_rejected(self.level)
        span = float(np.ptp(procedure.study.panel.outcomes) + np.abs(self.null).max()) or 1.0
        large, log = span * _LARGE, FitLog()
        large_counts, large_residuals = self._test(large, log)
        least = np.minimum(counts, large_counts.min(axis=1))
        notes = [
            self._describe(large, *row, log)
            for row in zip(large_counts, large_residuals, strict=True)
        ]
        if (rows := np.flatnonzero(least > most)).size:
            # Only effects that add to the one in the data: cancelling it can reject by chance.
            gaps = rough_gaps(procedure.study)[procedure.study.panel.n_pre :] - self.null
            step = np.copysign(np.abs(residuals[rows]).mean() or span / 100, gaps.mean())
            moderate = step * _MODERATE
            best = self._only(rows)._test(moderate, FitLog())[0].min(axis=1)
            least[rows] = np.minimum(least[rows], best)
            for row, count in zip(rows, best.tolist(), strict=True):
                notes[row] += (
                    f" Of {len(moderate)} smaller effects, from {number(moderate[0])} to "
                    f"{number(moderate[-1])}, the least p-value is "
                    f"{share(count, procedure.permutations.total)}."
                )
        floor, fitted = procedure.floor, ~_failed(large_residuals)
        absorbs = np.asarray((fitted & (large_counts > most)).any(axis=1))
        return [
            Attainable(
                replace(floor, reached=count == floor.count),
                can_reject=count <= most,
                absorbs_effect=bool(absorbs[row]) if fitted[row].any() else None,
                obstacle=notes[row],
            )
            for row, count in enumerate(least.tolist())
        ]

    def _test(self, added: Floats, log: FitLog) -> tuple[Ints, Floats]:
        """Return the counts, (tests, effects), and the residuals, with each effect added."""
        run = self.procedure.refit(self.null - added[:, None], self.execution, self.without)
        residuals, noise = self.procedure.residuals(run, log)
        counts = self.procedure.count(residuals, noise).reshape(-1, len(added))
        return counts, residuals.reshape(*counts.shape, -1)

    def _describe(self, added: Floats, counts: Ints, residuals: Floats, log: FitLog) -> str:
        """Say which large effects are not rejected, and why. It is empty if all are."""
        permutations, failed = self.procedure.permutations, _failed(residuals)
        missed, sentences = (counts > permutations.most_rejected(self.level)) & ~failed, []
        if missed.any():
            pvalues = " or ".join(
                dict.fromkeys(share(count, permutations.total) for count in counts[missed])
            )
            first = int(missed.argmax())
            sentences += [
                f"Adding {' or '.join(map(number, added[missed]))} to every tested period gives a "
                f"p-value of {pvalues}.",
                _why_missed(residuals[first] / added[first], permutations.post),
            ]
        if failed.any():
            sentences.append(
                f"With {' or '.join(map(number, added[failed]))} added to every tested period, "
                f"the fit fails (the first cause: {log.failures[0].error})."
            )
        return " ".join(sentences)


def _failed(residuals: Floats) -> Bools:
    return np.asarray(np.isnan(residuals).any(axis=-1))


def _why_missed(residuals: Floats, post: int) -> str:
    """Name the cause from the residuals, in units of a large effect, whatever the fitter is."""
    if not residuals.any():
        return "The fit absorbs the effect: it is exact, so every permutation ties."
    centred = abs(residuals.mean()) <= 1e-3 * np.abs(residuals).mean()
    left = residuals[-post:].mean()
    if centred and 2 * post >= len(residuals) and left > 0.5 * (1 - post / len(residuals)):
        return (
            f"The fit's intercept absorbs the effect: with {post} of {len(residuals)} periods "
            "tested, it leaves the other periods' residuals at least as far from zero on average. "
            "Test fewer periods, or use a fitter with no intercept, such as sc."
        )
    if left < 0.99:
        return (
            f"The fit absorbs about {1 - left:.0%} of the effect, and what is left does not stand "
            "out among the residuals."
        )
    if np.abs(residuals[:-post]).max() < 0.01:
        return "The fit leaves the effect, but too many permutations tie with the real order."
    return "The effect disturbs the fit in the other periods too, so it does not stand out."


def assess_test(trials: Trials, count: int, residuals: Floats) -> Attainable:
    """Assess a call's own test. One that rejects at its floor needs no more fits.

    With half of the periods tested it gets them anyway, since it may have rejected by chance.
    """
    permutations = trials.procedure.permutations
    doubtful = count > trials.procedure.floor.count or 2 * permutations.post >= permutations.periods
    return trials.assess(np.array([count]), residuals[None], np.array([doubtful]))[0]
