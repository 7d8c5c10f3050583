"""Compute a report's parts, and keep the reason for each one that is missing."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from scbridge.errors import ScbridgeError, ScbridgeWarning, StudyError
from scbridge.inference.backdating import backdate
from scbridge.inference.backdating.result import BackdatedFit
from scbridge.inference.conformal import conformal_test
from scbridge.inference.conformal_intervals.call import conformal_intervals
from scbridge.inference.estimate import fit
from scbridge.inference.placebo.call import placebo_test
from scbridge.inference.tournament.call import lto_test
from scbridge.reporting.outline import PARTS, Outline
from scbridge.results.proof import Proof

NAMES = {
    "fit": "synthetic control",
    "backdate": PARTS["backdate"],
    "placebo": PARTS["placebo"],
    "lto": PARTS["lto"],
    "conformal": PARTS["conformal"],
    "placebo_sensitivity": "sensitivity of the placebo test",
    "lto_sensitivity": "sensitivity of the leave-two-out test",
    "placebo_set": "confidence set of the placebo test",
    "lto_set": "confidence set of the leave-two-out test",
    "conformal_intervals": "conformal intervals",
}


@dataclass(frozen=True)
class Findings:
    """Each key of `NAMES` is either among the `results` or among the `omitted`."""

    outline: Outline
    read_warnings: tuple[str, ...] = ()
    results: dict[str, Any] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)

    def warnings(self) -> dict[str, list[str]]:
        """Give every warning once, with the parts that raised it."""
        study = (*self.read_warnings, *self.outline.study.warnings)
        sources: dict[str, list[str]] = {message: ["data"] for message in study}
        for key, result in self.results.items():
            # What is derived from a test repeats that test's warnings.
            parent = key.partition("_")[0]
            inherited = () if parent == key else self.results[parent].warnings
            for message in dict.fromkeys(result.warnings):
                if message not in (*study, *inherited):
                    sources.setdefault(message, []).append(NAMES[key])
        return sources

    def proofs(self) -> dict[str, Proof]:
        """Say what is proved of each part's fits. A part with no fit of its own is left out."""
        proofs = {}
        for key, result in self.results.items():
            parent = key.partition("_")[0]
            is_derived = parent != key and result._proof == self.results[parent]._proof
            if not is_derived and result._proof.certified is not None:
                proofs[key] = result._proof
        return proofs

    def versions(self) -> dict[str, str]:
        """Name the software behind all the results."""
        return {k: v for result in self.results.values() for k, v in result.versions.items()}

    def _attempt(self, key: str, part: str, compute: Callable[[], Any]) -> None:
        test, absent = key.partition("_")[0], self.outline.absent
        if part in absent:
            self.omitted[key] = absent[part]
        elif test in absent:
            self.omitted[key] = f"This needs the {PARTS[test]}, which was not run."
        else:
            try:
                self.results[key] = compute()
            except ScbridgeError as error:
                self.omitted[key] = str(error)


def compute(outline: Outline, execution: dict[str, Any], read_warnings: Iterable[str]) -> Findings:
    """Make every fit. The warnings stay in the results, for the caller to raise once."""
    found, study, fitter = Findings(outline, tuple(read_warnings)), outline.study, outline.fitter
    results, options = found.results, {"alpha": outline.level, **execution}
    tests: dict[str, Callable[..., Any]] = {
        "placebo": placebo_test,
        "lto": lto_test,
        "conformal": conformal_test,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        results["fit"] = fit(study, fitter)
        # The outline has cleared these, so an error here, such as a lost cluster, must stop the
        # report and not change its headline.
        for key, test in tests.items():
            if key in outline.absent:
                found.omitted[key] = outline.absent[key]
            else:
                results[key] = test(study, fitter, **options)
        for key in ("placebo", "lto"):
            found._attempt(f"{key}_sensitivity", "sensitivity", partial(_sensitivity, results, key))
            found._attempt(f"{key}_set", "intervals", partial(_confidence_set, results, key))
        intervals = partial(conformal_intervals, study, fitter, **options)
        found._attempt("conformal_intervals", "intervals", intervals)
        found._attempt("backdate", "backdate", partial(_backdate, outline))
    return found


def _sensitivity(results: dict[str, Any], key: str) -> Any:
    test = results[key]
    # With no rejection to overturn, the curve of Γ is not worth its search.
    return test.sensitivity(gammas=()) if key == "lto" and not test.reject else test.sensitivity()


def _confidence_set(results: dict[str, Any], key: str) -> Any:
    return results[key].confidence_set()


def _backdate(outline: Outline) -> BackdatedFit:
    """Hold out the last third of the periods before the start."""
    study, n_pre = outline.study, outline.study.panel.n_pre
    if n_pre < 3:
        raise StudyError("Backdating needs at least 3 periods before the start.")
    return backdate(study, study.periods.tolist()[n_pre - n_pre // 3], outline.fitter)
