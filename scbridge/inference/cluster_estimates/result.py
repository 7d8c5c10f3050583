"""The result of `cluster_estimates` and `cluster_gaps`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from scbridge.results.proof import Proof


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterEstimates:
    """One number for each cluster, ready for `cluster_placebo_test`.

    Attributes
    ----------
    estimates, treated
        Each cluster's estimate, and whether it was treated.
    independent
        False if an estimate uses other clusters' data, which the test's theory does not cover.
    settings, versions, warnings
        How they were made. The test's result repeats these.
    """

    estimates: "pd.Series[float]"
    treated: "pd.Series[bool]"
    independent: bool = True
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _proof: Proof = field(default_factory=Proof, repr=False)
    _rounding: float = field(default=0.0, repr=False)
    """The error that the arithmetic on the rows may have left in each estimate."""

    def to_frame(self) -> pd.DataFrame:
        """Return one row a cluster: its estimate, and whether it was treated."""
        return pd.DataFrame({"estimate": self.estimates, "treated": self.treated})
