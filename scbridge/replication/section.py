"""One paper's part of a replication, and the whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from scbridge.render.document import Block, Table
from scbridge.replication.figure import Figure, Measure
from scbridge.results.base import Plots, Result
from scbridge.results.settings import own_versions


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
    measures: Sequence[Measure] = ()


def comparison(figures: Sequence[Figure | Measure]) -> list[Block]:
    """Set the figures beside the published ones, with a note for each kind of difference."""
    reasons = list(dict.fromkeys(figure.reason for figure in figures if figure.reason))
    rows = [
        [
            figure.study,
            figure.quantity,
            figure.published,
            figure.shown,
            f"no ({reasons.index(figure.reason) + 1})" if figure.reason else "yes",
        ]
        for figure in figures
    ]
    table = Table(["Study", "Figure", "Published", "Here", "Agrees"], rows, labels=2)
    return [table, *(f"({number}) {reason}" for number, reason in enumerate(reasons, start=1))]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replication(Result):
    """Some sections, to be shown as a result is. It holds functions, so it is never saved."""

    sections: Sequence[Section]

    _kind = "replication"
    _title = "Replication"

    @classmethod
    def of(cls, sections: Sequence[Section]) -> "Replication":
        """Gather the sections."""
        return cls(
            treated=None, settings={}, versions=own_versions(), warnings=(), sections=sections
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each figure that is a share."""
        return pd.DataFrame(self._figures())

    def _figures(self) -> list[dict[str, Any]]:
        figures = (figure for section in self.sections for figure in section.figures)
        return [asdict(figure) | {"value": figure.value} for figure in figures]

    def _entries(self) -> dict[str, Any]:
        return {
            "figures": self._figures(),
            "measures": [measure for section in self.sections for measure in section.measures],
            "results": {key: one for part in self.sections for key, one in part.results.items()},
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        return (block for section in self.sections for block in section.blocks)

    def _blocks(self, *, full: bool, with_warnings: bool) -> Iterator[Block]:
        return self._findings(None)

    def _plots(self) -> Plots:
        plots = (draw for section in self.sections for draw in section.plots)
        return {str(number): draw for number, draw in enumerate(plots, start=1)}
