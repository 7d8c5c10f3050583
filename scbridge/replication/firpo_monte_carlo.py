"""Tables 1 to 3 of Firpo and Possebom (2018), and the benchmark for φ of its section 5.2."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from scbridge._utils.plain import plain
from scbridge._utils.types import Floats
from scbridge.engine import Execution
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.inference.common.null_fits import NullFits
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.common.statistics import mean_change, without_covariates
from scbridge.inference.phi_benchmark.formulas import EFFECTS, linear_effect, phis
from scbridge.inference.phi_benchmark.simulation import blank_study, simulated_fits
from scbridge.inference.placebo.formulas import not_beaten, well_fitted
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.render.document import Block, Facts, Heading, Table
from scbridge.replication.section import Section
from scbridge.replication.simulated import FAR, Cell, SimulatedComparison, draw_rates, tally
from scbridge.study import Study

PAPER = "Firpo and Possebom (2018), section 5"
PAPERS_DRAWS = 3_000

_UNITS, _BEFORE, _PERIODS, _LEVEL, _MOST_MSPE = 20, 15, 25, Fraction(1, 10), 5
_STATISTICS = {
    "θ1": "mean_gap",
    "θ2": "rmspe_ratio",
    "θ3": "t",
    "θ4": "difference_in_means",
    "θ5": "did_covariates",
}
_ROWS = (*_STATISTICS, "CT")
# The first row of Tables 1 and 2, that of θ1, is missing from our copy of the paper.
_PUBLISHED = {
    "Table 1": {
        "θ2": "0.10 0.32 0.36 0.49 0.53 0.72 0.77",
        "θ3": "0.10 0.63 0.69 0.80 0.87 0.94 0.95",
        "θ4": "0.10 0.20 0.24 0.36 0.44 0.60 0.65",
        "θ5": "0.10 0.18 0.24 0.36 0.42 0.63 0.70",
        "CT": "0.10 0.15 0.21 0.32 0.37 0.61 0.66",
    },
    "Table 2": {
        "θ2": "0.06 0.26 0.31 0.44 0.47 0.65 0.71",
        "θ3": "0.06 0.57 0.62 0.76 0.82 0.90 0.92",
    },
    "Table 3A": {
        "θ1": "0.38 0.40 0.34 0.48 0.52 0.57 0.62",
        "θ2": "0.38 0.60 0.62 0.66 0.66 0.70 0.70",
        "θ3": "0.38 0.68 0.68 0.71 0.72 0.74 0.75",
    },
    "Table 3B": {
        "θ1": "2.50 1.83 1.77 1.54 1.54 1.33 1.13",
        "θ2": "2.50 2.26 2.22 2.04 1.96 1.86 1.72",
        "θ3": "2.50 2.94 3.00 3.44 3.29 3.05 3.91",
    },
}
_MEANINGS = {
    "Table 1": "rejections at 10%",
    "Table 2": "the same, among good fits",
    "Table 3A": "worst-case φ, if rejected",
    "Table 3B": "best-case φ, if not",
}
_KEY = (
    "θ1 is the mean absolute gap, θ2 the RMSPE ratio, θ3 the t statistic, θ4 the difference in "
    "means, θ5 the difference in differences with covariates, and CT is Conley and Taber's test. "
    "A p-value of 1 has no φ, and is left out of Table 3B."
)
_VARIANT = (
    "The variant adds the effect to the treated unit's own gaps alone. In real data the effect "
    "also reaches each placebo that has the treated unit as a donor, which costs power. The "
    "published tables are close to the variant, so they were probably made in that way."
)
_UNEXPLAINED = "Where the variant misses a cell too, we know of no cause."
_BENCHMARK = (
    "The paper does not say at which effects it simulated. With no effect the mean is 0.879 for "
    "any model, since the two rejected ranks are equally likely."
)


@cache
def _setting(units: int, periods: int) -> tuple[Study, ResolvedFitter]:
    blank = blank_study(units, _BEFORE, periods)
    return blank, resolve_fitter("nested", blank)


def _with_effects(units: int, periods: int, number: int, sign: int = 1) -> list[NullFits]:
    """Draw a panel, and return its placebo fits with each of the paper's effects added."""
    rng = np.random.default_rng([units, number])
    fits = simulated_fits(*_setting(units, periods), rng, Execution(progress=False))
    path = sign * linear_effect(fits.observed[:, fits.treated], _BEFORE)
    return [fits.under(-size * path) for size in EFFECTS]


