"""Numba loops on plain arrays. Nothing here knows about units, periods or tests."""
