"""One paper's part of a replication, and the whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import pandas as pd

from scbridge.render.document import Block
from scbridge.replication.comparison import Published, ShareComparison, ValueComparison
from scbridge.replication.simulated import Claim, SimulatedComparison
from scbridge.results.base import Plots, Result
from scbridge.results.settings import own_versions


@dataclass(frozen=True)
class Section:
    """What `replicate` prints for one paper, and what it adds to the JSON."""

    paper: str
    blocks: Sequence[Block]
    comparisons: Sequence[Published] = ()
    results: dict[str, Any] = field(default_factory=dict)
    """Plain data, by the name of the study."""
    plots: Sequence[Callable[[Any], None]] = ()
    """Each draws on the Matplotlib axes that it is given."""

    @property
    def figures(self) -> list[ShareComparison]:
        """The comparisons of shares."""
        return [one for one in self.comparisons if isinstance(one, ShareComparison)]

    @property
    def measures(self) -> list[ValueComparison]:
        """The comparisons of other numbers."""
        return [one for one in self.comparisons if isinstance(one, ValueComparison)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replication(Result):
    """The sections of all papers, shown as a result. It holds functions, so it cannot be saved."""

    sections: Sequence[Section]

    _kind = "replication"
    _title = "Replication"

    @classmethod
    def of(cls, sections: Sequence[Section], **own: Any) -> Self:
        """Gather the sections."""
        return cls(
            treated=None,
            settings={},
            versions=own_versions(),
            warnings=(),
            sections=sections,
            **own,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each figure that is a share."""
        return pd.DataFrame(self._figures())

    def _figures(self) -> list[dict[str, Any]]:
        figures = (figure for section in self.sections for figure in section.figures)
        return [asdict(figure) | {"value": figure.count / figure.total} for figure in figures]

    def _entries(self) -> dict[str, Any]:
        compared = [one for section in self.sections for one in section.comparisons]
        return {
            "figures": self._figures(),
            "measures": [measure for section in self.sections for measure in section.measures],
            "simulated": [
                _as_entry(one) for one in compared if isinstance(one, SimulatedComparison)
            ],
            "claims": [one for one in compared if isinstance(one, Claim)],
            "results": {key: one for part in self.sections for key, one in part.results.items()},
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        return (block for section in self.sections for block in section.blocks)

    def _blocks(self, *, full: bool, with_warnings: bool) -> Iterator[Block]:
        return self._findings(None)

    def _plots(self) -> Plots:
        plots = (draw for section in self.sections for draw in section.plots)
        return {str(number): draw for number, draw in enumerate(plots, start=1)}


def _as_entry(cell: SimulatedComparison) -> dict[str, Any]:
    variant = cell.variant and cell.variant._asdict()
    return asdict(cell) | {"here": cell.here._asdict(), "variant": variant}


def titled(draw: Callable[..., None], label: str) -> Callable[[Any], None]:
    """Put a paper's label, such as "Figure 2", before the title of a result's plot."""

    def labelled(ax: Any) -> None:
        draw(ax)
        ax.set_title(f"{label}. {ax.get_title('left')}", loc="left", size=11, weight="bold", pad=24)

    return labelled
