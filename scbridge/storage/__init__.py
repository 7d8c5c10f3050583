"""Save a result, and load it again."""

from scbridge.storage.files import load, save

__all__ = ["load", "save"]
