"""Section 5 of Chernozhukov, Wüthrich and Zhu (2021): indoor sex work in Rhode Island."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import describe_error
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.inference.conformal.formulas import Scheme
from scbridge.inference.conformal_checks.call import conformal_checks
from scbridge.inference.conformal_checks.result import ConformalChecks
from scbridge.inference.conformal_intervals.call import conformal_intervals
from scbridge.inference.conformal_intervals.result import ConformalIntervals
from scbridge.render.document import Block, Heading, Table
from scbridge.replication.comparison import ShareComparison, compare_share, comparison_blocks
from scbridge.replication.download import PinnedFile
from scbridge.replication.section import Section, titled
from scbridge.replication.simulated import Claim
from scbridge.study import Study, read_table
from scbridge.study.derived import treated_index

PAPER = "Chernozhukov, Wüthrich and Zhu (2021), Tables 1 and 2"
SOURCE = PinnedFile(
    local="rhode_island.csv",
    repository="jgreathouse9/mlsynth/62afd572182a6c6a28f083845f2c98722acfabe6",
    path="basedata/logfemrate.txt",
    sha256="fcdf30c41522cbbbc7aa69d968a944b1b2239333fc6897c4e9fcbfb70ca87fbc",
)

_OUTCOME = "log_female_gonorrhea"
_YEARS, _STATES = range(1985, 2010), ["Rhode Island", *(f"control {j:02}" for j in range(1, 51))]
_FITTERS = ("did", "sc", "classo")
# For each fitter: Table 2, and then Table 1's placebos on the last 1, 2 and 3 periods.
_PUBLISHED: dict[Scheme, dict[str, str]] = {
    "moving_block": {
        "did": "0.08 0.11 0.16 0.11",
        "sc": "0.04 0.32 0.32 0.26",
        "classo": "0.08 1.00 0.89 1.00",
    },
    "iid": {
        "did": "0.01 0.11 0.06 0.03",
        "sc": "0.03 0.31 0.31 0.25",
        "classo": "0.01 1.00 0.93 0.95",
    },
}
_PAPERS_DRAWS = 10_000
_SAMPLED = (
    "The paper draws 10,000 iid permutations, and scbridge counts them all. The difference is "
    "within the paper's rounding and two standard errors of its sample."
)
_DIFFERS = "This is beyond the paper's rounding and sampling, so the data may differ from its own."


def read(path: Path) -> Study:
    """Return the study, from a long CSV file or from the authors' matrix of years by states."""
    data = _from_matrix(path) if path.suffix == ".txt" else read_table(path)
    return Study(data, unit="state", time="year", outcome=_OUTCOME, treated=_STATES[0], start=2004)


def section(study: Study, **execution: Any) -> Section:
    """Recompute the two tables, and Figures 3 to 6."""
    # The paper itself reports a rejected placebo, so do not warn. The results list the warnings.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        return _section(study, execution)


def _section(study: Study, execution: dict[str, Any]) -> Section:
    # The paper leaves out each state that has weight under either of the two weighted models.
    weighted = [
        conformal_checks(study, name, placebo_periods=0, **execution) for name in ("sc", "classo")
    ]
    donors = {donor for one in weighted for donor in one.leave_one_out.index}
    checks = {
        (scheme, name): conformal_checks(
            study, name, permutations=scheme, leave_out=donors, **execution
        )
        for scheme in _PUBLISHED
        for name in _FITTERS
    }
    intervals = {
        name: conformal_intervals(study, name, alpha=0.1, **execution) for name in _FITTERS
    }
    figures = [figure for key, one in checks.items() for figure in _figures(*key, one)]
    tests = pd.concat([one.leave_one_out for one in checks.values()])
    kept = int((~tests["reject"]).sum())
    blocks: list[Block] = [
        Heading(PAPER),
        *comparison_blocks(figures),
        _interval_table(intervals),
        f"Without one of the {len(donors)} states that sc or classo gives weight, "
        f"{tests['reject'].sum()} of the {len(tests)} tests of no effect reject at 10%. "
        "The paper reports that all but one do.",
    ]
    results = {
        "checks": {
            scheme: {name: checks[scheme, name].to_dict() for name in _FITTERS}
            for scheme in _PUBLISHED
        },
        "intervals": {name: one.to_dict() for name, one in intervals.items()},
    }
    rejected = Claim(
        PAPER,
        "Figure 6",
        "tests that do not reject",
        "1",
        found=str(kept),
        holds="yes" if kept == 1 else "no",
        reason=None if kept == 1 else _DIFFERS,
    )
    plots: list[Any] = [
        partial(_draw_data, study),
        *(
            titled(checks["iid", name]._plots()["residuals"], f"Figure 4, {name}")
            for name in _FITTERS
        ),
        *(titled(one._plots()["effects"], f"Figure 5, {name}") for name, one in intervals.items()),
        partial(_draw_left_out, checks),
    ]
    return Section(PAPER, blocks, [*figures, rejected], {"rhode_island": results}, plots)


