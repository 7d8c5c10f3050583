"""Check a fitter for what the tests' validity rests on."""

__all__: list[str] = []
