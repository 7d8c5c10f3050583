"""The conformal test: Chernozhukov, Wüthrich and Zhu (2021), section 2.2."""

from scbridge.inference.conformal.call import conformal_test
from scbridge.inference.conformal.result import ConformalResult

__all__ = ["ConformalResult", "conformal_test"]
