"""Section 7 of Firpo and Possebom (2018): terrorism in the Basque Country."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scbridge.inference.familywise.call import familywise_test
from scbridge.inference.placebo.call import placebo_test
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.plugin_api import Fitter
from scbridge.render.document import Facts, Heading, Table
from scbridge.replication.comparison import (
    Comparison,
    ValueComparison,
    compare_share,
    comparison_blocks,
)
from scbridge.replication.section import Section
from scbridge.results.settings import describe_fitter
from scbridge.study import Study
from scbridge.study.redating import starting_at

PAPER = "Firpo and Possebom (2018), section 7"
# The paper looks for φ on a grid with this step.
_GRID = 0.005
_FITS = "The authors ran Synth with its default solver, and this fitter finds other weights."
_PREDICTORS = (
    "This count turns on how schooling enters. These fits match on five head counts, as Lei and "
    "Sudijono's do, and the paper's on shares. With shares, Synth gives the published 6/14 (four "
    "levels of schooling) or the published 4/14 (three), but no choice that was tried gives both."
)
_FOLLOWS = "φ is a function of the count above. The paper's count gives the paper's φ."


def section(basque: Study, fitter: str | Fitter, **execution: Any) -> Section:
    """Recompute the paper's numbers, from Lei and Sudijono's study with its start moved to 1970."""
    study = starting_at(basque, int(basque.panel.locate([1970])[0]))
    options: dict[str, Any] = {"statistic": "t", "alternative": "less", "alpha": Fraction(3, 14)}
    unfiltered = placebo_test(study, fitter, **options, **execution)
    filtered = unfiltered.retest(max_mspe_ratio=5)
    quadratic = filtered.retest(effect=quadratic_fit(filtered), alpha=0.1)
    by_year = familywise_test(filtered, alpha=0.1, rule="firpo_possebom")
    in_1985 = int(by_year.counts["adjusted"].loc[1985])
    compare = partial(compare_share, PAPER, "Basque")
    worst = filtered.sensitivity()
    compared: list[Comparison] = [
        compare("one-sided t", "3/17", unfiltered.count, unfiltered.total, _FITS),
        compare("the same, good fits only", "2/14", filtered.count, filtered.total, _FITS),
        compare("quadratic effect", "6/14", quadratic.count, quadratic.total, _PREDICTORS),
        compare("familywise, 1985", "4/14", in_1985, by_year.total, _PREDICTORS),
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
    drawn = [filtered._plots()["gaps"], worst._plots()["sensitivity"]]
    drawn += [sets[family, 0.0]._plots()["effects"] for family in ("constant", "linear")]
    return Section(PAPER, blocks, compared, {"firpo_possebom": results}, drawn)


def quadratic_fit(test: PlaceboResult) -> "pd.Series[float]":
    """Return the parabola that is closest to the estimated effects."""
    gaps = test._estimate().loc[test.start :]
    steps = np.arange(len(gaps))
    return pd.Series(np.polyval(np.polyfit(steps, gaps, 2), steps), gaps.index)


def _compare_phi(quantity: str, published: str, value: float) -> ValueComparison:
    reason = None if math.isclose(value, float(published), abs_tol=_GRID) else _FOLLOWS
    return ValueComparison(PAPER, "Basque", quantity, published, value=value, reason=reason)
