"""The p-values of Lei and Sudijono's (2024) case studies."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from scbridge.fitters import RSynth
from scbridge.fitting import Fitter, get_fitter
from scbridge.inference import Analysis
from scbridge.rbridge.doctor import require
from scbridge.rbridge.function import RFunction
from scbridge.rbridge.installation import R_CODE
from scbridge.replication.cases import BASQUE, PROP99, Case
from scbridge.replication.figure import Figure, rounds_to
from scbridge.study import Study

PAPER = "Lei and Sudijono (2024)"
_WYOMING = (
    "The authors' script counts 38 units, not 39, so Wyoming is a donor but never an opponent. "
    "scbridge plays every match."
)


def papers_fitter(name: str, options: dict[str, Any]) -> Fitter:
    """Build a fitter. Synth gets the authors' solver, if it has it and no option objects."""
    fitter = get_fitter(name, **options)
    if isinstance(fitter, RSynth) and "LowRankQP" in fitter.versions():
        solver_options = (fitter.quadopt, fitter.margin_ipop, fitter.sigf_ipop, fitter.bound_ipop)
        if all(option is None for option in solver_options):
            return get_fitter(name, **options, quadopt="LowRankQP")
    return fitter


def load(case: Case, path: Path, fitter: Fitter) -> Study:
    """Build a case's study from a file.

    The authors fit Synth's own Basque data. Their CSV file of it is rounded to 15 digits, which is
    enough to send Synth's search elsewhere, so with Synth at hand the original takes its place.
    """
    rounded = hashlib.sha256(path.read_bytes()).hexdigest() == case.source.sha256
    if case.name == BASQUE.name and rounded and isinstance(fitter, RSynth):
        library = None if fitter.library is None else str(fitter.library)
        reader = RFunction("basque", file=str(R_CODE / "basque.R"), library=library)
        require(reader)
        return case.study(pd.DataFrame(reader.call({}, seed=0, timeout=60).value))
    return case.study(case.read(path))


def figures(case: Case, result: Analysis) -> Iterator[Figure]:
    """Set a case's p-values beside the published ones."""

    def figure(quantity: str, test: str, count: int, total: int, reason: str) -> Figure:
        return Figure(
            paper=PAPER,
            study=case.title,
            quantity=quantity,
            published=case.published[test],
            count=count,
            total=total,
            reason=None if rounds_to(count, total, case.published[test]) else reason,
        )

    placebo, lto, usual = result.placebo, result.lto, _reason(result)
    yield figure("placebo", "placebo", placebo.count, placebo.total, usual)
    if case.name != PROP99.name:
        yield figure("leave-two-out", "lto", lto.count, lto.total, usual)
        return
    won = lto.matches.loc[lto.matches["opponent_2"] != "Wyoming", "won"]
    theirs = figure("leave-two-out, 38 units", "lto", int((~won).sum()), len(won), usual)
    reason = _WYOMING if theirs.reason is None else f"{_WYOMING} {usual}"
    yield figure("leave-two-out", "lto", lto.count, lto.total, reason)
    yield theirs


def _reason(result: Analysis) -> str:
    fitter, options = result.settings["fitter"], result.settings["fitter_options"]
    theirs = "The authors ran Synth with quadopt='LowRankQP', which 1.1-6 has and 1.1-8 does not."
    if fitter != "rsynth":
        return f"{theirs} The {fitter} fitter finds other weights."
    if options["quadopt"] != "LowRankQP":
        return f"{theirs} This run of Synth {result.versions['Synth']} used another solver."
    return (
        "This is the authors' solver. Synth's search is chaotic, so other options, another BLAS or "
        f"the last bits of the data can move a count; {R_CODE / 'plain_synth.R'} shows what R "
        "alone gives here."
    )
