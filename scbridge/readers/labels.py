"""The value labels of Stata and of R's haven."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scbridge.readers.cells import Labelled


def with_labels(codes: "pd.Series[Any]", labels: Mapping[Any, str]) -> "pd.Series[Any]":
    """Make each code that has a label into a `Labelled`. The others stay numbers."""
    of_row, distinct = pd.factorize(codes, use_na_sentinel=False)
    used = {code: labels[code] for code in distinct.tolist() if labels.get(code, "").strip()}
    if not used:
        return codes
    # Two codes with one label must not become one unit.
    uses = Counter(used.values())
    cells = {
        code: Labelled.of(code, text if uses[text] == 1 else f"{text} ({code:.15g})")
        for code, text in used.items()
    }
    values = np.array([cells.get(code, code) for code in distinct.tolist()], dtype=object)
    return pd.Series(values[of_row], codes.index, dtype=object)
