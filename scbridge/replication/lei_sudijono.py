"""The p-values and the sensitivity of Lei and Sudijono's (2024) case studies."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbridge.fitters import RSynth
from scbridge.inference.analysis import analyze
from scbridge.inference.analysis.result import Analysis
from scbridge.inference.gamma_sensitivity.formulas import least_gamma, weighted_pvalue
from scbridge.inference.gamma_sensitivity.result import GammaSensitivity
from scbridge.plugin_api import Fitter, get_fitter
from scbridge.rbridge.doctor import require
from scbridge.rbridge.function import RFunction
from scbridge.rbridge.installation import R_CODE
from scbridge.render.document import Facts, Heading
from scbridge.replication.cases import BASQUE, PROP99, Case
from scbridge.replication.comparison import (
    Published,
    ShareComparison,
    ValueComparison,
    compare_share,
    comparison_blocks,
)
from scbridge.replication.section import Section
from scbridge.results.proof import Proof
from scbridge.results.settings import describe_fitter
from scbridge.study import Study

PAPER = "Lei and Sudijono (2024)"
_WYOMING = (
    "The authors' script counts 38 units, not 39, so Wyoming is a donor but never an opponent. "
    "scbridge plays every match."
)


def papers_fitter(name: str, options: dict[str, Any]) -> Fitter:
    """Build a fitter. Synth uses the authors' solver if it has it and no solver option is set."""
    fitter = get_fitter(name, **options)
    if isinstance(fitter, RSynth) and "LowRankQP" in fitter.versions():
        solver_options = (fitter.quadopt, fitter.margin_ipop, fitter.sigf_ipop, fitter.bound_ipop)
        if all(option is None for option in solver_options):
            return get_fitter(name, **options, quadopt="LowRankQP")
    return fitter


def load(case: Case, path: Path, fitter: Fitter) -> Study:
    """Build a case's study from a file."""
    return case.study(read(case, path, fitter))


def read(case: Case, path: Path, fitter: Fitter) -> pd.DataFrame:
    """Read a case's data.

    The authors fit Synth's own Basque data. Their CSV file of it is rounded to 15 digits, which is
    enough to change the result of Synth's search. So the original is used when the fitter is Synth.
    """
    rounded = hashlib.sha256(path.read_bytes()).hexdigest() == case.source.sha256
    if case.name == BASQUE.name and rounded and isinstance(fitter, RSynth):
        library = None if fitter.library is None else str(fitter.library)
        reader = RFunction("basque", file=str(R_CODE / "basque.R"), library=library)
        require(reader)
        return pd.DataFrame(reader.call({}, seed=0, timeout=60).value)
    return case.read(path)


def section(loaded: Sequence[tuple[Case, Study]], fitter: Fitter, **execution: Any) -> Section:
    """Run both tests and the sensitivity analysis of each case."""
    rows, results, plots, proofs = list[Published](), {}, [], []
    for case, study in loaded:
        result = analyze(study, fitter, **execution)
        sensitivity = result.lto.sensitivity()
        rows += [*figures(case, result), *measures(case, result, sensitivity)]
        results[case.name] = result.to_dict() | {"sensitivity": sensitivity.to_dict()}
        plots.append(
            partial(
                sensitivity._plots()["sensitivity"],
                prefix=f"Figure {2 if case.name == PROP99.name else 7}. {case.title}. ",
            )
        )
        proofs.append(result._proof)
    proof = Proof.of(proofs)
    facts = [
        ("Fitter", describe_fitter(result.settings)),
        ("Failed fits", str(proof.failed)),
        *proof.facts(),
        ("Versions", ", ".join(map(" ".join, result.versions.items()))),
    ]
    blocks = [Heading(PAPER), Facts(facts), *comparison_blocks(rows)]
    return Section(PAPER, blocks, rows, results, plots)


def measures(
    case: Case, result: Analysis, sensitivity: GammaSensitivity
) -> Iterator[ValueComparison]:
    """Set a case's Γ beside the paper's, which has one decimal, and add Prop 99's other p-value."""

    def measure(quantity: str, gamma: float | None, reason: str) -> ValueComparison:
        published = case.published["gamma"]
        agrees = published == ("none" if gamma is None else f"{gamma:.1f}")
        why = None if agrees else reason
        return ValueComparison(PAPER, case.title, quantity, published, value=gamma, reason=why)

    if case.name != PROP99.name:
        yield measure("Γ at 5%", sensitivity.gamma, _reason(result))
        return
    # Wyoming is the last donor.
    lost, gamma = result.lto._lost[:-1, :-1], None
    if weighted_pvalue(lost, np.ones(len(lost) + 1)) <= 0.05:
        gamma = least_gamma(lost, 0.05, deadline=math.inf).upper
    theirs = measure("Γ at 5%, 38 units", gamma, _reason(result))
    yield measure("Γ at 5%", sensitivity.gamma, " ".join(filter(None, [_WYOMING, theirs.reason])))
    yield theirs
    approximate = result.placebo.approximate_pvalue
    why = _reason(result) if approximate else None
    yield ValueComparison(
        PAPER, case.title, "approximate placebo", "0", value=approximate, reason=why
    )


def figures(case: Case, result: Analysis) -> Iterator[ShareComparison]:
    """Set a case's p-values beside the published ones."""
    compare, published = partial(compare_share, PAPER, case.title), case.published
    placebo, lto, usual = result.placebo, result.lto, _reason(result)
    yield compare("placebo", published["placebo"], placebo.count, placebo.total, usual)
    if case.name != PROP99.name:
        yield compare("leave-two-out", published["lto"], lto.count, lto.total, usual)
        return
    won = lto.matches.loc[lto.matches["opponent_2"] != "Wyoming", "won"]
    theirs = compare(
        "leave-two-out, 38 units", published["lto"], int((~won).sum()), len(won), usual
    )
    reason = _WYOMING if theirs.reason is None else f"{_WYOMING} {usual}"
    yield compare("leave-two-out", published["lto"], lto.count, lto.total, reason)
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
