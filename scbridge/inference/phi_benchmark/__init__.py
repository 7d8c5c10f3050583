"""What counts as a large φ: Firpo and Possebom (2018), section 5.2."""

from scbridge.inference.phi_benchmark.call import phi_benchmark
from scbridge.inference.phi_benchmark.result import PhiBenchmark

__all__ = ["PhiBenchmark", "phi_benchmark"]
