"""A test at given, unequal chances of treatment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._records import stored
from scbridge._types import Floats
from scbridge.display.document import Block, Facts
from scbridge.inference.result import Plots, Result
from scbridge.inference.sensitivity.scip import new_model, solve

_BOUND_SECONDS = 10.0


@stored("weighted_test", "pvalue alpha type1_bound guarantee probabilities")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeightedResult(Result):
    """A weighted p-value, and what it guarantees.

    Attributes
    ----------
    pvalue, alpha
        The weighted p-value, and the level of the verdict.
    type1_bound
        A bound on the chance of rejecting a true null, or None if none is known.
    guarantee
        The same in words.
    probabilities
        Each unit's chance of treatment.
    """

    pvalue: float
    alpha: float
    type1_bound: float | None
    guarantee: str
    probabilities: "pd.Series[float]"

    _title: ClassVar[str] = "With unequal chances of treatment"

    @property
    def reject(self) -> bool:
        """Whether the p-value is at most `alpha`, up to the rounding of the probabilities."""
        return self.pvalue <= self.alpha * (1 + 1e-13)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit, with its `probability`."""
        return self.probabilities.to_frame("probability")

    def _entries(self) -> dict[str, Any]:
        names = ("pvalue", "alpha", "reject", "type1_bound", "guarantee", "probabilities")
        return {name: getattr(self, name) for name in names}

    def _findings(self, limit: int | None) -> Iterator[Block]:
        chances, bound = self.probabilities, self.type1_bound
        yield Facts(
            [
                ("Weighted p-value", f"{self.pvalue:.4f}"),
                (
                    f"At the {100 * self.alpha:.4g}% level",
                    "rejected" if self.reject else "not rejected",
                ),
                ("Type-I error bound", "none is known" if bound is None else f"{bound:.4f}"),
                ("Chances", f"{chances.min():.4g} to {chances.max():.4g}"),
            ]
        )
        yield self.guarantee

    def _plots(self) -> Plots:
        return {}


def weighted_lto_bound(pi: Floats, alpha: float) -> float:
    """Bound the size of the weighted leave-two-out test: Lei and Sudijono (2024), Theorem 3.1.

    It is the largest chance of a set of units that could all be rejected. Where SCIP does not
    close the gap in time, this is its upper bound, which holds as well.
    """
    from pyscipopt import quicksum

    # In units of 1/N the terms are far above SCIP's tolerances.
    n, x = len(pi), len(pi) * pi
    sizes, counts = np.unique(x[x > 0], return_counts=True)
    model = new_model(_BOUND_SECONDS)
    chosen = [model.addVar(vtype="I", ub=int(count)) for count in counts]
    l1, l2, l3 = sums = [model.addVar(ub=float(np.sum(x**k))) for k in (1, 2, 3)]
    for k, total in enumerate(sums, start=1):
        model.addCons(
            total == quicksum(float(s**k) * z for s, z in zip(sizes, chosen, strict=True))
        )
    slack = alpha * float(n**2 - x @ x)
    model.addCons(
        l1**3 / 3 - n * l1**2 + l1 * (l2 + slack)
        >= (4 / 3 - 2 * alpha) * l3 - (1 - 2 * alpha) * n * l2
    )
    model.setObjective(l1, "maximize")
    model.setParam("limits/gap", 1e-4)
    solve(model)
    return min(1.0, float(model.getDualbound()) / n)
