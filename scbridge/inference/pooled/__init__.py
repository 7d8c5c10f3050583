"""Several treated units, pooled: Firpo and Possebom (2018), section 6.2."""

from scbridge.inference.pooled.call import pooled_test
from scbridge.inference.pooled.result import PooledResult

__all__ = ["PooledResult", "pooled_test"]
