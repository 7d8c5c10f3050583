"""A confidence set for each treated period: Firpo and Possebom (2018), end of section 4.2."""

from scbridge.inference.period_intervals.result import PeriodIntervals

__all__ = ["PeriodIntervals"]
