"""The public call `summary_index_test`."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_choice
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing
from scbridge.errors import OptionError
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.familywise.family import PlaceboFamily
from scbridge.inference.placebo.formulas import not_beaten
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.inference.summary_index import formulas
from scbridge.inference.summary_index.result import INDEXES, SummaryIndexResult
from scbridge.results.base import emit_warnings


@documented()
def summary_index_test(
    tests: Sequence[PlaceboResult] | Mapping[str, PlaceboResult],
    *,
    alpha: float | Fraction | None = None,
    index: Literal["mean", "anderson", "rank"] = "mean",
) -> SummaryIndexResult:
    """Test that the treatment affected none of several outcomes, with one p-value for them all.

    Parameters
    ----------
    tests
        The placebo tests of several outcomes, on the same units. A mapping gives them labels.
    alpha
        The level. The default is the first test's.
    index
        "mean" averages each unit's standardised statistics. "anderson" gives less weight to
        outcomes whose statistics move together. "rank" averages the unit's ranks, which no outlier
        can dominate.

    Returns
    -------
    SummaryIndexResult
        The `pvalue` as `count` over `total`, each unit's `index`, and the outcomes' `weights`.

    Notes
    -----
    It makes no fit. Each test keeps its own fitter, statistic, side and null, and a unit that one
    test removed for its poor fit is removed from all. Statistics are standardised over all units,
    the treated one included. The p-value is the share of units whose index is at least the treated
    unit's. A tie, or a failed fit for any outcome, counts against rejection.

    If each unit was equally likely to be treated, and every test is exact, it rejects with a chance
    of at most `alpha` when all the nulls hold. A rejection does not say which outcome was affected:
    `familywise_test` does.

    References
    ----------
    {firpo_possebom}, section 6.1 and footnote 22.

    Examples
    --------
    >>> import scbridge as sb
    >>> data = sb.datasets.texas().data
    >>> studies = [sb.Study(data, unit="state", time="year", outcome=outcome, treated="Texas",
    ...     start=1993) for outcome in ("bmprison", "poverty")]
    >>> test = sb.summary_index_test([sb.placebo_test(study, "sc") for study in studies])
    >>> test.total
    51
    """
    check_choice(index, "index", INDEXES)
    family = PlaceboFamily.of(tests, "summary_index_test")
    if len(family.tests) < 2:
        raise OptionError("summary_index_test takes the placebo tests of two or more outcomes.")
    family.check_same_units()
    first, level = family.first, family.first._level_or_own(alpha)
    table = pd.DataFrame({name: test.statistics for name, test in family.tests.items()})
    removed = table.index.isin(family.removed)
    kept = table[~removed]
    scores = (formulas.ranks if index == "rank" else formulas.standardized)(kept.to_numpy())
    weights = np.full(len(family.tests), 1 / len(family.tests))
    if index == "anderson":
        weights = formulas.anderson_weights(scores)
    values = formulas.summary_index(scores, weights)
    notes = []
    if negative := table.columns[weights < 0].tolist():
        notes.append(
            f"Anderson's index gives {listing(negative)} a negative weight, so an effect there "
            "makes the test less likely to reject."
        )
    result = SummaryIndexResult(
        **family.provenance({"index": index, "alpha": float(level)}, notes),
        count=int(not_beaten(values, kept.index.tolist().index(first.treated)).sum()),
        total=len(kept),
        failures=tuple(failure for test in family.tests.values() for failure in test.failures),
        statistics=kept,
        index=pd.Series(values, kept.index, name="index"),
        weights=pd.Series(weights, table.columns, name="weight").rename_axis("outcome"),
        removed=tuple(table.index[removed].tolist()),
        _exact=family.exact,
        _level=level,
        _statistic=Statistic("summary index", custom=True),
    )
    # A two-sided ratio that is infinite stays so under any effect, which can then only tie it.
    ratios = kept.loc[:, [test._statistic.is_default for test in family.tests.values()]]
    tied = np.isposinf(ratios).any(axis=1) & np.isposinf(values) & (kept.index != first.treated)
    result = result._concluded(result._plain_floor(int(tied.sum())))
    emit_warnings(result, family.warnings)
    return result
