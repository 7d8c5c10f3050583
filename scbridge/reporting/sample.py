"""What a report says of its data: the file, the periods, and who is in and out."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from scbridge._utils.phrases import counted
from scbridge._utils.plain import label
from scbridge.reporting.findings import Findings
from scbridge.reporting.outcome import outcome_name
from scbridge.study import Study


@dataclass(frozen=True)
class SampleFact:
    """One row of the section. The page lists all of its `names`, and folds a long list away."""

    label: str
    text: str
    names: Sequence[Hashable] = ()


def sample_facts(found: Findings) -> Iterator[SampleFact]:
    """Yield the section's rows, in order."""
    study = found.outline.study
    yield SampleFact("Data", _files(study))
    yield SampleFact("Outcome", outcome_name(study))
    yield SampleFact("Treated", f"{study.treated}, from {label(study.start)}")
    yield SampleFact("Periods", _periods(study))
    yield SampleFact("Donors", counted(len(study.donors), "unit"), study.donors)
    yield from _left_out(study)
    if "placebo" in found.results:
        yield SampleFact("Placebos", "Every donor; none is removed for a poor fit")
    yield from _failed_fits(found)


def _files(study: Study) -> str:
    if (source := study._source) is None:
        return "A table in Python"
    described = f", with the study file {source.study_file.name}" if source.study_file else ""
    return f"{source.data_file.name}{described}"


def _periods(study: Study) -> str:
    periods, n_pre, mask = study.periods, study.panel.n_pre, study.panel.fit_mask
    text = (
        f"{label(periods[0])} to {label(periods[-1])}: {n_pre:,} before the treatment and "
        f"{len(periods) - n_pre:,} under it"
    )
    if mask.sum() == n_pre:
        return text
    runs = (list(run) for used, run in groupby(range(n_pre), mask.__getitem__) if used)
    ends = (dict.fromkeys(label(periods[at]) for at in (run[0], run[-1])) for run in runs)
    return f"{text}. The fit uses {', '.join(map(' to '.join, ends))}"


def _left_out(study: Study) -> Iterator[SampleFact]:
    by_reason = defaultdict[str, list[Hashable]](list)
    for unit, reason in study.dropped.items():
        by_reason[reason].append(unit)
    for reason, units in by_reason.items():
        yield SampleFact("Left out", f"{counted(len(units), 'unit')} ({reason})", units)
    if not by_reason:
        yield SampleFact("Left out", "No unit")


def _failed_fits(found: Findings) -> Iterator[SampleFact]:
    for key, failures in found.failures().items():
        targets = list(dict.fromkeys(failure.target for failure in failures))
        text = f"{len(failures):,} in the {found.name(key)}, of {counted(len(targets), 'unit')}"
        yield SampleFact("Failed fits", text, targets)
