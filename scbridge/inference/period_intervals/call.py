"""The inversion behind a placebo test's `period_intervals()`."""

import warnings
from collections.abc import Callable
from fractions import Fraction

import pandas as pd

from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import label
from scbridge.errors import OptionError, ScbridgeWarning
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.common.null_fits import NullFits
from scbridge.inference.confidence_sets.call import SharpNullResult, check_phi
from scbridge.inference.period_intervals.result import PeriodIntervals
from scbridge.results.base import emit_warnings

NEEDS_FIXED_WEIGHTS = (
    "An interval for one period needs fits that the effects in the other periods cannot move. "
    "With this fitter or these predictors they can. Use a fitter that declares fixed_weights, such "
    "as sc or nested, and no predictor on the treated periods' outcomes."
)


def period_intervals(
    test: SharpNullResult,
    fits: NullFits,
    test_of: Callable[[NullFits], SharpNullResult],
    level: Fraction,
    phi: float,
) -> PeriodIntervals:
    """Invert, in each treated period, the test of no effect that `test_of` makes of its gaps."""
    phi = check_phi(phi)
    if not fits.shifts:
        raise OptionError(NEEDS_FIXED_WEIGHTS)
    periods = fits.periods[fits.n_pre :]
    tests = [test_of(fits.in_period(step)) for step in range(len(periods))]
    # Each set would repeat the warnings of the test.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        found = [one.confidence_set(level, phi=phi) for one in tests]
    notes = []
    if whole := [period for period, one in zip(periods, found, strict=True) if one._is_everything]:
        notes.append(
            f"No effect can be rejected at {percent(level)} in {listing(map(label, whole))}, so "
            f"the set there is the whole line. The test has {tests[0].total:,} units."
        )
    own = {"alpha": float(level), "phi": phi, "statistic": "gap"}
    result = PeriodIntervals(
        **test._provenance("intervals by period", own, notes),
        gaps=test._estimate(),
        sets=tuple(ConfidenceSet(one.intervals, one.level) for one in found),
        counts=pd.Series([one.count for one in tests], periods, name="count"),
        total=tests[0].total,
        _bound=tests[0].type1_bound(level),
        _level=level,
    )
    emit_warnings(result, test.warnings)
    return result
