"""The numbers that Lei and Sudijono (2024), section 2, give for their bound, and its Figure 3."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.phrases import listing
from scbridge.inference.tournament.formulas import most_lto_rejections, powered_threshold
from scbridge.render.document import Heading
from scbridge.replication.comparison import Answer, compare_value, comparison_blocks
from scbridge.replication.section import Section
from scbridge.replication.simulated import Claim

PAPER = "Lei and Sudijono (2024), section 2"

_CORRECTIONS = {(39, "0.02"): "0.006", (39, "0.05"): "0.002", (17, "0.05"): "0.0125"}
_LIMITS = {"0.05": "0.0508", "0.1": "0.104"}
# The numbers of units, from 7 to 199, at which the bound is not the approximate placebo test's.
_EXCEPTIONS = {
    "0.01": [],
    "0.02": [],
    "0.05": [80, 100, 120, 139, 140, 159, 160, 179, 180, 198, 199],
}
_UNSETTLED = (
    "The bound is larger at N = {}. The paper also lists the N at which Nα is a whole number, "
    "which its Corollary 2.1(c) leaves open."
)
_CUT = "The paper cuts this figure short instead of rounding it."


def smooth_bound(units: float, alpha: float) -> float:
    """Return f(N, α) of equation (8). With infinitely many units it is (9)."""
    n = 1 / units
    constant = -4 * n**2 / 3 + n + alpha * (1 - n) * (1 - 2 * n)
    return (3 - 3 * n - math.sqrt(9 * (1 - n) ** 2 - 12 * constant)) / 2


def exceptions(alpha: Fraction) -> list[int]:
    """List the numbers of units at which the bound is above the approximate placebo test's."""
    return [n for n in range(7, 200) if most_lto_rejections(n, alpha) > math.floor(n * alpha) + 1]


def section() -> Section:
    """Recompute them with the bound that every result prints."""
    compared: list[Any] = [
        compare_value(
            PAPER, "Eq. 9", f"bound at {alpha}", printed, smooth_bound(math.inf, float(alpha)), _CUT
        )
        for alpha, printed in _LIMITS.items()
    ]
    for (units, alpha), printed in _CORRECTIONS.items():
        value = float(powered_threshold(units, Fraction(alpha)) - Fraction(alpha))
        compared.append(
            compare_value(PAPER, "Sec. 2.2", f"c({units}, {alpha})", printed, value, _CUT)
        )
    for alpha, published in _EXCEPTIONS.items():
        found = exceptions(Fraction(alpha))
        shared = [n for n in published if n in found]
        reason = None if found == published else _UNSETTLED.format(listing(shared, limit=20))
        where = PAPER, "Cor. 2.1", f"N with a larger bound at {alpha}", str(len(published))
        answer: Answer = "no" if reason else "yes"
        compared.append(Claim(*where, holds=answer, found=str(len(found)), reason=reason))
    return Section(PAPER, [Heading(PAPER), *comparison_blocks(compared)], compared, plots=[_draw])


def _draw(ax: Any) -> None:
    from scbridge.render.axes import FAILED, OTHER, TREATED, finish

    levels = [Fraction(step, 1000) for step in range(401)]
    x = np.array(levels, dtype=np.float64)
    ax.plot(x, [smooth_bound(17, alpha) for alpha in x], color=TREATED, label="f(N, α)")
    steps = [most_lto_rejections(17, alpha) / 17 for alpha in levels]
    ax.step(x, steps, where="post", color=FAILED, label="The bound of Theorem 2.1")
    ax.plot(x, x, color=OTHER, linestyle="--", label="α")
    ax.legend(frameon=False)
    finish(ax, "Figure 3. The bound with 17 units", x="Level α", y="Type-I error")
