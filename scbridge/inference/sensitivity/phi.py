"""The sensitivity of a placebo test to unequal chances: Firpo and Possebom (2018), section 3."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._records import stored
from scbridge.display.document import Block, Facts, share
from scbridge.errors import OptionError
from scbridge.inference.result import Plots, Result


def overturning_phi(count: int, total: int, alpha: Fraction) -> float:
    """Return the φ at which equation (9) equals the level. None does if the p-value is 1."""
    if count == total:
        return math.inf
    return abs(math.log(alpha / (1 - alpha) * Fraction(total - count, count)))


@stored("phi_sensitivity", "count total _level")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhiSensitivity(Result):
    """How unequal the chances of treatment must be to change a verdict. Its plot is "sensitivity".

    At φ, some units are exp(φ) times as likely to be treated as the others.

    Attributes
    ----------
    count, total
        The test's p-value, at equal chances.
    """

    count: int
    total: int
    _level: Fraction

    _title: ClassVar[str] = "Sensitivity to unequal chances of treatment"

    @property
    def alpha(self) -> float:
        """The level."""
        return float(self._level)

    @property
    def case(self) -> str:
        """Which case can change the verdict: "worst" if the test rejects, and "best" if not."""
        return "worst" if Fraction(self.count, self.total) <= self._level else "best"

    @property
    def phi(self) -> float:
        """The φ at which the p-value of that case reaches `alpha`."""
        return overturning_phi(self.count, self.total, self._level)

    def pvalue_at(self, phi: float, case: str | None = None) -> float:
        """Return the p-value at a φ. The worst case favours the units that are counted."""
        case = self.case if case is None else case
        if case not in ("worst", "best"):
            raise OptionError(f"case must be 'worst' or 'best', not {case!r}.")
        if not phi >= 0:
            raise OptionError(f"phi must be at least 0, not {phi!r}.")
        counted, rest = float(self.count), float(self.total - self.count)
        if rest == 0:
            return 1.0
        if case == "worst":
            return counted / (counted + rest * math.exp(-phi))
        return counted * math.exp(-phi) / (counted * math.exp(-phi) + rest)

    def to_frame(self) -> pd.DataFrame:
        """Return the curves: by φ, the p-value in the `worst` and in the `best` case."""
        last = max(1, math.ceil(1.5 * self.phi)) if math.isfinite(self.phi) else 1
        grid = pd.Index(np.linspace(0, last, 41), name="phi")
        cases = {case: [self.pvalue_at(phi, case) for phi in grid] for case in ("worst", "best")}
        return pd.DataFrame(cases, grid)

    def _entries(self) -> dict[str, Any]:
        names = ("phi", "case", "alpha", "count", "total")
        return {name: getattr(self, name) for name in names} | {
            "curve": self.to_frame().reset_index()
        }

    def _phi_text(self) -> str:
        return f"{self.phi:.4f}" if math.isfinite(self.phi) else "none changes the verdict"

    def _findings(self, limit: int | None) -> Iterator[Block]:
        name = f"{self.case.capitalize()}-case φ at {100 * self.alpha:.4g}%"
        yield Facts([("At equal chances", share(self.count, self.total)), (name, self._phi_text())])
        if math.isfinite(self.phi):
            change = "The rejection is overturned" if self.case == "worst" else "The test rejects"
            yield (
                f"{change} if the assignments that look at least as extreme as the real one were "
                f"over {math.exp(self.phi):.3g} times {'more' if self.case == 'worst' else 'less'} "
                "likely than the others (Firpo and Possebom 2018, section 3)."
            )

    def _plots(self) -> Plots:
        from scbridge.display import design_based

        curve = self.to_frame()[self.case]
        return {
            "sensitivity": partial(
                design_based.sensitivity,
                lower=curve,
                upper=curve,
                alpha=self.alpha,
                crossing=self.phi,
                title=f"φ: {self._phi_text()}",
                x="φ: the log of the odds between two units' chances",
                y=f"{self.case.capitalize()}-case p-value",
            )
        }
