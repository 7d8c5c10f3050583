"""Pair the rows or columns of two inputs by their labels, and not by position."""

from collections.abc import Iterable, Mapping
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
    ours, theirs = _as_text(given), _as_text(wanted)
    if ours.equals(theirs):
        return slice(None)
    if (order := _reordering(ours, theirs)) is not None:
        return order
    apart = set(ours).isdisjoint(theirs)
    if len(given) == len(wanted) and any(_only_counts(side, apart) for side in (given, wanted)):
        return slice(None)
    odd = ours.symmetric_difference(theirs, sort=False)
    repeated = ours[ours.duplicated()].union(theirs[theirs.duplicated()])
    cause = f"only one has {listing(odd)}" if len(odd) else f"one repeats {listing(repeated)}"
    raise StudyError(
        f"{what} are paired by label, but {cause}. Give them the same labels, once each."
    )


def in_order_of(values: Any, wanted: Iterable[Any]) -> Any:
    """Put a Series that has just these labels in their order. Anything else stays as it is."""
    if not isinstance(values, pd.Series) or _only_counts(values.index, apart=False):
        return values
    order = _reordering(_as_text(values.index), _as_text(wanted))
    return values if order is None else values.iloc[order]


def _as_text(labels: Iterable[Any]) -> "pd.Index[str]":
    return pd.Index([label(one) for one in labels])


def _reordering(ours: "pd.Index[str]", theirs: "pd.Index[str]") -> Ints | None:
    """Return where each of their labels is among ours, if both have the same, once each."""
    if ours.is_unique and theirs.is_unique and set(ours) == set(theirs):
        return np.asarray(ours.get_indexer(theirs), dtype=np.int64)
    return None


def _only_counts(labels: "pd.Index[Any]", apart: bool) -> bool:
    """Tell whether labels are only positions: pandas' default, or a count that names nothing."""
    counts = [pd.RangeIndex(first, first + len(labels)) for first in (0, 1)]
    if apart:
        return any(labels.equals(count) for count in counts)
    return isinstance(labels, pd.RangeIndex) and labels.equals(counts[0])
