"""The leave-two-out, leave-r-out, powered and rank-sum tests: Lei and Sudijono (2024)."""

from scbridge.inference.tournament.call import lro_test, lto_test
from scbridge.inference.tournament.powered import PoweredResult
from scbridge.inference.tournament.result import TournamentResult

__all__ = ["PoweredResult", "TournamentResult", "lro_test", "lto_test"]