def _from_matrix(path: Path) -> pd.DataFrame:
    try:
        values = np.loadtxt(path, skiprows=1)
        wide = pd.DataFrame(values, pd.Index(_YEARS, name="year"), _STATES)
    except (OSError, ValueError) as error:
        raise StudyError(
            f"{path} does not hold {len(_YEARS)} years of {len(_STATES)} states: "
            f"{describe_error(error)}"
        ) from error
    return wide.reset_index().melt("year", var_name="state", value_name=_OUTCOME)


def _figures(scheme: Scheme, fitter: str, checks: ConformalChecks) -> Iterator[ShareComparison]:
    tests = pd.concat([checks.test, checks.placebos])[["count", "total"]].to_numpy().tolist()
    printed = _PUBLISHED[scheme][fitter].split()
    for last, ((count, total), published) in enumerate(zip(tests, printed, strict=True)):
        p = count / total
        slack = 0.005 + 2 * math.sqrt(p * (1 - p) / _PAPERS_DRAWS)
        sampled = scheme == "iid" and abs(p - float(published)) <= slack
        null = f"placebo {last}" if last else "no effect"
        quantity = f"{null}, {fitter}, {'iid' if scheme == 'iid' else 'block'}"
        reason = _SAMPLED if sampled else _DIFFERS
        yield compare_share(PAPER, "R.I.", quantity, published, count, total, reason)


def _interval_table(intervals: dict[str, ConformalIntervals]) -> Table:
    rows = [
        [str(year), *(str(one.confidence_set(year)) for one in intervals.values())]
        for year in intervals["sc"].estimates.index
    ]
    note = "Pointwise 90% intervals, which the paper draws in Figure 5 and does not print."
    return Table(["Year", *intervals], rows, note=note)


def _draw_data(study: Study, ax: Any) -> None:
    from scbridge.render.axes import OTHER, TREATED, finish, time_axis

    times, outcomes = time_axis(ax, study.periods, study.start), study.panel.outcomes
    ax.plot(times, outcomes, color=OTHER, linewidth=0.6)
    ax.plot(
        times, outcomes[:, treated_index(study)], color=TREATED, linewidth=2.5, label=study.treated
    )
    ax.legend(frameon=False)
    finish(ax, "Figure 3. The raw data", y=study.outcome)


def _draw_left_out(checks: dict[tuple[Scheme, str], ConformalChecks], ax: Any) -> None:
    """Draw the p-values without one state. A circle's area is the number that it stands for."""
    from scbridge.render.axes import TREATED, finish, level_line

    for place, one in enumerate(checks.values()):
        pvalues, repeats = np.unique(one.leave_one_out["pvalue"].round(2), return_counts=True)
        ax.scatter([place] * len(pvalues), pvalues, 25 * repeats, "none", edgecolors=TREATED)
    ax.set_xticks(
        range(len(checks)), [f"{name}\n{scheme.replace('_', ' ')}" for scheme, name in checks]
    )
    ax.margins(0.1)
    level_line(ax, 0.1)
    ax.legend(frameon=False)
    finish(ax, "Figure 6. Without one control state", y="p-value")
