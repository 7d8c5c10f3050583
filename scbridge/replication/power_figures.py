"""Figures 4 to 6 of Lei and Sudijono (2024), and whether their conclusions hold."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from scbridge._utils.types import Floats
from scbridge.inference.power import PowerResult, power_analysis
from scbridge.plugin_api import Fitter
from scbridge.render.document import Block, Facts, Heading, Table
from scbridge.replication.cases import Case
from scbridge.replication.comparison import Answer
from scbridge.replication.lei_sudijono import PAPER
from scbridge.replication.section import Section
from scbridge.replication.simulated import Claim, holds
from scbridge.results.settings import describe_fitter
from scbridge.study import Study


@dataclass(frozen=True)
class _FigureSetup:
    """A figure, as the authors' scripts set it up. One level lies below 1/N, and one above."""

    number: int
    units: int
    step: float
    levels: tuple[float, float]


# The steps are the authors' round numbers, which are near the outcome's standard deviation.
_SETUPS = {
    "prop99": _FigureSetup(4, 30, -30, (0.02, 0.05)),
    "basque": _FigureSetup(5, 15, -1.5, (0.05, 0.1)),
    "germany": _FigureSetup(6, 14, -3600, (0.05, 0.1)),
}
PAPERS_DRAWS = 20
_LEFT, _RIGHT, _BOTH = [0], [1], [0, 1]
_Margins = Callable[[PowerResult], Floats]


def _size_margin(result: PowerResult) -> Floats:
    """Return the level less the size of the powered test, which rejects whenever the others do."""
    return result.alpha - result._rates["powered_lto"][:, :1]


def _lead(test: str, other: str, step: int | None = None) -> _Margins:
    """Compare two tests' power at one step of the effect, or by default at all three."""
    steps = [1, 2, 3] if step is None else [step]
    return lambda result: (result._rates[test] - result._rates[other])[:, steps]


# A conclusion holds in a panel if all its margins are positive. Each has one row a subsample.
_CONCLUSIONS: list[tuple[str, int, _Margins]] = [
    (words, side, margins)
    for words, sides, margins in (
        ("LTO's size is below the level", _BOTH, _size_margin),
        ("Naive LTO > approximate, 3 steps", _BOTH, _lead("naive_lto", "approximate_placebo", 3)),
        ("Approximate > naive LTO, 1 step", _BOTH, _lead("approximate_placebo", "naive_lto", 1)),
        ("Powered > naive LTO, 1 step", _BOTH, _lead("powered_lto", "naive_lto", 1)),
        ("Naive LTO > randomised, all steps", _LEFT, _lead("naive_lto", "randomized_placebo")),
        ("Naive LTO > exact, all steps", _RIGHT, _lead("naive_lto", "exact_placebo")),
    )
    for side in sides
]
_DIFFERS = "The subsamples are our own draws, and the authors fitted theirs with Synth."
_NOTE = (
    "> is more powerful than, at so many steps of the effect. The left panel has a level below "
    "1/N, and the right one above. A verdict within about two simulation errors is unclear. "
    "The paper itself finds LTO's size above the level in the left panel of Figure 6."
)


def section(
    cases_and_studies: Iterable[tuple[Case, Study]],
    fitter: str | Fitter,
    subsamples: int | None = None,
    **execution: Any,
) -> Section:
    """Run the power study of each case. The two panels of a figure share their fits."""
    blocks: list[Block] = []
    results, plots, verdicts = {}, [], {}
    for case, study in cases_and_studies:
        setup = _SETUPS[case.name]
        result = power_analysis(
            study,
            fitter,
            effects=setup.step * np.arange(1, 4),
            subsample_size=setup.units,
            subsamples=PAPERS_DRAWS if subsamples is None else subsamples,
            **execution,
        )
        panels = [result.retest(alpha=level) for level in setup.levels]
        name = f"Figure {setup.number}"
        title = f"{name}, {case.title}"
        blocks += [Heading(title), *_describe(panels)]
        plots += [partial(panel._plots()["power"], title=title) for panel in panels]
        verdicts[name] = [
            holds(margins(panels[side]), result._possible) for _, side, margins in _CONCLUSIONS
        ]
        results[case.name] = {
            "figure": setup.number,
            "panels": [panel.to_dict() for panel in panels],
            "conclusions": [
                {"conclusion": words, "alpha": setup.levels[side], "holds": verdict}
                for (words, side, _), verdict in zip(_CONCLUSIONS, verdicts[name], strict=True)
            ],
        }
    rows = [
        [words, ("left", "right")[side], *found]
        for (words, side, _), *found in zip(_CONCLUSIONS, *verdicts.values(), strict=True)
    ]
    blocks += [
        Heading("The paper's conclusions"),
        Table(["Conclusion", "Panel", *verdicts], rows, labels=2, note=_NOTE),
    ]
    claims = [
        _claim(name, words, side, answer)
        for name, answers in verdicts.items()
        for (words, side, _), answer in zip(_CONCLUSIONS, answers, strict=True)
    ]
    return Section(f"{PAPER}: size and power", blocks, claims, results, plots)


def _claim(figure: str, words: str, side: int, answer: Answer) -> Claim:
    """Set a conclusion beside the paper's, which finds one of them false in one panel."""
    expected = "no" if (figure, words, side) == ("Figure 6", _CONCLUSIONS[0][0], 0) else "yes"
    agrees: Answer = "unclear" if answer == "unclear" else "yes" if answer == expected else "no"
    where = PAPER, f"{figure}{'LR'[side]}", words, expected
    return Claim(*where, holds=agrees, found=answer, reason=_DIFFERS if agrees == "no" else None)


def _describe(panels: list[PowerResult]) -> Iterator[Block]:
    first = panels[0]
    fitter = ("Fitter", describe_fitter(first.settings))
    yield Facts([fitter, *first._simulation_facts(), *first._proof_facts()])
    for panel in panels:
        yield f"{panel._at_level.capitalize()}:"
        yield panel._power_table(None)
