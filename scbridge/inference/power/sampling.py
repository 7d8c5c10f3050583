"""The subsamples and the effects that a power analysis tries."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from scbridge._utils.checks import finite, whole_number
from scbridge._utils.types import Floats
from scbridge.errors import OptionError, StudyError
from scbridge.study import Study
from scbridge.study.derived import treated_index

# A match takes three units, and must leave a donor.
FEWEST_UNITS = 4
# The paper's largest subsample. The number of fits grows as the cube of this.
_MOST_BY_DEFAULT = 30
# How well a panel can be fitted is not known beforehand, so the default spans three decades.
_MULTIPLES = [step / scale for scale in (100, 10, 1) for step in (1, 1.5, 2, 3, 4, 5, 7)] + [10]


def choose_size(wanted: int | None, donors: int) -> int:
    """Check `subsample_size`. The default is four fifths of the donors, and at most 30."""
    if wanted is None:
        return max(FEWEST_UNITS, min(round(0.8 * donors), _MOST_BY_DEFAULT))
    size = whole_number(wanted, "subsample_size", FEWEST_UNITS)
    if size > donors:
        raise OptionError(
            f"subsample_size is {size}, but the study has {donors} donors. "
            "The treated unit is never drawn, since its outcomes hold the real effect."
        )
    return size


def draw_subsamples(
    donors: tuple[Hashable, ...], size: int, count: int, seed: int
) -> tuple[tuple[Hashable, ...], ...]:
    """Draw distinct subsamples. A larger count adds to those of a smaller, so a cache serves it."""
    rng, drawn = np.random.default_rng(seed), dict[tuple[int, ...], None]()
    while len(drawn) < count:
        drawn[tuple(sorted(rng.choice(len(donors), size, replace=False).tolist()))] = None
    return tuple(tuple(donors[at] for at in one) for one in drawn)


def outcome_sd(study: Study) -> float:
    """Return the standard deviation of the donors' outcomes in the last period before the start.

    An index may be based on that period, and not vary in it. All earlier ones then count too.
    """
    before = np.delete(study.panel.outcomes[: study.panel.n_pre], treated_index(study), axis=1)
    last, overall = float(before[-1].std(ddof=1)), float(before.std(ddof=1))
    return last if last > 1e-9 * overall else overall


def choose_effects(wanted: Any, sd: float, in_sd: bool, alternative: str) -> Floats:
    """Check `effects`, and return them in the outcome's units: zero first, and then by size."""
    if in_sd not in (True, False):
        raise OptionError(f"in_sd must be True or False, not {in_sd!r}.")
    if wanted is None:
        wanted, in_sd = np.multiply(_MULTIPLES, 1 if alternative == "greater" else -1), True
    if in_sd and sd == 0:
        raise StudyError(
            "The donors' outcomes do not vary before the start, so effects cannot be measured in "
            "standard deviations. Give effects in the outcome's units."
        )
    given = (
        list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    )
    if not given:
        raise OptionError("effects holds no effect. For the sizes alone, give 0.")
    sizes = {0.0, *(finite(one, "Each of the effects") * (sd if in_sd else 1) for one in given)}
    return np.array(sorted(sizes, key=lambda effect: (abs(effect), effect)))
