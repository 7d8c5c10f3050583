"""Every published number beside ours, as one table and as one page with the figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

import pandas as pd

from scbridge.render.document import Block, Facts, Heading, Table, as_html
from scbridge.replication.comparison import Published, comparison_blocks
from scbridge.replication.section import Replication, Section
from scbridge.replication.simulated import ENOUGH, FAR, SimulatedComparison

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="scbridge">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>Replication scorecard</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 1rem }}
h1, h2, a {{ color: #0b3c6f }}
h2 {{ border-bottom: 2px solid; margin-top: 2.5rem }}
p {{ max-width: 48rem }}
.scbridge {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
thead {{ border-bottom: 1px solid }}
td {{ vertical-align: top }}
thead + tbody tr:nth-child(even) {{ background: #f1f4f7 }}
img {{ width: 32rem; max-width: 100% }}
</style>
</head>
<body>
<h1>Replication scorecard</h1>
<nav>{links}</nav>
{body}
</body>
</html>
"""
_MEANING = (
    "An exact figure agrees if it rounds to the published one, and a simulated one if it is within "
    "the error of both simulations. A claim is what a paper says of a figure that prints no "
    "number. Few draws make agreement easy, and leave more claims unclear."
)


def _authors(one: Section | Published) -> str:
    return one.paper.partition(")")[0] + ")"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scorecard(Replication):
    """A replication of everything that could be run.

    Attributes
    ----------
    share
        The share of each paper's simulations that was run.
    skipped
        Why each missing part was left out.
    """

    share: float
    skipped: Mapping[str, str]

    _title = "Replication scorecard"

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each published number or claim, with ours and its simulation error."""
        rows = [
            {
                "paper": _authors(one),
                "where": one.study,
                "quantity": one.quantity,
                "published": one.published,
                "here": one.shown.strip(" *"),
                "error": one.here.error if isinstance(one, SimulatedComparison) else None,
                "agrees": one.agrees,
                "variant": _variant(one).strip(" *"),
                "reason": one.reason or "",
            }
            for _, compared in self._by_paper()
            for one in compared
        ]
        return pd.DataFrame(rows)

    def page(self) -> str:
        """Return a page that needs no other file."""
        links, parts = [], [as_html(list(self._overview()))]
        for at, (paper, sections) in enumerate(self._sections_by_paper()):
            links.append(f'<a href="#paper-{at}">{escape(paper)}</a>')
            parts.append(f'<h2 id="paper-{at}">{escape(paper)}</h2>')
            for section in sections:
                parts += [as_html(section.blocks), *map(_image, section.plots)]
        parts.append('<h2 id="all">Every number</h2>')
        parts.append(as_html([*self._numbers(), ", ".join(map(" ".join, self.versions.items()))]))
        links.append('<a href="#all">Every number</a>')
        return _PAGE.format(links=" · ".join(links), body="\n".join(parts))

    def _sections_by_paper(self) -> Iterator[tuple[str, list[Section]]]:
        papers = list(dict.fromkeys(map(_authors, self.sections)))
        ordered = sorted(self.sections, key=lambda section: papers.index(_authors(section)))
        return ((paper, list(sections)) for paper, sections in groupby(ordered, _authors))

    def _by_paper(self) -> Iterator[tuple[str, list[Published]]]:
        for paper, sections in self._sections_by_paper():
            yield paper, [one for section in sections for one in section.comparisons]

    def _entries(self) -> dict[str, Any]:
        own = {"share": self.share, "skipped": self.skipped, "scorecard": self.to_frame()}
        return super()._entries() | own

    def _overview(self) -> Iterator[Block]:
        rows = []
        for paper, compared in self._by_paper():
            answers = [one.agrees for one in compared]
            rescued = sum(one.agrees == "no" and _variant_agrees(one) for one in compared)
            counts = [
                answers.count("yes"),
                rescued,
                answers.count("no") - rescued,
                answers.count("unclear"),
            ]
            rows.append([paper, *map(str, counts)])
        note = "A variant changes one thing from the paper's description, which its note names."
        yield Table(["Paper", "Agree", "In a variant", "Differ", "Unclear"], rows, note=note)
        share = f"{100 * self.share:g}% of the paper's draws"
        share += f", and at least {ENOUGH}" * (self.share < 1)
        yield f"Each simulation has {share}. {_MEANING}"
        for part, reason in self.skipped.items():
            yield Facts([("Skipped", f"{part}. {reason}")])

    def _numbers(self) -> Iterator[Block]:
        for paper, compared in self._by_paper():
            yield Heading(paper)
            table, *notes = comparison_blocks(compared)
            if isinstance(table, Table) and any(variants := list(map(_variant, compared))):
                rows = [[*row, variant] for row, variant in zip(table.rows, variants, strict=True)]
                table = Table([*table.header, "Variant"], rows, table.labels)
            yield from (table, *notes)
        yield FAR

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield from self._numbers()
        yield Heading(self._title)
        yield from self._overview()


def _variant(one: Published) -> str:
    variant = one.variant if isinstance(one, SimulatedComparison) else None
    return variant.text(one.published) if variant else ""


def _variant_agrees(one: Published) -> bool:
    return isinstance(one, SimulatedComparison) and bool(
        one.variant and one.variant.agrees == "yes"
    )


def _image(draw: Any) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    from scbridge.render.figures import data_address

    figure = Figure(figsize=(6.8, 4.2), layout="constrained")

    def drawn() -> Figure:
        draw(figure.subplots())
        return figure

    with style.context("default"):
        address = data_address(drawn)
    return f'<img src="{address}" alt="{escape(figure.axes[0].get_title("left"))}">'
