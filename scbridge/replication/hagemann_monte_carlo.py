"""Figures 1 and 2 of Hagemann (2019): few clusters in a linear and in a probit model."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from scbridge._utils.plain import plain
from scbridge._utils.types import Floats
from scbridge.engine import Execution
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.render.document import Block, Facts, Heading
from scbridge.replication import cluster_rivals as rivals
from scbridge.replication.cluster_rivals import LEVEL, TESTS
from scbridge.replication.comparison import comparison_blocks
from scbridge.replication.section import Section
from scbridge.replication.simulated import (
    FAR,
    Cell,
    Claim,
    SimulatedComparison,
    claim,
    claim_blocks,
    draw_rates,
    mean_rates,
)

PAPER = "Hagemann (2019), Figures 1 and 2"
PAPERS_DRAWS = 2_000

# The numbers of treated and untreated clusters, in panels (a) to (d).
_GROUPS = {"a": (3, 3), "b": (2, 6), "c": (6, 2), "d": (6, 6)}
_MOST, _COVARIATES, _DEPENDENCE = 6, 5, 10
_EFFECTS, _PROBIT_EFFECTS = np.linspace(0, 1.5, 11), np.linspace(0, 1.5, 31)
_DEPENDENCES = range(15)
# The sizes that the text prints, by panel and test.
_PUBLISHED = {
    ("a", "Placebo"): "0.0535",
    ("a", "Ibragimov-Müller"): "0.022",
    ("a", "Wild bootstrap"): "0.0855",
    ("a", "Clustered t"): "0.1605",
    ("b", "Placebo"): "0.0165",
    ("c", "Placebo"): "0.0530",
    ("c", "Wild bootstrap"): "0.0905",
    ("d", "Clustered t"): "0.0950",
}
_DIFFERS = "The design follows Example 5.1, and the cause of this difference is not known."


def cluster(
    rng: np.random.Generator, treated: bool, rows: int, dependence: int, spread: float
) -> tuple[Floats, Floats]:
    """Draw a cluster's constant and covariates, and its untreated outcomes: (5.1) and (5.2)."""
    shape = (rows, _COVARIATES)
    covariates = rng.normal(size=shape) if treated else rng.chisquare(2, shape) - 2
    shocks = np.column_stack([covariates, spread * rng.normal(size=rows)])
    smooth = shocks[(np.arange(rows)[:, None] + np.arange(dependence + 1)) % rows].mean(axis=1)
    return np.column_stack([np.ones(rows), smooth[:, :-1]]), smooth.sum(axis=1)


def _members(q1: int, q0: int) -> list[int]:
    """Pick a panel's clusters from the six treated ones and the six that follow them."""
    return [*range(q1), *range(_MOST, _MOST + q0)]


def _linear(rng: np.random.Generator, dependence: int, panels: str, effects: Floats) -> Floats:
    """Draw twelve clusters, and return the verdicts, (tests, panels times effects)."""
    estimates, grams, moments, sizes = [], [], [], rng.integers(15, 26, 2 * _MOST)
    for k, rows in enumerate(sizes):
        own, y = cluster(rng, k < _MOST, rows, dependence, 1.0 if k < _MOST else np.sqrt(2))
        estimates.append(np.linalg.lstsq(own, y, rcond=None)[0][0])
        pooled = np.column_stack([np.full(rows, k < _MOST), own])
        grams.append(pooled.T @ pooled)
        moments.append(pooled.T @ y)
    verdicts = []
    for q1, q0 in (_GROUPS[panel] for panel in panels):
        theta, gram, moment, rows = (
            np.array(one)[_members(q1, q0)] for one in (estimates, grams, moments, sizes)
        )
        shrink = (rows.sum() - 1) / (rows.sum() - _COVARIATES - 2)
        verdicts.append(rivals.linear_tests(theta, gram, moment, shrink, q1, effects, rng))
    return np.hstack(verdicts)


def draw_linear(number: int) -> Floats:
    """Return Figure 1's verdicts by test: (a) to (d) at each effect, then (e) and (f) at each h."""
    rng = np.random.default_rng([1, number])
    by_effect = _linear(rng, _DEPENDENCE, "abcd", _EFFECTS)
    by_dependence = np.array([_linear(rng, h, "ad", np.zeros(1)) for h in _DEPENDENCES])
    return np.hstack([by_effect, by_dependence[..., 0].T, by_dependence[..., 1].T])


def draw_probit(number: int) -> Floats:
    """Return Figure 2's verdicts, (panels, tests, effects), then the share of separated fits."""
    rng, effects = np.random.default_rng([2, number]), _PROBIT_EFFECTS
    designs, outcomes, fits = [], [], []
    for k, rows in enumerate(rng.integers(350, 501, 2 * _MOST)):
        own, latent = cluster(rng, k < _MOST, rows, _DEPENDENCE, 1.0)
        designs.append(np.column_stack([np.full(rows, k < _MOST), own]))
        outcomes.append(latent + effects[:, None] * (k < _MOST) > 0)
        fits.append(rivals.probit(own, outcomes[-1] if k < _MOST else outcomes[-1][:1]))
    estimates = np.transpose([np.broadcast_to(one, effects.shape) for one, _ in fits])
    pairs = ((designs[k::_MOST], outcomes[k::_MOST]) for k in range(_MOST))
    paired = np.transpose([rivals.probit(np.vstack(x), np.hstack(y))[0] for x, y in pairs])
    found = np.full((len(_GROUPS), 5, len(effects)), np.nan)
    for panel, (q1, q0) in zip(found, _GROUPS.values(), strict=True):
        treated = np.arange(q1 + q0) < q1
        for row, test in enumerate((rivals.placebo, rivals.ibragimov_mueller)):
            each = estimates[:, _members(q1, q0)]
            panel[row] = [test(one, treated, np.zeros(1))[0] for one in each]
        if q1 == q0:
            panel[2:4] = rivals.canay_romano_shaikh(paired[:, :q1])
        panel[4] = np.mean([separated for _, separated in fits[:q1]], axis=0)
    return found


