"""The size and power of the tests, on a panel of the user's own."""

__all__: list[str] = []
