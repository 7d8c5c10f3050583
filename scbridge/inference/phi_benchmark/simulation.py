"""The placebo fits of one simulated panel."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import LARGEST
from scbridge.engine import Execution, Plan
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.inference.common.null_fits import NullFits, fit_under_null
from scbridge.inference.phi_benchmark.formulas import COVARIATES, simulate_panel
from scbridge.plugin_api.resolve import ResolvedFitter
from scbridge.study import Study
from scbridge.study.derived import with_panel

_COLUMNS = ["y", *(f"z{k}" for k in range(1, COVARIATES + 1))]


def blank_study(
    units: int, n_pre: int, periods: int, fitters: Mapping[str, Mapping[str, Any]] | None = None
) -> Study:
    """Build a study of this size, whose predictors are the columns' means before the start.

    Unit 1 is treated. Its numbers are only there to be replaced.
    """
    cells = pd.MultiIndex.from_product([range(1, periods + 1), range(1, units + 1)])
    noise = np.random.default_rng(0).normal(size=(len(cells), len(_COLUMNS)))
    data = pd.DataFrame(noise, cells, _COLUMNS).rename_axis(["period", "unit"]).reset_index()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        return Study(
            data,
            unit="unit",
            time="period",
            outcome="y",
            treated=1,
            start=n_pre + 1,
            predictors=_COLUMNS,
            fitters=fitters,
        )


def simulated_fits(
    blank: Study, resolved: ResolvedFitter, rng: np.random.Generator, execution: Execution
) -> NullFits:
    """Draw a panel with no effect, and fit each of its units."""
    (periods, units), n_pre = blank.panel.outcomes.shape, blank.panel.n_pre
    with np.errstate(all="ignore"):
        outcomes, covariates = simulate_panel(rng, units, periods)
    if not np.abs(outcomes).max() < LARGEST:
        raise StudyError(
            f"The paper's simulated outcomes grow without bound, and pass {LARGEST:g} within "
            f"{periods:,} periods. Give the study a shorter window."
        )
    columns = np.array([outcomes, *covariates])
    study = with_panel(
        blank,
        outcomes=outcomes,
        predictors=columns[:, :n_pre].mean(axis=1),
        _columns=dict(zip(_COLUMNS, columns, strict=True)),
    )
    plan, null = Plan.of(range(units)), np.zeros(periods - n_pre)
    return fit_under_null(study, resolved, plan, null, execution, title="Simulated placebos")[1]
