"""The public call `analyze`."""

from fractions import Fraction
from typing import Any

from scbridge._utils.checks import exact_level
from scbridge.engine import CachePath, Execution
from scbridge.inference.analysis.result import Analysis
from scbridge.inference.placebo.call import run_placebo
from scbridge.inference.tournament.call import check_tournament_size, run_tournament
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.results.proof import Proof
from scbridge.study import Study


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

    Parameters
    ----------
    study, fitter, alpha, n_jobs, progress, cache, client
        As for `placebo_test`.

    Examples
    --------
    >>> from scbridge import datasets
    >>> result = analyze(datasets.california().study, "sc")
    >>> round(result.fit.average_effect, 1), result.placebo.count, result.lto.count
    (-19.5, 3, 73)
    """
    check_tournament_size(study)
    level, resolved = exact_level(alpha), resolve_fitter(fitter, study)
    execution = Execution(n_jobs, progress, cache, client)
    placebo = run_placebo(study, resolved, level, execution)
    lto = run_tournament(study, resolved, level, execution)
    result = Analysis(
        treated=study.treated,
        settings=placebo.settings | lto.settings,
        versions=lto.versions,
        warnings=tuple(dict.fromkeys([*placebo.warnings, *lto.warnings])),
        placebo=placebo,
        lto=lto,
        _proof=Proof.of([placebo._proof, lto._proof]),
    )
    emit_warnings(result, study.warnings)
    return result
