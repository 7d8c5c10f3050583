"""The smallest p-value of an in-time test, over all constant effects from the real start on.

An effect leaves the fits at the real start and before it as they are, and moves only their gaps.
The fits at later dates would change, so those dates are taken to be beaten.
"""

from collections.abc import Sequence

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.inference.common.crossings import Losses, MovingGaps, find_losses
from scbridge.inference.common.null_fits import NullFits
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.in_time.formulas import date_matches
from scbridge.results.floor import Floor


def find_floor(
    fits: Sequence[NullFits], ends: Ints, real: int, test: str, statistic: Statistic, lost: Bools
) -> Floor:
    """Find the floor, given each date's fit, the end of its horizon, and what is `lost` now."""
    dates, in_pairs = len(fits), test == "lto"
    failed = np.array([bool(one.failures) for one in fits])
    if in_pairs:
        plain = failed[date_matches(dates, real)[0][:, 0]]
    else:
        plain = failed | failed[real] | (np.arange(dates) == real)
    fewest = plain
    if not statistic.custom:
        losses = (_match_losses if in_pairs else _date_losses)(fits, ends, real, statistic)
        fewest = plain | losses.fewest(np.asarray(~plain, dtype=np.float64))
    count = int(min(fewest.sum(), lost.sum()))
    checked = not statistic.custom and (in_pairs or real == dates - 1)
    reached = checked or count == lost.sum()
    causes = [] if in_pairs else [f"The real start itself counts, as one of {dates} dates."]
    if by_failure := int(plain.sum()) - (not in_pairs):
        causes.append(f"Failed fits cost {by_failure:,} of the comparisons.")
    if others := count - int(plain.sum()):
        causes.append(
            f"At best, {others:,} of the comparisons are still lost: an effect moves the other "
            "dates' statistics too, and an infinite one is never beaten."
        )
    causes += [] if reached else [statistic.unchecked]
    return Floor(count, len(lost), " ".join(causes), bool(reached))


def _moving(fits: Sequence[NullFits], real: int, statistic: Statistic) -> tuple[Floats, Floats]:
    """Return the series of the fits up to the real start's, and their slopes in the effect."""
    rows = []
    for one in fits[: real + 1]:
        treated = np.arange(one.n_pre, len(one.periods)) >= fits[real].n_pre
        rows.append(statistic.moving(one, one.effect, treated.astype(np.float64)))
    series, slopes = map(np.vstack, zip(*rows, strict=True))
    return series, slopes


def _date_losses(fits: Sequence[NullFits], ends: Ints, real: int, statistic: Statistic) -> Losses:
    """Say where the real start does not beat each date up to it, each with its own fit."""
    series, slopes = _moving(fits, real, statistic)
    sides = [
        MovingGaps(series[[at], : ends[at]], slopes[[at], : ends[at]], fits[at].n_pre)
        for at in range(real + 1)
    ]
    found = (find_losses(statistic, sides[real], side, fits[real].magnitude) for side in sides)
    return Losses.union(one._replace(rows=one.rows + at) for at, one in enumerate(found))


def _match_losses(fits: Sequence[NullFits], ends: Ints, real: int, statistic: Statistic) -> Losses:
    """Say where the real start loses each match, with the fit from before its earliest date."""
    series, slopes = _moving(fits, real, statistic)
    fitted, matches = date_matches(len(fits), real)
    parts = []
    for rival in (at for at in range(len(fits)) if at != real):
        (rows,) = np.nonzero((matches == rival).any(axis=1))
        used = fitted[rows, 0]
        own, other = (
            MovingGaps(series[used, : ends[at]], slopes[used, : ends[at]], fits[at].n_pre)
            for at in (real, rival)
        )
        found = find_losses(statistic, own, other, fits[real].magnitude)
        parts.append(found._replace(rows=rows[found.rows]))
    return Losses.union(parts)