def section(draws: int, execution: Execution) -> Section:
    """Run both simulations. The panels of a figure, and its effects, share their clusters."""
    width = len(_GROUPS) * len(_EFFECTS)
    shape: tuple[int, ...] = (len(TESTS), width + 2 * len(_DEPENDENCES))
    linear = MonteCarlo("Figure 1", draw_linear, shape, 20).run(draws, execution)
    shape = (len(_GROUPS), 5, len(_PROBIT_EFFECTS))
    probit = MonteCarlo("Figure 2", draw_probit, shape, 10).run(draws, execution)
    parts = [*np.split(linear[..., :width], 4, axis=2), *np.split(linear[..., width:], 2, axis=2)]
    panels = {f"1({name})": part for name, part in zip("abcdef", parts, strict=True)}
    panels |= {f"2({name})": probit[:, at, :4] for at, name in enumerate(_GROUPS)}
    curves = {
        name: dict(zip(TESTS, part.swapaxes(0, 1), strict=False)) for name, part in panels.items()
    }

    sizes = []
    for (panel, test), published in _PUBLISHED.items():
        here = Cell.of(curves[f"1({panel})"][test][:, 0], published, PAPERS_DRAWS)
        reason = _DIFFERS if here.agrees == "no" else None
        where = PAPER, f"Figure 1({panel})", f"size, {test}", published
        sizes.append(SimulatedComparison(*where, here=here, reason=reason))
    claims, separated = list(_claims(curves)), probit[:, -1, 4].mean(axis=0)
    facts = [
        ("Draws", f"{draws:,} (the paper has {PAPERS_DRAWS:,})"),
        (
            "Separated probits",
            f"{separated[0]:.1%} of the treated clusters' with no effect, and {separated[-1]:.1%} "
            "at the largest. Their last step stands, as in R",
        ),
    ]
    blocks: list[Block] = [Heading(PAPER), Facts(facts), *comparison_blocks(sizes)]
    blocks += [FAR] * any(one.reason for one in sizes) + claim_blocks(claims)
    rates = mean_rates(curves)
    results = {"hagemann_monte_carlo": plain({"draws": draws, "rejection_rates": rates})}
    plots = [partial(_draw, name, tests) for name, tests in curves.items()]
    return Section(PAPER, blocks, [*sizes, *claims], results, plots)


def _claims(curves: dict[str, dict[str, Floats]]) -> Iterator[Claim]:
    def lead(panel: str, test: str, other: str, columns: slice = slice(1, None)) -> Floats:
        return np.asarray((curves[panel][test] - curves[panel][other])[:, columns].mean(axis=1))

    def rise(panel: str, test: str) -> Floats:
        verdicts = curves[panel][test]
        return np.asarray(verdicts[:, -5:].mean(axis=1) - verdicts[:, :5].mean(axis=1))

    own, mueller, _, randomised, wild, clustered = TESTS
    margins = [
        ("1(a)", "Placebo beats Ibragimov-Müller", lead("1(a)", own, mueller)),
        ("1(a)", "Placebo beats randomised CRS", lead("1(a)", own, randomised)),
        ("1(b)", "Placebo beats Ibragimov-Müller", lead("1(b)", own, mueller)),
        ("1(b)", "Wild bootstrap beats placebo", lead("1(b)", wild, own)),
        ("1(e)", "Wild bootstrap's size rises with h", rise("1(e)", wild)),
        ("1(e)", "Clustered t's size rises with h", rise("1(e)", clustered)),
        ("1(f)", "Clustered t over-rejects", curves["1(f)"][clustered].mean(axis=1) - float(LEVEL)),
        *(
            (panel, "Placebo beats Ibragimov-Müller", lead(panel, own, mueller, slice(None)))
            for panel in ("2(a)", "2(b)", "2(c)")
        ),
    ]
    return (claim(PAPER, f"Figure {panel}", words, one) for panel, words, one in margins)


def _draw(name: str, tests: dict[str, Floats], ax: Any) -> None:
    q1, q0 = _GROUPS[{"e": "a", "f": "d"}.get(name[2], name[2])]
    x, label = (_EFFECTS if name[0] == "1" else _PROBIT_EFFECTS), "Effect β"
    if name[2] in "ef":
        x, label = np.array(_DEPENDENCES), "Dependence h, with no effect"
    model = "Linear" if name[0] == "1" else "Probit"
    title = f"Figure {name}. {model}, {q1} treated and {q0} untreated"
    draw_rates(ax, x, tests, level=float(LEVEL), title=title, label=label)