def conley_taber(fits: NullFits) -> bool:
    """Say whether the estimate of (20) lies outside the range of the controls' residual changes.

    With 19 controls, those two ends are the 5% and 95% quantiles of Conley and Taber (2011).
    """
    covariates = np.array(list(fits.covariates.values()))
    changes = mean_change(
        without_covariates(fits.outcomes, covariates, fits.n_pre).T, fits.n_pre, 0
    )
    return not changes[1:].min() <= changes[0] <= changes[1:].max()


def draw(number: int) -> Floats:
    """Return one panel's results, by reading (described, variant), effect, row and kind.

    The kinds are the count of units, whether the test rejects among the good fits, and the number
    of fits that were not proved optimal. The count of CT is 1 if it rejects, and else 20.
    """
    each, found = (
        _with_effects(_UNITS, _PERIODS, number),
        np.zeros((2, len(EFFECTS), len(_ROWS), 3)),
    )
    kept = well_fitted(each[0].gaps[:, :_BEFORE], 0, _MOST_MSPE)
    for row, name in enumerate(_STATISTICS.values()):
        described = np.array(list(map(Statistic(name), each)))
        variant = np.where(np.arange(_UNITS) == 0, described, described[0])
        for reading, values in enumerate((described, variant)):
            counted = not_beaten(values.T, 0)
            found[reading, :, row, 0] = counted.sum(axis=0)
            found[reading, :, row, 1] = counted[kept].sum(axis=0) <= int(_LEVEL * int(kept.sum()))
    found[:, :, -1, 0] = [1 if conley_taber(one) else _UNITS for one in each]
    found[..., 2] = _UNITS - each[0].proved.sum()
    return found


def draw_benchmark(number: int) -> Floats:
    """Return the counts of section 7's test on a panel of its size, at each of the effects."""
    statistic = Statistic("t", "less")
    return np.array(
        [not_beaten(statistic(one), 0).sum() for one in _with_effects(14, 43, number)], float
    )


def tables(draws: Floats) -> dict[str, Floats]:
    """Return what each table averages, (draws, readings, effects, rows). NaN is left out."""
    counts = draws[..., 0].astype(np.int64)
    rejects, phi = counts <= int(_LEVEL * _UNITS), phis(counts, _UNITS, _LEVEL)
    return {
        "Table 1": rejects.astype(np.float64),
        "Table 2": draws[..., :3, 1],
        "Table 3A": np.where(rejects, phi, np.nan)[..., :3],
        "Table 3B": np.where(rejects, np.nan, phi)[..., :3],
    }


