"""Section 7 of Firpo and Possebom (2018): terrorism in the Basque Country."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scbridge.inference.confidence_sets.result import EffectSet
from scbridge.inference.familywise.call import familywise_test
from scbridge.inference.placebo.call import placebo_test
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.plugin_api import Fitter
from scbridge.render.document import Facts, Heading, Table
from scbridge.replication.cases import BASQUE, numeric_column
from scbridge.replication.comparison import (
    Published,
    ShareComparison,
    ValueComparison,
    compare_share,
    comparison_blocks,
)
from scbridge.replication.section import Section, titled
from scbridge.results.settings import describe_fitter
from scbridge.study import Predictor, Span, Study

PAPER = "Firpo and Possebom (2018), section 7"
# The paper looks for φ on a grid with this step.
_GRID = 0.005
_FITS = "The authors ran Synth with its default solver, and this fitter finds other weights."
_SEARCH = (
    "The authors ran Synth with its default solver. Its search is chaotic: changes to the data's "
    "last bits move the count of the early 1990s between 6 and 8."
)
_SCHOOLING = {
    "illiterate": ["school.illit"],
    "primary": ["school.prim"],
    "secondary": ["school.med", "school.high", "school.post.high"],
}
_FOLLOWS = "φ is a function of the count above. The paper's count gives the paper's φ."


def papers_study(table: pd.DataFrame) -> Study:
    """Build the study. Schooling enters as three shares, each a mean of yearly ones."""
    columns = [name for level in _SCHOOLING.values() for name in level]
    heads = pd.DataFrame({name: numeric_column(table, name, "predictor") for name in columns})
    shares = {
        level: 100 * heads[names].sum(axis=1, min_count=1) / heads.sum(axis=1, min_count=1)
        for level, names in _SCHOOLING.items()
    }
    others = [one for one in BASQUE.arguments["predictors"] if one.column not in columns]
    predictors = [*(Predictor(level, Span(1964, 1969)) for level in shares), *others]
    arguments = BASQUE.arguments | {"start": 1970, "predictors": predictors}
    return replace(BASQUE, arguments=arguments).study(table.assign(**shares))


def section(study: Study, fitter: str | Fitter, **execution: Any) -> Section:
    """Recompute the paper's numbers and figures."""
    options: dict[str, Any] = {"statistic": "t", "alternative": "less", "alpha": Fraction(3, 14)}
    unfiltered = placebo_test(study, fitter, **options, **execution)
    filtered = unfiltered.retest(max_mspe_ratio=5)
    quadratic = filtered.retest(effect=quadratic_fit(filtered), alpha=0.1)
    by_year = familywise_test(filtered, alpha=0.1, rule="firpo_possebom")
    in_1985, in_1990, in_1997 = by_year.counts["adjusted"].loc[[1985, 1990, 1997]].tolist()
    other = _SEARCH if unfiltered.settings["fitter"] == "rsynth" else _FITS
    compare = partial(compare_share, PAPER, "Basque")
    worst = filtered.sensitivity()
    compared: list[Published] = [
        compare("one-sided t", "3/17", unfiltered.count, unfiltered.total, other),
        compare("the same, good fits only", "2/14", filtered.count, filtered.total, other),
        compare("quadratic effect", "6/14", quadratic.count, quadratic.total, other),
        compare("familywise, 1985", "4/14", in_1985, by_year.total, other),
        compare("familywise, 1990", "6/14", in_1990, by_year.total, other),
        ShareComparison(
            PAPER,
            "Basque",
            "familywise, 1997",
            "10/14 or more",
            count=in_1997,
            total=by_year.total,
            reason=None if 14 * in_1997 >= 10 * by_year.total else other,
        ),
        _compare_phi("worst-case φ at 3/14", "0.495", worst.phi),
        _compare_phi("best-case φ, quadratic", "1.905", quadratic.sensitivity().phi),
        _compare_phi("best-case φ, 1985", "1.285", float(by_year.to_frame()["phi"].loc[1985])),
    ]
    sets = {
        (family, phi): filtered.confidence_set(Fraction(2, 14), family, phi=phi)
        for family in ("constant", "linear")
        for phi in (0.0, 0.495)
    }
    rows = [[family, f"{phi:g}", str(found)] for (family, phi), found in sets.items()]
    note = "One-sided 12/14 confidence sets, which the paper draws in Figure 3 and does not print."
    blocks = [
        Heading(PAPER),
        Facts([("Fitter", describe_fitter(unfiltered.settings)), *unfiltered._proof_facts()]),
        *comparison_blocks(compared),
        Table(["Effect", "φ", "Set"], rows, note=note),
    ]
    results = {
        "placebo": unfiltered.to_dict(),
        "filtered": filtered.to_dict(),
        "quadratic": quadratic.to_dict(),
        "familywise": by_year.to_dict(),
        "confidence_sets": [found.to_dict() for found in sets.values()],
    }
    drawn: list[Any] = [
        titled(unfiltered._plots()["gaps"], "Figure 1(a)"),
        titled(filtered._plots()["gaps"], "Figure 1(b)"),
        titled(worst._plots()["sensitivity"], "Figure 2(a)"),
        partial(_draw_quadratic, filtered),
        *(
            partial(_draw_bounds, panel, sets[family, 0.0], sets[family, 0.495])
            for panel, family in zip("ab", ("constant", "linear"), strict=True)
        ),
    ]
    return Section(PAPER, blocks, compared, {"firpo_possebom": results}, drawn)


def quadratic_fit(test: PlaceboResult) -> "pd.Series[float]":
    """Return the parabola that is closest to the estimated effects."""
    gaps = test._estimate().loc[test.start :]
    steps = np.arange(len(gaps))
    return pd.Series(np.polyval(np.polyfit(steps, gaps, 2), steps), gaps.index)


def _compare_phi(quantity: str, published: str, value: float) -> ValueComparison:
    reason = None if math.isclose(value, float(published), abs_tol=_GRID) else _FOLLOWS
    return ValueComparison(PAPER, "Basque", quantity, published, value=value, reason=reason)


def _draw_quadratic(test: PlaceboResult, ax: Any) -> None:
    from scbridge.render.axes import FAILED, TREATED, finish, time_axis

    gaps, parabola = test._estimate(), quadratic_fit(test)
    times = time_axis(ax, gaps.index, test.start)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.plot(times, gaps.to_numpy(), color=TREATED, linewidth=2, label="Estimate")
    ax.plot(times[-len(parabola) :], parabola.to_numpy(), "--", color=FAILED, label="Parabola")
    ax.legend(frameon=False)
    finish(ax, "Figure 2(b). The quadratic effect", y="Effect on gdpcap")


def _draw_bounds(panel: str, plain: EffectSet, worst: EffectSet, ax: Any) -> None:
    """Draw a set, and the first upper end of that in the worst case."""
    titled(plain._plots()["effects"], f"Figure 3({panel})")(ax)
    if worst.intervals and math.isfinite(worst.intervals[0][1]):
        upper = worst._edges[0, 1]
        ax.plot(worst.gaps.index[-len(upper) :], upper, ":", color="black", label="At φ = 0.495")
        low, high = ax.get_ylim()
        ax.set_ylim(low, max(high, upper.max() + 0.05 * (high - low)))
        ax.legend(frameon=False, loc="lower left")
