"""The report, and tables for papers."""

__all__: list[str] = []
