"""The versions of the saved form, and the way from each to the next."""

from collections.abc import Callable
from typing import Any, TypeAlias

Stored: TypeAlias = tuple[str, dict[str, Any]]
"""A record's name, and its fields. Those that are records themselves are already objects."""

# Step i takes a record from version i + 1 to the next. Adding one is what raises the version.
MIGRATIONS: list[Callable[[str, dict[str, Any]], Stored]] = []


def current_version() -> int:
    """Return the version that is written."""
    return len(MIGRATIONS) + 1


def migrate(name: str, fields: dict[str, Any], version: int) -> Stored:
    """Bring a record of some version up to date."""
    for step in MIGRATIONS[version - 1 :]:
        name, fields = step(name, fields)
    return name, fields
