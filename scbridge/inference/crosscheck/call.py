"""The public call `crosscheck`."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from scbridge._utils.checks import check_flag, exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError
from scbridge.inference.common.scoring import unused_statistic
from scbridge.inference.crosscheck.result import CrosscheckResult
from scbridge.inference.placebo.call import check_placebo_size, run_placebo
from scbridge.inference.tournament.call import check_tournament_size, run_tournament
from scbridge.inference.tournament.formulas import count_matches
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.results.base import Result, emit_warnings
from scbridge.results.proof import Proof
from scbridge.study import Study


@documented()
def crosscheck(
    study: Study,
    fitters: Sequence[str | Fitter] | Mapping[str, str | Fitter] = ("nested", "rsynth"),
    *,
    lto: bool = False,
    alpha: float | Fraction = 0.05,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> CrosscheckResult:
    """Fit the treated unit and the placebos with two or more fitters, and compare them.

    Parameters
    ----------
    fitters
        Names or configured objects. A mapping gives them labels.
    lto
        Whether to play the leave-two-out matches too.

    Returns
    -------
    CrosscheckResult
        Each fitter's tests in `placebo` and `lto`, their `weights` and `losses`, the `shortfalls`
        from the optimum, and whether the `verdict_changes`.

    Notes
    -----
    Each fitter runs the same tests of no effect, with the RMSPE ratio. Where one searches for V, as
    Synth does, and `nested` solves the same problem, a fit's shortfall is its loss over that of
    `nested`, minus 1.

    Each test has its own guarantee. Picking the fitter by its p-value has none.

    References
    ----------
    {abadie}.
    {lei_sudijono}, section 2.

    Examples
    --------
    >>> import scbridge as sb
    >>> check = sb.crosscheck(sb.datasets.california().study, ["sc", "did"], alpha=0.1)
    >>> check.placebo["sc"].count, check.better["California"]
    (3, 'sc')
    """
    (check_tournament_size if check_flag(lto, "lto") else check_placebo_size)(study)
    level, resolved = exact_level(alpha), _labelled(fitters, study)
    units = len(study.panel.units)
    check_fits(
        len(resolved) * (units + 3 * count_matches(units) * bool(lto)),
        f"The crosscheck of {len(resolved)} fitters on {units:,} units",
        "Or leave out the leave-two-out test." * bool(lto),
    )
    execution = Execution(n_jobs, progress, cache, client)
    placebos = {label: run_placebo(study, one, level, execution) for label, one in resolved.items()}
    matches = {
        label: run_tournament(study, one, level, execution)
        for label, one in resolved.items()
        if lto
    }

    tests: list[tuple[str, Result]] = [*placebos.items(), *matches.items()]
    proofs = [test._proof.in_case(f"with {label}") for label, test in tests]
    all_claim = all(proof.certified is not None for proof in proofs)
    own = ("fitter", "fitter_options")
    first = next(iter(placebos.values())).settings
    result = CrosscheckResult(
        treated=study.treated,
        settings={key: value for key, value in first.items() if key not in own}
        | {
            "fitters": {
                label: {key: test.settings[key] for key in own} for label, test in placebos.items()
            }
        },
        versions=_merged_versions(placebos),
        warnings=(
            *_merged_warnings(tests, len(resolved)),
            *unused_statistic(study, "The crosscheck compares RMSPE ratios", "rmspe_ratio"),
        ),
        placebo=placebos,
        lto=matches,
        _proof=Proof.of(proofs) if all_claim else Proof(),
    )
    emit_warnings(result, study.warnings)
    return result


def _labelled(fitters: Any, study: Study) -> dict[str, ResolvedFitter]:
    """Check every fitter before any of them fits."""
    if isinstance(fitters, str) or not isinstance(fitters, Sequence | Mapping) or len(fitters) < 2:
        raise OptionError(f"A crosscheck needs a list of two or more fitters, not {fitters!r}.")
    if isinstance(fitters, Mapping):
        return {str(label): resolve_fitter(fitter, study) for label, fitter in fitters.items()}
    labelled, seen = {}, Counter[str]()
    for resolved in (resolve_fitter(fitter, study) for fitter in fitters):
        seen[resolved.name] += 1
        name, nth = resolved.name, seen[resolved.name]
        labelled[name if nth == 1 else f"{name} #{nth}"] = resolved
    return labelled


def _merged_versions(tests: Mapping[str, Result]) -> dict[str, str]:
    """List each piece of software once, or once a fitter where their versions differ."""
    versions: dict[str, str] = {}
    for label, test in tests.items():
        for name, version in test.versions.items():
            versions[name if versions.get(name, version) == version else f"{name} ({label})"] = (
                version
            )
    return versions


def _merged_warnings(tests: Sequence[tuple[str, Result]], fitters: int) -> tuple[str, ...]:
    """Give each warning once, and say whose it is unless all fitters share it."""
    owners = defaultdict[str, dict[str, None]](dict)
    for label, test in tests:
        for message in test.warnings:
            owners[message][label] = None
    return tuple(
        message if len(labels) == fitters else f"With {' and '.join(labels)}: {message}"
        for message, labels in owners.items()
    )
