"""Save a result, and load it again."""

from scbridge.storage.files import load

__all__ = ["load"]
