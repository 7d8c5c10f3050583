"""One paper's part of a replication."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scbridge.replication.download import Source
from scbridge.replication.figure import Figure
from scbridge.report.document import Block, Table, share

Locate = Callable[[Source], Path]


@dataclass(frozen=True)
class Section:
    """What `replicate` prints for one paper, and what it adds to the JSON."""

    paper: str
    blocks: Sequence[Block]
    figures: Sequence[Figure] = ()
    results: dict[str, Any] = field(default_factory=dict)
    """Plain data, by the name of the study."""
    plots: Sequence[Callable[[Any], None]] = ()
    """Each draws on the Matplotlib axes that it is given."""


def comparison(figures: Sequence[Figure]) -> list[Block]:
    """Set the figures beside the published ones, with a note for each kind of difference."""
    reasons = list(dict.fromkeys(figure.reason for figure in figures if figure.reason))
    rows = [
        [
            figure.study,
            figure.quantity,
            figure.published,
            share(figure.count, figure.total),
            f"no ({reasons.index(figure.reason) + 1})" if figure.reason else "yes",
        ]
        for figure in figures
    ]
    table = Table(["Study", "Figure", "Published", "Here", "Agrees"], rows, labels=2)
    return [table, *(f"({number}) {reason}" for number, reason in enumerate(reasons, start=1))]
