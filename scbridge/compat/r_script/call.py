"""The public call `export_r`."""

import os
from pathlib import Path

from scbridge._utils.checks import check_flag
from scbridge._utils.docstrings import documented
from scbridge.compat.r_script.script import DATA, SCRIPT, is_script, script_and_data
from scbridge.compat.r_script.table import is_r_table
from scbridge.errors import OptionError, ScbridgeError
from scbridge.fitters import RSynth
from scbridge.inference.common.scoring import Alternative, Statistic
from scbridge.inference.estimate.call import run_fit
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.placebo.call import check_placebo_size, placebo_test
from scbridge.inference.placebo.ranking import placebo_options
from scbridge.inference.tournament.call import check_tournament_size
from scbridge.plugin_api.resolve import build_fitter
from scbridge.render.files import FilePath, destination, write
from scbridge.results.base import warn_caller
from scbridge.study import Study

_FILES = {SCRIPT: ("script", is_script), DATA: ("script's data", is_r_table)}


@documented(placebo_test)
def export_r(
    study: Study,
    folder: FilePath,
    fitter: str | RSynth = "rsynth",
    *,
    statistic: str | None = None,
    alternative: Alternative = "two-sided",
    max_mspe_ratio: float | None = None,
    include_treated: bool = True,
    lto: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write a plain R script and its data, which repeat the placebo test with Synth alone.

    Parameters
    ----------
    folder
        Where to write `synth.R` and `panel.csv`. It is made if it does not exist.
    fitter
        An `RSynth`, whose options the script gives to `synth()`, or "rsynth" for the options that
        the study has for it.
    statistic
        "rmspe_ratio", "mean_gap", "t", "difference_in_means" or "did". The default is the study's,
        or else the first.
    lto
        Have the script play the leave-two-out matches too.
    overwrite
        Replace any files of those names. Otherwise only an earlier export is replaced, and not a
        script that has been edited.

    Returns
    -------
    pathlib.Path
        The script. `Rscript` runs it from any folder.

    Raises
    ------
    OptionError
        If the script cannot follow an option, or a file may not be replaced. Nothing is written.

    Notes
    -----
    Writing needs no R. The script prints its versions, the weights, each unit's statistic and the
    placebo count. With the same R, packages and BLAS, those are what `placebo_test(study, fitter)`
    gives, because `synth()` gets the same matrices, bit for bit.

    The script checks Synth's numbers, whatever the study's own fitter is. If that is "nested", the
    treated unit is fitted here, and the script also compares those weights with Synth's at the
    same V. With no predictors, it has Synth solve the problem of "sc", which it does only roughly.

    References
    ----------
    {abadie}.

    "Scripts for Synth" in the manual, docs/synth-scripts.md.

    Examples
    --------
    >>> import tempfile
    >>> import scbridge as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sb.export_r(sb.datasets.texas().study, folder).name
    'synth.R'
    """
    include_treated, lto = check_flag(include_treated, "include_treated"), check_flag(lto, "lto")
    check_placebo_size(study)
    if lto:
        check_tournament_size(study)
    synth, chosen = _synth(study, fitter), Statistic.for_study(study, statistic, alternative)
    if chosen.custom or chosen.name == "did_covariates":
        raise OptionError(f"The script cannot compute the statistic {chosen.name}.")
    chosen.check(study)
    limit = placebo_options(max_mspe_ratio, None)["max_mspe_ratio"]
    place = _checked_folder(folder, overwrite)

    checked = "rsynth" if study.panel.predictor_names else "sc"
    contents = script_and_data(
        study,
        synth,
        statistic=chosen,
        max_mspe_ratio=limit,
        include_treated=include_treated,
        lto=lto,
        other_fitter=study.fitter != checked and study.fitter,
        nested=_nested_fit(study),
    )
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptionError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    for name in (DATA, SCRIPT):
        write(place / name, contents[name], _FILES[name][0])
    if synth.timeout not in (None, RSynth.timeout):
        warn_caller(["timeout has no effect in the script, which lets every fit finish."], ())
    return place / SCRIPT


def _synth(study: Study, fitter: object) -> RSynth:
    if isinstance(fitter, str) and fitter == "rsynth":
        fitter = build_fitter(study, fitter, {})
    if not isinstance(fitter, RSynth):
        raise OptionError(
            f"The script runs Synth, so fitter must be 'rsynth' or an RSynth, not {fitter!r}."
        )
    return fitter


def _nested_fit(study: Study) -> FitResult | None:
    if study.fitter != "nested":
        return None
    try:
        return run_fit(study, None)
    except ScbridgeError as error:
        warn_caller([f"The script has no check of the study's own fitter. {error}"], ())
        return None


def _checked_folder(folder: FilePath, overwrite: bool) -> Path:
    """Refuse a folder in which either file may not be written."""
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise OptionError(f"folder must be a path, not {folder!r}.")
    if not isinstance(overwrite, bool):
        raise OptionError(f"overwrite must be True or False, not {overwrite!r}.")
    place = Path(folder).expanduser()
    if os.path.lexists(place):
        if not place.is_dir():
            raise OptionError(f"Cannot export to {folder}: it is a file. Name a folder.")
        for name, (what, ours) in _FILES.items():
            destination(place / name, what, ours=ours, overwrite=overwrite)
    return place
