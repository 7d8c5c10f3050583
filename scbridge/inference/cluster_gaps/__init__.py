"""One estimate for each unit of a panel: its average gap under a fitter."""

from scbridge.inference.cluster_gaps.call import cluster_gaps

__all__ = ["cluster_gaps"]
