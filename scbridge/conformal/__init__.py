"""Conformal inference: permute over time instead of over units."""

__all__: list[str] = []
