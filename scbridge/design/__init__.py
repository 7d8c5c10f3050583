"""Choose the treated units of an experiment, and analyse it afterwards."""

__all__: list[str] = []
