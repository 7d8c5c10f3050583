"""Who plays whom in a tournament: every match, or a seeded sample of them."""

import math
from itertools import chain, combinations

import numpy as np

from scbridge._types import Ints
from scbridge.study.limits import check_fits


def tournament_name(r: int) -> str:
    """Name the test in which r donors are left out."""
    word = dict(enumerate(("one", "two", "three", "four"), start=1)).get(r, r)
    return f"Leave-{word}-out test"


def players(units: int, treated: int, r: int, n_matches: int | None, seed: int) -> Ints:
    """Return one row a match: the treated unit, and then its r opponents in ascending order.

    A tournament that is too large is refused before anything of its size is built.
    """
    donors, everyone = np.delete(np.arange(units), treated), math.comb(units - 1, r)
    played = everyone if n_matches is None else min(n_matches, everyone)
    check_fits(
        played * (r + 1),
        f"The {tournament_name(r).lower()} on {units:,} units",
        "Or estimate the p-value from a sample of the matches, with n_matches= or --matches.",
    )
    rng = np.random.default_rng(seed)
    if 2 * played >= everyone:
        flat = np.fromiter(chain.from_iterable(combinations(range(units - 1), r)), np.int64)
        opponents = flat.reshape(-1, r)
        if played < everyone:
            opponents = opponents[np.sort(rng.choice(everyone, played, replace=False))]
    else:
        drawn: set[tuple[int, ...]] = set()
        while len(drawn) < played:
            drawn.add(tuple(sorted(rng.choice(units - 1, r, replace=False).tolist())))
        opponents = np.array(sorted(drawn))
    return np.column_stack([np.full(played, treated), donors[opponents]])
