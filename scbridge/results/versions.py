"""The versions of the saved form, and the way from each to the next."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from scbridge.results.proof import Proof

Stored: TypeAlias = tuple[str, dict[str, Any]]
"""A record's name, and its fields. Those that are records themselves are already objects."""

_TESTS = (
    *("placebo_test", "lto_test", "in_time_test", "pooled_test", "powered_test", "weighted_test"),
    *("conformal_test", "cluster_placebo_test", "analyze_experiment"),
)


def _add_certificates(name: str, fields: dict[str, Any]) -> Stored:
    """Say that the fits of version 1 make no claim: none came with a lower bound."""
    added: dict[str, Any] = {"_proof": Proof()} if "_addenda" in fields else {}
    match name:
        case "Evidence":
            fits = len(fields["plan"])
            added["proved"] = np.zeros(fits, dtype=np.bool_)
            added["proof"] = Proof(fits=fits, failed=len(fields["failures"]))
        case "fit":
            added |= dict.fromkeys(["lower_bound", "effect_range", "_ambiguity"])
        case "in_time_test" | "pooled_test":
            added["_proved"] = np.zeros(len(fields["statistics"]), dtype=np.bool_)
    return name, fields | added


def _add_floors(name: str, fields: dict[str, Any]) -> Stored:
    """Leave unknown what version 2 did not work out, such as a test's smallest p-value."""
    added: dict[str, Any] = {}
    if name in _TESTS:
        added["_floor"] = None
    match name:
        case "Evidence":
            added["reported_weights"] = fields["treated_weights"]
        case "placebo_test":
            added["lifted"] = ()
        case "Placebos":
            added["rounding"] = 0.0
        case "conformal_test" | "conformal_intervals" | "conformal_checks":
            added["_attainable"] = ()
        case "design_power":
            added |= dict.fromkeys(["_trials", "_floor"])
        case "analysis":
            added["without_treated"] = None
        case "familywise_test":
            added["_floors"] = None
    return name, fields | added


def _add_inversions(name: str, fields: dict[str, Any]) -> Stored:
    """Leave out what version 3 did not keep, such as the data that an experiment's set needs."""
    added: dict[str, Any] = {}
    match name:
        case "Statistic":
            added["plugin"] = None
        case "analyze_experiment":
            added |= dict.fromkeys(["_design", "_outcomes"])
        case "conformal_intervals":
            added["totals"] = (fields["total"],) * len(fields["counts"])
    return name, fields | added


# Step i takes a record from version i + 1 to the next. Adding one is what raises the version.
MIGRATIONS: list[Callable[[str, dict[str, Any]], Stored]] = [
    _add_certificates,
    _add_floors,
    _add_inversions,
]


def current_version() -> int:
    """Return the version that is written."""
    return len(MIGRATIONS) + 1


def migrate(name: str, fields: dict[str, Any], version: int) -> Stored:
    """Bring a record of some version up to date."""
    for step in MIGRATIONS[version - 1 :]:
        name, fields = step(name, fields)
    return name, fields