def section(draws: int, execution: Execution) -> Section:
    """Run both simulations with the exact fit. Every effect is added to the same panels."""
    shape = (2, len(EFFECTS), len(_ROWS), 3)
    found = MonteCarlo("Tables 1 to 3", draw, shape, 10).run(draws, execution)
    counts = MonteCarlo("Benchmark for φ", draw_benchmark, shape[1:2], 25).run(draws, execution)
    values = tables(found)
    cells = {name: list(_cells(name, one)) for name, one in values.items()}
    compared = [cell for table in cells.values() for cell in table]
    benchmark = _benchmark(counts)
    facts = [
        ("Panels", f"{draws:,}, of 20 units and 15 + 10 periods (the paper has 3,000 an effect)"),
        ("Fitter", f"nested; {found[:, 0, 0, 0, 2].sum():,.0f} fits are not proved optimal"),
        ("As described", tally([cell.here for cell in compared])),
        ("The variant", tally([cell.variant for cell in compared if cell.variant])),
        (
            "Benchmark for φ",
            f"{benchmark.shown.strip()}, against the paper's {benchmark.published}",
        ),
    ]
    blocks: list[Block] = [Heading(PAPER), Facts(facts), _KEY]
    blocks += [_table(name, one, cells[name]) for name, one in values.items()]
    compared.append(benchmark)
    blocks += [FAR, *dict.fromkeys([_VARIANT, *(cell.reason for cell in compared if cell.reason)])]
    means = {name: _means(one) for name, one in values.items()}
    plots = [partial(_draw_power, values["Table 1"], reading) for reading in (0, 1)]
    results = {"firpo_monte_carlo": plain({"draws": draws, "effects": EFFECTS, "tables": means})}
    return Section(PAPER, blocks, compared, results, plots)


def _cells(name: str, values: Floats) -> Iterator[SimulatedComparison]:
    for row, printed in _PUBLISHED[name].items():
        for column, (size, published) in enumerate(zip(EFFECTS, printed.split(), strict=True)):
            both = values[:, :, column, _ROWS.index(row)].T
            here, variant = (Cell.of(one, published, PAPERS_DRAWS) for one in both)
            reason = _UNEXPLAINED if variant.agrees == "no" else _VARIANT
            yield SimulatedComparison(
                PAPER,
                name,
                f"{row}, λ = {size:g}",
                published,
                here=here,
                variant=variant,
                reason=reason if here.agrees == "no" else None,
            )


def _benchmark(counts: Floats) -> SimulatedComparison:
    """Average, over the tests that reject at 2/14, the φ that takes them to 3/14."""
    phi = np.where(counts <= 2, phis(counts.astype(np.int64), 14, Fraction(3, 14)), np.nan)
    here = Cell.of(phi[:, 0], "0.995", PAPERS_DRAWS)
    reason = _BENCHMARK if here.agrees == "no" else None
    return SimulatedComparison(PAPER, "Sec. 5.2", "benchmark φ", "0.995", here=here, reason=reason)


def _means(values: Floats) -> dict[str, Any]:
    masked = np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)
    readings = zip(("described", "variant"), masked, strict=True)
    return {reading: dict(zip(_ROWS, one.T, strict=False)) for reading, one in readings}


def _table(name: str, values: Floats, cells: Sequence[SimulatedComparison]) -> Table:
    means, rows = _means(values), []
    for row in means["described"]:
        own = [cell for cell in cells if cell.quantity.startswith(row)]
        rows.append([f"{row}, paper", *([f"{cell.published} " for cell in own] or ["? "] * 7)])
        for reading, estimates in (
            ("described", [cell.here for cell in own]),
            ("variant", [cell.variant for cell in own]),
        ):
            marks = ["*" if one and one.agrees == "no" else " " for one in estimates] or [" "] * 7
            pairs = zip(means[reading][row], marks, strict=True)
            rows.append([f"    {reading}", *(f"{mean:.2f}{mark}" for mean, mark in pairs)])
    error = np.nanmax([0.0, *(cell.here.error for cell in cells)])
    header = [f"{name}, λ =", *(f"{size:g} " for size in EFFECTS)]
    return Table(header, rows, note=f"{name}: {_MEANINGS[name]}. The largest error is {error:.3f}.")


def _draw_power(rejections: Floats, reading: int, ax: Any) -> None:
    curves = dict(zip(_ROWS, np.moveaxis(rejections[:, reading], -1, 0), strict=True))
    title = f"Table 1, {('as described', 'the variant')[reading]}"
    draw_rates(ax, np.arange(len(EFFECTS), dtype=float), curves, level=0.1, title=title, label="λ")
    ax.set_xticks(range(len(EFFECTS)), [f"{size:g}" for size in EFFECTS])
