"""The public call `familywise_test`."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal

import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing, suggestion
from scbridge.errors import OptionError
from scbridge.inference.familywise.formulas import step_down
from scbridge.inference.familywise.result import RULES, FamilywiseResult
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.results.proof import Proof


@documented()
def familywise_test(
    tests: PlaceboResult | Sequence[PlaceboResult] | Mapping[str, PlaceboResult],
    *,
    alpha: float | Fraction | None = None,
    rule: Literal["westfall_young", "firpo_possebom"] = "westfall_young",
) -> FamilywiseResult:
    """Adjust several placebo tests, so that the chance of any false rejection is at most alpha.

    Parameters
    ----------
    tests
        The placebo tests of several outcomes, on the same units. A mapping gives them labels.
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
        The adjusted `pvalues`. `to_frame()` adds the unadjusted ones and the verdicts.

    Notes
    -----
    It makes no fit. Each test keeps its own fitter, statistic and null, and a unit that one test
    removed for its poor fit is removed from all. The hypotheses are sorted by p-value. Each p-value
    is then compared with the least that every unit has over that hypothesis and the later ones, and
    `rule` makes the results monotone.

    If each unit was equally likely to be treated, and every test is exact, the default rule rejects
    any true null with a chance of at most `alpha`.

    References
    ----------
    {firpo_possebom}, section 6.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> by_year = sb.familywise_test(sb.placebo_test(sb.datasets.california().study, "sc"))
    >>> len(by_year.pvalues)
    12
    """
    if rule not in RULES:
        raise OptionError(f"There is no rule {rule!r}. {suggestion(rule, RULES)}")
    labelled = _labelled(tests)
    first, by_period = next(iter(labelled.values())), isinstance(tests, PlaceboResult)
    if by_period:
        gaps, side = (
            first.gaps.loc[first.gaps.index >= first.start].T,
            first.settings["alternative"],
        )
        table = {"two-sided": gaps.abs(), "greater": gaps, "less": -gaps}[side]
    else:
        table = pd.DataFrame({name: test.statistics for name, test in labelled.items()})
    removed = table.index.isin([unit for test in labelled.values() for unit in test.removed])
    kept, level = table[~removed], first._level_or_own(alpha)
    alone, adjusted = step_down(kept.to_numpy(), kept.index.tolist().index(first.treated), rule)
    own = ("outcome", "fitter", "fitter_options", "statistic", "alternative", "effect")
    settings = {name: {key: test.settings[key] for key in own} for name, test in labelled.items()}
    proof = Proof.of(
        test._null_fits.proof.in_case("" if by_period else f"for {name}")
        for name, test in labelled.items()
    )
    warnings = [message for test in labelled.values() for message in test.warnings]
    return FamilywiseResult(
        treated=first.treated,
        settings=first.settings
        | {"outcome": ", ".join(labelled), "tests": settings, "rule": rule, "alpha": float(level)},
        versions={name: v for test in labelled.values() for name, v in test.versions.items()},
        warnings=tuple(dict.fromkeys([*warnings, *proof.warnings()])),
        statistics=kept,
        counts=pd.DataFrame({"alone": alone, "adjusted": adjusted}, table.columns),
        removed=tuple(table.index[removed].tolist()),
        by_period=by_period,
        _exact=all(test._exact for test in labelled.values()),
        _level=level,
        _proof=proof,
    )


def _labelled(tests: Any) -> dict[str, PlaceboResult]:
    given = list(tests.values()) if isinstance(tests, Mapping) else tests
    given = [given] if isinstance(given, PlaceboResult) else given
    if not (
        isinstance(given, Sequence) and given and all(isinstance(t, PlaceboResult) for t in given)
    ):
        raise OptionError("familywise_test takes the result of placebo_test, or several of them.")
    names = [
        str(n)
        for n in (tests if isinstance(tests, Mapping) else [t.settings["outcome"] for t in given])
    ]
    if len(set(names)) < len(names):
        raise OptionError("Two tests have the same outcome. Give a mapping, to label them.")
    units = set(given[0].statistics.index)
    for name, test in zip(names, given, strict=True):
        if test.treated != given[0].treated:
            raise OptionError(
                f"The tests must share their treated unit, but {names[0]} has {given[0].treated} "
                f"and {name} has {test.treated}."
            )
        if odd := sorted(map(str, units ^ set(test.statistics.index))):
            raise OptionError(
                f"The tests must share their units, but only one of {names[0]} and {name} has "
                f"{listing(odd)}."
            )
    return dict(zip(names, given, strict=True))
