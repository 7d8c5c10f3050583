"""One test of several outcomes: Firpo and Possebom (2018), footnote 22."""

from scbridge.inference.summary_index.call import summary_index_test
from scbridge.inference.summary_index.result import SummaryIndexResult

__all__ = ["SummaryIndexResult", "summary_index_test"]
