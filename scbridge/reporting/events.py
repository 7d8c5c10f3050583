"""The sentences and tables of a report on several treated units."""

from collections.abc import Iterator
from typing import Any

from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import label
from scbridge.inference.events.result import METHODS, EventStudyResult
from scbridge.render.sheet import Sheet, make_sheet
from scbridge.reporting import outcome, wording
from scbridge.reporting.digits import amount, at_most, in_ascii, pieces
from scbridge.reporting.findings import Findings
from scbridge.results.outcome import change_text, relative_effect
from scbridge.study import Study

_HYPOTHESES = {"placebo": "an average effect of zero", "exact": "no effect in any unit"}
_LIMITS = {
    "placebo": "The test is approximate, and assumes that the starts were assigned at random.",
    "exact": "The test is exact if the starts were assigned to units at random.",
}
_DONORS_SHOWN = 3


def treated(study: Study) -> str:
    """Count the treated units, and give their first and last start."""
    starts = study.starts.values()
    when = " to ".join(dict.fromkeys(map(label, (min(starts), max(starts)))))
    return f"{len(starts):,} treated units, starting in {when}"


def estimate(found: Findings) -> str:
    """Say how far the treated units ended up from their synthetic controls."""
    fit = found.results["fit"]
    effect, name = fit.average_effect, outcome.outcome_name(found.outline.study)
    distance = f"{amount(abs(effect))} {'below' if effect < 0 else 'above'}"
    share = relative_effect(fit.settings, effect, fit._untreated_level) if effect else None
    return (
        f"From their starts on, {name} in the {len(fit.treated):,} treated units was on average "
        f"{distance if effect else 'level with'} their synthetic controls"
        f"{'' if share is None else f', a change of {change_text(share)}'}."
    )


def interval(found: Findings) -> str:
    """Give the placebo test's interval and standard error, if it was run."""
    if (placebo := found.results.get("placebo")) is None:
        return ""
    effects = placebo.confidence_set()
    text = f"{percent(effects.level)} interval {pieces(effects, placebo.average_effect)}"
    return (
        text
        if effects._is_everything
        else f"{text}; standard error {amount(placebo.standard_error)}"
    )


def verdict(found: Findings) -> str:
    """Give the headline test's answer, with its assumption."""
    key = found.outline.headline
    return wording.verdict(found) if key is None else _answer(found, key)


def other_tests(found: Findings) -> Iterator[str]:
    """Give the answer of the test that is not the headline."""
    for key in found.outline.tests:
        if key != found.outline.headline and key in found.results:
            yield _answer(found, key)


def remarks(found: Findings) -> Iterator[str]:
    """Yield what the text summary says after the finding."""
    if effects := interval(found):
        yield f"Average effect: {in_ascii(effects)}."
    yield from other_tests(found)
    if found.outline.study.outcome_scale is None:
        yield outcome.UNDECLARED
    yield from wording.certificate(found)


def method(key: str) -> str:
    """Say what a test's p-value counts."""
    return METHODS[key]


def tests(found: Findings) -> Sheet:
    """Set the two tests side by side, the headline first."""
    outline, rows = found.outline, []
    for key in sorted(outline.tests, key=lambda key: key != outline.headline):
        cells = ["Failed" if key in found.failed else "Not run", *"–––"]
        if key in found.results:
            test = found.results[key].test
            floor = f"{'≥ ' * (not test._floor.reached)}{test._floor.count}/{test.total}"
            size = at_most(float(outline.level)) if key == "exact" else "none known"
            cells = [wording.DOES[test.verdict].capitalize(), wording.p_of(test), floor, size]
        rows.append([found.name(key).capitalize(), *cells])
    header = ["Test", f"At {percent(outline.level)}", "p-value", "Smallest attainable p"]
    return Sheet([*header, "Size, at most"], rows, [False, False, True, True, True])


def horizons(result: EventStudyResult, *, leads: bool) -> Sheet:
    """List the effects with any bands, or the leads."""
    frame = result.to_frame()
    if leads:
        return make_sheet(frame.loc[:-1, ["units", "effect"]].rename(columns={"effect": "gap"}))
    return make_sheet(frame.loc[0:])


def units(result: EventStudyResult) -> Sheet:
    """List the treated units in order of their starts, with their largest donors."""
    frame = result.units.sort_values("start", kind="stable")
    frame = frame.assign(start=frame["start"].map(label))[
        ["start", "pre_rmspe", "periods", "effect"]
    ]
    if result.weights is not None:
        frame["largest_weights"] = [_largest(result.weights[unit]) for unit in frame.index]
    return make_sheet(frame.rename(columns={"pre_rmspe": "RMSPE before"}))


def _largest(weights: Any) -> str:
    used = weights[weights.abs() >= 0.005].sort_values(key=abs, ascending=False, kind="stable")
    named = (f"{donor} {weight:.2f}" for donor, weight in used.items())
    return listing(named, limit=_DONORS_SHOWN, separator="; ") or "all below 0.005"


def _answer(found: Findings, key: str) -> str:
    test = found.results[key].test
    if test.verdict == "cannot reject":
        return f"The {found.name(key)} gives no verdict. {next(test._warnings())}"
    caveat = " That does not show that there was no effect." * (not test.reject)
    return (
        f"The {found.name(key)} {wording.DOES[test.verdict]} the hypothesis of {_HYPOTHESES[key]} "
        f"at the {percent(test._level)} level (p = {wording.p_of(test)}).{caveat} {_LIMITS[key]}"
    )
