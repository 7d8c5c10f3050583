"""Pair the rows or columns of two inputs by their labels. Synth pairs them by position."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.errors import StudyError


def labels_of(matrix: Any, axis: int) -> "pd.Index[Any] | None":
    """Return the labels of the rows (0) or columns (1) of an input, if its type has any."""
    if isinstance(matrix, pd.DataFrame | pd.Series | Mapping):
        return pd.DataFrame(matrix).axes[axis]
    return pd.Index(matrix.columns) if axis and hasattr(matrix, "columns") else None


def matching(
    given: "pd.Index[Any] | None", wanted: "pd.Index[Any] | None", what: str
) -> Ints | slice:
    """Return the positions that put some labels in the order of others, or refuse.

    Labels are compared as text, since a file turns ids into that. `what` names the two sides.
    """
    if given is None or wanted is None or given.equals(wanted):
        return slice(None)
    ours, theirs = (pd.Index([label(one) for one in side]) for side in (given, wanted))
    if ours.equals(theirs):
        return slice(None)
    if ours.is_unique and theirs.is_unique and set(ours) == set(theirs):
        return np.asarray(ours.get_indexer(theirs), dtype=np.int64)
    apart = set(ours).isdisjoint(theirs)
    if len(given) == len(wanted) and any(_only_counts(side, apart) for side in (given, wanted)):
        return slice(None)
    odd = ours.symmetric_difference(theirs, sort=False)
    repeated = ours[ours.duplicated()].union(theirs[theirs.duplicated()])
    cause = f"only one has {listing(odd)}" if len(odd) else f"one repeats {listing(repeated)}"
    raise StudyError(
        f"{what} are paired by label, but {cause}. Give them the same labels, once each."
    )


def _only_counts(labels: "pd.Index[Any]", apart: bool) -> bool:
    """Tell whether labels are only positions: pandas' default, or a count that names nothing."""
    counts = [pd.RangeIndex(first, first + len(labels)) for first in (0, 1)]
    if apart:
        return any(labels.equals(count) for count in counts)
    return isinstance(labels, pd.RangeIndex) and labels.equals(counts[0])
