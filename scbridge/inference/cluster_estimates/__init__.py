"""One estimate for each cluster, from its own rows: Hagemann (2019)."""

from scbridge.inference.cluster_estimates.call import cluster_estimates
from scbridge.inference.cluster_estimates.result import ClusterEstimates

__all__ = ["ClusterEstimates", "cluster_estimates"]
