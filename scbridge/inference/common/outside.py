"""The warning for a treated unit that lies outside its donors, and the fitter that would help."""

from collections.abc import Iterator

import numpy as np

from scbridge._utils.phrases import counted, listing
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.engine import Plan
from scbridge.engine.chunk import fit_chunk
from scbridge.inference.common.statistics import mean_square
from scbridge.plugin_api import get_fitter
from scbridge.study import Panel, Study
from scbridge.study.derived import treated_index
from scbridge.study.panel import predictor_periods


def sides_outside(
    panel: Panel, targets: Ints, counterfactuals: Floats
) -> Iterator[tuple[str, Ints, Bools]]:
    """Compare some units, and their fits, with all the other units in the fit periods.

    Yield each side, how often each unit lies beyond the others there, and which fits are out of
    reach: their unit is beyond in most periods, and they never are.
    """
    outcomes, fitted = panel.outcomes[panel.fit_mask], counterfactuals[:, panel.fit_mask]
    for side, sign in (("above", 1), ("below", -1)):
        edge = (sign * np.delete(outcomes, targets, axis=1)).max(axis=1)
        beyond = (sign * outcomes.T[targets] > edge).sum(axis=1)
        followed = (sign * fitted > edge + 1e-9 * np.abs(edge)).any(axis=1)
        yield side, beyond, (beyond > len(outcomes) / 2) & ~followed


def outside_donors(study: Study, fitter: str, counterfactuals: Floats) -> Iterator[str]:
    """Warn if the treated unit lies beyond every donor, and none of its fits reaches it."""
    panel, treated = study.panel, np.array([treated_index(study)])
    if not study.donors or np.isnan(counterfactuals[:, panel.fit_mask]).all():
        return
    for side, (beyond,), unreached in sides_outside(panel, treated, counterfactuals):
        if unreached.all():
            yield (
                f"{study.treated} lies {side} every donor in {beyond} of "
                f"{counted(len(study.fit_periods), 'fit period')}, where no weighted average can "
                f"reach it. {_advice(study, fitter, counterfactuals)}"
            ).strip()


def _advice(study: Study, fitter: str, counterfactuals: Floats) -> str:
    """Try an intercept, and then the bias correction. Each must halve the best loss before it."""
    panel, treated = study.panel, treated_index(study)
    batch = Plan.of([treated]).batch(panel, slice(None))

    def tried(name: str, **options: str) -> Floats:
        return fit_chunk(get_fitter(name, **options), batch, False).counterfactuals

    def halves(new: Floats, old: Floats, periods: Bools) -> bool:
        observed = panel.outcomes[periods, treated]
        before = np.nanmin(mean_square(observed - old[:, periods]))
        return bool(mean_square(observed - new[0, periods]) < before / 2)

    best, advice = counterfactuals, ""
    if fitter != "demeaned":
        advice = "An intercept, as in the demeaned fitter, would not halve the mean squared gap."
        if halves(shifted := tried("demeaned"), best, panel.fit_mask):
            best = shifted
            advice = (
                "Consider the demeaned fitter: with its intercept, the mean squared gap over the "
                "fit periods is less than half as large."
            )
    own, others = panel.predictors[:, treated], np.delete(panel.predictors, treated, axis=1)
    extreme = (own > others.max(axis=1)) | (own < others.min(axis=1))
    # Where the outcome is a predictor the correction leaves no gap, which is no sign that it helps.
    fair = panel.fit_mask & ~predictor_periods(panel)
    can_try = fitter != "bias_corrected" and extreme.any() and fair.any()
    if can_try and halves(tried("bias_corrected", model="sc"), best, fair):
        names = listing(np.array(panel.predictor_names)[extreme], limit=3, separator="; ")
        advice = (
            f"It is outside their range on these predictors too: {names}. Consider the "
            'bias_corrected fitter with model="sc": it extrapolates along the predictors, and '
            "leaves less than half the mean squared gap."
        )
    return advice
