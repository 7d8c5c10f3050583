"""Several fitters on the same problems, side by side."""

from scbridge.inference.crosscheck.call import crosscheck
from scbridge.inference.crosscheck.result import CrosscheckResult

__all__ = ["CrosscheckResult", "crosscheck"]
