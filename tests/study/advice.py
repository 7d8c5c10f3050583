"""Read the options out of a message, so that a test can take its advice as a user would."""

import re
import shlex
import tomllib
from typing import NamedTuple

import numpy as np
import pytest

import scbridge as sb
from tests import panels

_OPTION = re.compile(
    r"(\w+=(?:True|\{.*?\}|\[.*?\]|sb\.Span\(.*?\))) \((--.*?); in a study file, "
    r"(\w+ = (?:true|\{.*?\}|\[.*?\]))\)"
)


class Option(NamedTuple):
    python: dict
    flags: list
    toml: str


def options(message):
    found = [
        Option(eval(f"dict({python})", {"sb": sb}), shlex.split(flags), toml)
        for python, flags, toml in _OPTION.findall(str(message))
    ]
    assert all(tomllib.loads(one.toml).keys() == one.python.keys() for one in found)
    return found


def refusal(data=None, **changes):
    with pytest.raises(sb.StudyError) as caught:
        panels.study(data, **changes)
    return str(caught.value)


def same_panel(study, other):
    """Say whether two studies have the same numbers, whatever their units are called."""
    mine, theirs = (
        (one.panel.outcomes[:, one.panel.units.index(one.treated)], np.sort(one.panel.outcomes))
        for one in (study, other)
    )
    return study.panel.n_pre == other.panel.n_pre and all(map(np.array_equal, mine, theirs))
