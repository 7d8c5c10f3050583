"""The cluster placebo test of Hagemann (2019), from raw rows to a p-value."""

from scbridge.clusters.estimates import ClusterEstimates, cluster_estimates
from scbridge.clusters.gaps import cluster_gaps
from scbridge.clusters.placebo import cluster_placebo_test
from scbridge.clusters.result import ClusterResult

__all__ = [
    "ClusterEstimates",
    "ClusterResult",
    "cluster_estimates",
    "cluster_gaps",
    "cluster_placebo_test",
]
