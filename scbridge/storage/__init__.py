"""Save a result, and load it again."""

__all__: list[str] = []
