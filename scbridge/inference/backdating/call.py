"""The public call `backdate`."""

from dataclasses import replace

from scbridge._utils.docstrings import documented
from scbridge._utils.plain import label
from scbridge.errors import OptionError
from scbridge.inference.backdating.result import BackdatedFit
from scbridge.inference.common.run import check_size
from scbridge.inference.estimate.call import run_fit
from scbridge.plugin_api import Fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.periods import Period
from scbridge.study.redating import starting_at


@documented()
def backdate(study: Study, start: Period, fitter: str | Fitter | None = None) -> BackdatedFit:
    """Fit as if the treatment had begun earlier, and see whether the fit holds until it did.

    Parameters
    ----------
    start
        The false start, before the real one.

    Returns
    -------
    BackdatedFit
        The `fit` at the false start, its mean gap until the real one as `placebo_effect`, and that
        from the real one on as `average_effect`.

    Notes
    -----
    The fit sees only the periods before the false start. Predictors are cut there, and one that has
    no earlier value is dropped, with a warning. If nothing happened until the real start, the gap
    in the periods between shows how far the synthetic control drifts by itself. This is a check,
    with no p-value and no guarantee.

    References
    ----------
    {lei_sudijono}, section 6.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> early = sb.backdate(sb.datasets.california().study, 1980, "sc")
    >>> abs(early.placebo_effect) < abs(early.average_effect) / 5
    True
    """
    check_size(study, "Backdating", donors=0)
    n_pre = int(study.panel.locate([start], "start")[0])
    if n_pre >= study.panel.n_pre:
        raise OptionError(
            f"The false start must come before the real one, {label(study.start)}, "
            f"but is {label(study.periods[n_pre])}."
        )
    early = run_fit(starting_at(study, n_pre), fitter)
    starts = {"start": early.settings["periods"][study.panel.n_pre]}
    result = BackdatedFit(
        treated=study.treated,
        settings=early.settings | starts | {"false_start": early.settings["start"]},
        versions=early.versions,
        warnings=tuple(dict.fromkeys([*study.warnings, *early.warnings])),
        start=study.start,
        fit=early,
        _proof=early._proof,
    )
    result = replace(result, warnings=(*result.warnings, *result._drift_warnings()))
    emit_warnings(result, study.warnings)
    return result
