"""The public call `analyze`."""

from fractions import Fraction
from typing import Any

from scbridge._utils.checks import exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge.engine import CachePath, Execution
from scbridge.inference.analysis.result import Analysis
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.placebo.call import run_placebo
from scbridge.inference.tournament.call import check_tournament_size, run_tournament
from scbridge.inference.tournament.formulas import count_matches
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.results.proof import Proof
from scbridge.study import Study


@documented()
def analyze(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> Analysis:
    """Fit the synthetic control, and run the placebo and leave-two-out tests.

    Returns
    -------
    Analysis
        The `fit`, and the two tests as `placebo` and `lto`.

    Notes
    -----
    Both test the null of no effect with the study's statistic. Unless it names one, that is the
    RMSPE ratio, the mean squared gap from the start on over that before it. The placebo p-value is
    the share of units whose statistic is at least the treated unit's. The leave-two-out p-value is
    the share of pairs of donors that the treated unit does not beat.

    If each unit was equally likely to be treated, the first rejects a true null with a chance of at
    most `alpha`, and the second with at most `lto.type1_bound()`.

    If the placebo test cannot reject because the treated unit is a donor for the placebos, it is
    also run without that donor, as `without_treated`. That takes N more fits.

    References
    ----------
    {abadie}.
    {lei_sudijono}, section 2.

    Examples
    --------
    >>> import scbridge as sb
    >>> result = sb.analyze(sb.datasets.california().study, "sc")
    >>> round(result.fit.average_effect, 1), result.placebo.count, result.lto.count
    (-19.5, 3, 73)
    """
    check_tournament_size(study)
    level, resolved = exact_level(alpha), resolve_fitter(fitter, study)
    units = len(study.panel.units)
    check_fits(
        units + 3 * count_matches(units),
        f"The analysis of {units:,} units",
        "Or run the placebo test alone, and the leave-two-out test with n_matches= or --matches.",
    )
    execution = Execution(n_jobs, progress, cache, client)
    statistic = Statistic.for_study(study)
    placebo = run_placebo(study, resolved, level, execution, statistic=statistic)
    lto = run_tournament(study, resolved, level, execution, statistic=statistic)
    without = None
    if placebo._blocked_by_lifted:
        without = run_placebo(
            study, resolved, level, execution, statistic=statistic, include_treated=False
        )
    result = Analysis(
        treated=study.treated,
        settings=placebo.settings | lto.settings,
        versions=lto.versions,
        warnings=tuple(dict.fromkeys([*placebo.warnings, *lto.warnings])),
        placebo=placebo,
        lto=lto,
        without_treated=without,
        _proof=Proof.of([placebo._proof, lto._proof]),
    )
    emit_warnings(result, study.warnings)
    return result
