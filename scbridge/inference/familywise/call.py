"""The public call `familywise_test`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, TypeAlias, overload

import numpy as np
import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import suggestion
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools
from scbridge.errors import OptionError
from scbridge.inference.common.crossings import MovingGaps, find_losses
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.common.statistics import denoised
from scbridge.inference.familywise.family import (
    PlaceboFamily,
    are_interventions,
    are_separate,
    check_apart,
)
from scbridge.inference.familywise.formulas import step_down
from scbridge.inference.familywise.interventions import InterventionTests
from scbridge.inference.familywise.result import RULES, FamilywiseResult
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.results.base import emit_warnings

Rule: TypeAlias = Literal["westfall_young", "firpo_possebom"]


@overload
def familywise_test(
    tests: PlaceboResult, *, alpha: float | Fraction | None = None, rule: Rule = "westfall_young"
) -> FamilywiseResult: ...
@overload
def familywise_test(
    tests: Sequence[PlaceboResult] | Mapping[str, PlaceboResult],
    *,
    alpha: float | Fraction | None = None,
    rule: Rule = "westfall_young",
) -> FamilywiseResult | InterventionTests: ...
@documented()
def familywise_test(
    tests: PlaceboResult | Sequence[PlaceboResult] | Mapping[str, PlaceboResult],
    *,
    alpha: float | Fraction | None = None,
    rule: Rule = "westfall_young",
) -> FamilywiseResult | InterventionTests:
    """Adjust several placebo tests, so that the chance of any false rejection is at most alpha.

    Parameters
    ----------
    tests
        The placebo tests of several outcomes, on the same units, or of several interventions, each
        with its own treated unit. A mapping gives them labels.
        One test alone stands for all of its treated periods, each with its gap as the statistic,
        in the direction of the test's `alternative`.
    alpha
        The familywise level. The default is the first test's.
    rule
        "westfall_young" makes the p-values monotone by a running maximum. "firpo_possebom" is the
        paper's running minimum, which can reject a hypothesis after keeping a stronger one.

    Returns
    -------
    FamilywiseResult
        The adjusted `pvalues`. `to_frame()` adds the unadjusted ones and the verdicts. For
        interventions it is an `InterventionTests`, which has the same two.

    Notes
    -----
    It makes no fit. Each test keeps its own fitter, statistic and null, and a unit that one test
    removed for its poor fit is removed from all. The hypotheses are sorted by p-value. Each p-value
    is then compared with the least that every unit has over that hypothesis and the later ones, and
    `rule` makes the results monotone.

    If each unit was equally likely to be treated, and every test is exact, the default rule rejects
    any true null with a chance of at most `alpha`. That needs each hypothesis to be tested on its
    own data: by period, the fitter must declare `fixed_weights`, and of several outcomes none may
    be a predictor of another from the start on.

    Across interventions an assignment picks one unit from each study, so the guarantee needs
    studies that share no unit. `PooledResult.familywise` does the same from a pooled test's fits.

    References
    ----------
    {firpo_possebom}, sections 6.1 and 6.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> by_year = sb.familywise_test(sb.placebo_test(sb.datasets.california().study, "sc"))
    >>> len(by_year.pvalues)
    12
    """
    check_rule(rule)
    family, by_period = PlaceboFamily.of(tests, "familywise_test"), isinstance(tests, PlaceboResult)
    first, level = family.first, family.first._level_or_own(alpha)
    own = {"rule": rule, "alpha": float(level)}
    if are_interventions([test.treated for test in family.tests.values()]):
        return _across_interventions(family, own, level)
    family.check_same_units()
    if by_period:
        table, own = _gaps_by_period(first), own | {"fixed_weights": first._null_fits.shifts}
    else:
        table = pd.DataFrame({name: test.statistics for name, test in family.tests.items()})
    removed = table.index.isin(family.removed)
    kept = table[~removed]
    alone, adjusted = step_down(kept.to_numpy(), kept.index.tolist().index(first.treated), rule)
    floors = (
        _period_floors(first, ~removed) if by_period else _test_floors(family.tests, kept.index)
    )
    result = FamilywiseResult(
        **family.provenance(own, statistic="gap" if by_period else None),
        statistics=kept,
        counts=pd.DataFrame({"alone": alone, "adjusted": adjusted}, table.columns),
        removed=tuple(table.index[removed].tolist()),
        by_period=by_period,
        _exact=family.exact,
        _level=level,
        _floors=np.minimum(floors, alone),
    )
    result = replace(result, warnings=(*result.warnings, *result._floor_warnings()))
    emit_warnings(result, family.warnings)
    return result


def check_rule(rule: object) -> None:
    """Check the argument `rule`."""
    if not isinstance(rule, str) or rule not in RULES:
        raise OptionError(f"There is no rule {rule!r}. {suggestion(rule, RULES)}")


def _across_interventions(
    family: PlaceboFamily, own: dict[str, Any], level: Fraction
) -> InterventionTests:
    check_apart(family.units.values())
    tests = family.tests.values()
    treated, units = (
        tuple(test.treated for test in tests),
        [test.statistics.index for test in tests],
    )
    outcomes = ", ".join(dict.fromkeys(test.settings["outcome"] for test in tests))
    counts = [(test.count, test.total, int(test._smallest.count)) for test in tests]
    fields = family.provenance(own | {"outcome": outcomes, "treated": plain(treated)})
    fields["treated"] = treated
    result = InterventionTests(
        **fields,
        counts=pd.DataFrame(counts, list(family.tests), ["count", "total", "least"]),
        _exact=family.exact,
        _separate=are_separate(units),
        _level=level,
    )._with_floor_warning()
    emit_warnings(result, family.warnings)
    return result


def _gaps_by_period(test: PlaceboResult) -> pd.DataFrame:
    """Return each unit's gap in each treated period, on the side that is tested."""
    gaps, side = test.gaps.loc[test.gaps.index >= test.start].T, test.settings["alternative"]
    values = denoised(gaps.to_numpy(), test._magnitude)
    signed = {"two-sided": np.abs(values), "greater": values, "less": -values}[side]
    return pd.DataFrame(signed, gaps.index, gaps.columns)


def _period_floors(test: PlaceboResult, kept: Bools) -> list[int]:
    """Count, for each period, the units that the treated one does not beat at the best effect."""
    fits, null = test._null_fits, test._null_path(None)
    if not fits.shifts:
        return [int(test._never_won()[kept].sum())] * len(null)
    gap = Statistic("mean_gap", test.settings["alternative"])
    series, slopes = gap.moving(fits, null, np.ones_like(null))
    floors = []
    for period in range(fits.n_pre, len(fits.periods)):
        rivals = MovingGaps(series[:, [0, period]], slopes[:, [0, period]], 1)
        losses = find_losses(gap, rivals.rows([fits.treated]), rivals, fits.magnitude)
        floors.append(int(losses.fewest(kept.astype(np.float64))[kept].sum()))
    return floors


def _test_floors(tests: Mapping[str, PlaceboResult], units: "pd.Index[Any]") -> list[int]:
    """Return the count of each test's floor, among the units that all have kept."""
    return [
        int(test._find_floor(test._marks[0], test.statistics.index.isin(units)).count)
        for test in tests.values()
    ]
