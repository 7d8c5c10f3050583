"""The cluster placebo test: Hagemann (2019)."""

from scbridge.inference.clusters.call import cluster_placebo_test
from scbridge.inference.clusters.randomized import RandomizedClusterTest
from scbridge.inference.clusters.result import ClusterResult

__all__ = ["ClusterResult", "RandomizedClusterTest", "cluster_placebo_test"]
