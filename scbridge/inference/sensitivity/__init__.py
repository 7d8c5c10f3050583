"""Unequal chances of treatment: given ones, and the worst that a bound on them allows."""
