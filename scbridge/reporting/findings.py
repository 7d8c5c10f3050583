"""Compute a report's parts, and keep the reason for each one that is missing."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import scbridge as sb
from scbridge.errors import ScbridgeError, ScbridgeWarning, StudyError
from scbridge.reporting.outline import Outline
from scbridge.reporting.parts import DIAGNOSTICS, PARTS, TESTS
from scbridge.results.proof import Proof
from scbridge.study.study import Study

NAMES = {
    "fit": "synthetic control",
    **{key: PARTS[key] for key in DIAGNOSTICS},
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
    results: dict[str, Any] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)

    def warnings(self) -> dict[str, list[str]]:
        """Give every warning once, with the parts that raised it."""
        study = self.outline.data_warnings
        sources: dict[str, list[str]] = {message: ["data"] for message in study}
        for key, result in self.results.items():
            # What is derived from a test repeats that test's warnings.
            parent = _parent(key)
            inherited = () if parent == key else self.results[parent].warnings
            for message in dict.fromkeys(result.warnings):
                if message not in (*study, *inherited):
                    sources.setdefault(message, []).append(NAMES[key])
        return sources

    def proofs(self) -> dict[str, Proof]:
        """Say what is proved of each part's fits. A part with no fit of its own is left out."""
        proofs = {}
        for key, result in self.results.items():
            parent = _parent(key)
            is_derived = parent != key and result._proof == self.results[parent]._proof
            if not is_derived and result._proof.certified is not None:
                proofs[key] = result._proof
        return proofs

    def versions(self) -> dict[str, str]:
        """Name the software behind all the results."""
        return {k: v for result in self.results.values() for k, v in result.versions.items()}

    def _attempt(self, key: str, part: str, compute: Callable[[], Any]) -> None:
        test, absent = _parent(key), self.outline.absent
        if part in absent:
            self.omitted[key] = absent[part]
        elif test in absent:
            self.omitted[key] = f"This needs the {PARTS[test]}, which was not run."
        else:
            try:
                self.results[key] = compute()
            except ScbridgeError as error:
                self.omitted[key] = str(error)


def _parent(key: str) -> str:
    """Return the test from which a result is derived, or else its own key."""
    test = key.partition("_")[0]
    return test if test in TESTS and key not in DIAGNOSTICS else key


def compute(outline: Outline, execution: dict[str, Any]) -> Findings:
    """Make every fit. The warnings stay in the results, for the caller to raise once."""
    found, study, fitter = Findings(outline), outline.study, outline.fitter
    results, options = found.results, {"alpha": outline.level, **execution}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        results["fit"] = sb.fit(study, fitter)
        # The outline has checked that these can run. An error now, such as a lost cluster, must
        # stop the report, because leaving the test out could change the headline.
        for key in TESTS:
            if key in outline.absent:
                found.omitted[key] = outline.absent[key]
            else:
                results[key] = getattr(sb, f"{key}_test")(study, fitter, **options)
        for key in ("placebo", "lto"):
            found._attempt(f"{key}_sensitivity", "sensitivity", partial(_sensitivity, results, key))
            found._attempt(f"{key}_set", "intervals", partial(_confidence_set, results, key))
        intervals = partial(sb.conformal_intervals, study, fitter, **options)
        found._attempt("conformal_intervals", "intervals", intervals)
        for key in DIAGNOSTICS:
            found._attempt(key, key, partial(_diagnostic, key, outline, options))
    return found


def _sensitivity(results: dict[str, Any], key: str) -> Any:
    test = results[key]
    # Skip the slow curve of Γ if there is no rejection to overturn.
    return test.sensitivity(gammas=()) if key == "lto" and not test.reject else test.sensitivity()


def _confidence_set(results: dict[str, Any], key: str) -> Any:
    return results[key].confidence_set()


def _diagnostic(key: str, outline: Outline, options: dict[str, Any]) -> Any:
    """Call a diagnostic, with those of the report's options that it takes."""
    function = getattr(sb, DIAGNOSTICS[key].function)
    options = options | {"fitter": outline.fitter}
    if key == "backdate":
        options["start"] = _false_start(outline.study)
    taken = inspect.signature(function).parameters.keys() & options.keys()
    return function(outline.study, **{name: options[name] for name in taken})


def _false_start(study: Study) -> Any:
    """Hold out the last third of the periods before the start."""
    if (n_pre := study.panel.n_pre) < 3:
        raise StudyError("Backdating needs at least 3 periods before the start.")
    return study.periods.tolist()[n_pre - n_pre // 3]
