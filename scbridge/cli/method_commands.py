"""The commands that are built from the signature of a public function."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import scbridge as sb
from scbridge.cli.commands import app


class Method(NamedTuple):
    """A function of `scbridge` that takes a study, with its line and its place in the help.

    `flags` renames those of its parameters that would clash with a flag of the study.
    """

    function: str
    summary: str
    sort_key: float = 5.0
    flags: Mapping[str, str] | None = None


METHODS = {
    "analyze": Method(
        "analyze", "Fit the synthetic control, and run the placebo and leave-two-out tests.", 1
    ),
    "event-study": Method(
        "event_study",
        "Estimate and test the effect on several treated units, by time since their starts.",
        4.05,
    ),
    "backdate": Method(
        "backdate",
        "Fit as if the treatment had begun earlier, and see whether the fit holds until it did.",
        4.1,
        {"start": "to"},
    ),
    "in-time": Method(
        "in_time_test",
        "Compare the real start with other dates on which the treatment might have begun.",
        4.2,
    ),
    "leave-one-out": Method(
        "leave_one_out", "Fit again without each donor that has weight, and compare.", 4.3
    ),
    "specifications": Method(
        "specification_test",
        "Run the placebo test with several sets of predictors, and give one p-value for them all.",
        4.4,
        {"specifications": "specification"},
    ),
    "phi-benchmark": Method(
        "phi_benchmark",
        "Set the placebo test's sensitivity beside that of simulated studies of the same size.",
        4.45,
    ),
    "t-test": Method(
        "t_test",
        "Estimate the average effect by cross-fitting, with a standard error and an interval.",
        4.5,
    ),
    "power": Method(
        "power_analysis",
        "Measure the size and power of the placebo and leave-two-out tests of a study.",
        5.7,
    ),
}

for _name, _method in METHODS.items():
    app.command(f"{__name__}:{_name}", name=_name, help=_method.summary, sort_key=_method.sort_key)


def __getattr__(name: str) -> Any:
    """Build a command only when it is run, since that imports its method."""
    if name not in METHODS:
        raise AttributeError(name)
    from scbridge.cli.signatures import command_for

    function, summary, _, flags = METHODS[name]
    return command_for(getattr(sb, function), summary, flags or {})
