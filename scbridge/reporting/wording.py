"""A report's findings in plain words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from scbridge._utils.phrases import counted, listing, percent
from scbridge._utils.plain import label
from scbridge.inference.backdating.result import BackdatedFit
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.common.statistics import ratio_text
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.leave_one_out.result import LeaveOneOutResult
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.inference.tournament.result import TournamentResult
from scbridge.inference.tournament.tables import meetings, unbeaten_counts
from scbridge.reporting import outcome
from scbridge.reporting.digits import (
    amount,
    apart,
    at_least,
    at_most,
    in_ascii,
    pieces,
    pvalue,
)
from scbridge.reporting.findings import WITHOUT, Findings
from scbridge.reporting.parts import PARTS, TESTS
from scbridge.results.base import Result

DOES = {"rejected": "rejects", "not rejected": "does not reject", "cannot reject": "cannot reject"}
_ASSUMPTIONS = dict.fromkeys(("placebo", "lto"), "every unit was equally likely to be treated") | {
    "conformal": "the periods are exchangeable"
}


def estimate(found: Findings) -> str:
    """Say how far the treated unit ended up from its synthetic control."""
    fit, study = found.results["fit"], found.outline.study
    effect = outcome.denoised(fit.average_effect, fit)
    first, last = label(fit.start), label(fit.gaps.index[-1])
    when, mean = (
        (f"In {first}", "") if first == last else (f"From {first} to {last}", "on average ")
    )
    size, change = amount(abs(effect)), ""
    if (relative := outcome.relative_effect(fit)) and study.outcome_scale == "log":
        change = f". It is in logs, so that is a {'fall' if effect < 0 else 'rise'} of {relative}"
    elif relative:
        size += f" ({relative})"
    distance = f"{size} {'below' if effect < 0 else 'above'}" if effect else "level with"
    name = outcome.outcome_name(study)
    return f"{when}, {name} in {fit.treated} was {mean}{distance} its synthetic control{change}."


def p_of(test: Any) -> str:
    """Write a test's p-value."""
    return pvalue(test.count, test.total, test._level)


def size_bound(found: Findings, key: str) -> float | None:
    """Bound a test's chance of rejecting a true null, if a theorem does."""
    test = found.results[key]
    bound: float | None = (
        (test.alpha if test.exact else None) if key == "conformal" else test.type1_bound()
    )
    return bound


def verdict(found: Findings) -> str:
    """Give the headline test's answer. A rejection has its size in the same sentence."""
    key = found.outline.headline
    if key is None:
        return "No test was run, so this report cannot say whether the treatment had an effect."
    test = found.results[key]
    standing = f"{_standing(key, test)} (p = {p_of(test)})"
    if test.verdict == "cannot reject":
        return f"The {PARTS[key]} gives no verdict: {standing}. {_why_not(key, test)}"
    # The leave-two-out test can reject a true null more often than its level.
    level = f"{'nominal ' * (key == 'lto')}{percent(test.alpha)}"
    size = f"; {_size(found, key)}" if test.reject else ""
    return (
        f"The {PARTS[key]} {DOES[test.verdict]} the hypothesis of no effect at the {level} level: "
        f"{standing}{size}."
    )


def _why_not(key: str, test: Any) -> str:
    """Say why a test cannot reject, in its own warning if it has one."""
    own = (one for one in test.warnings if one.startswith(f"The {PARTS[key]} cannot reject"))
    return str(next(own, test._smallest.warning(PARTS[key], test._level)))


def _standing(key: str, test: Any) -> str:
    """Say what a p-value counts."""
    count, total, treated = test.count, test.total, test.treated
    if key == "lto":
        wins = f"{total - count:,} of its" if count else "all"
        return f"{treated} wins {wins} {total:,} matches against pairs of donors"
    if key == "conformal":
        return (
            f"{count:,} of the {total:,} cyclic shifts of the residuals, the real order included, "
            f"{'look' if count > 1 else 'looks'} at least as unusual as the real order"
        )
    last = ", with ties and failed fits above it" if _has_ties(test) else ""
    return f"{treated} ranks {_ordinal(count)} of {total:,} units{last}"


def _has_ties(placebo: Any) -> bool:
    """Say whether a unit counts against the treated one without a larger statistic."""
    units = placebo.to_frame()
    larger = units["statistic"] > units["statistic"][units["treated"]].iloc[0]
    return bool((units["counted"] & ~units["treated"] & ~larger).any())


def _ordinal(rank: int) -> str:
    ending = "th" if rank % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10)
    return f"{rank:,}{ending or 'th'}"


def _size(found: Findings, key: str) -> str:
    if (bound := size_bound(found, key)) is None:
        return "no exact bound is known on the test's chance of rejecting a true null"
    chance = f"the test's chance of rejecting a true null is at most {at_most(bound)}"
    return f"{chance} if {_ASSUMPTIONS[key]}"


def caveat(found: Findings) -> str:
    """Say what it does not mean that the headline test does not reject."""
    key = found.outline.headline
    if key is None or (test := found.results[key]).verdict != "not rejected":
        return ""
    unknown = "" if test.can_reject else " Whether any effect would make it reject is not known."
    return f"That does not show that there was no effect.{unknown}"


def constant_set(found: Findings, key: str) -> ConfidenceSet | None:
    """Return the constant effects that a test does not reject, if they were computed."""
    result = found.results.get(f"{key}_set")
    effects: ConfidenceSet | None = result and (result.sets[0] if key == "conformal" else result)
    return effects


def interval_in_brief(found: Findings) -> str:
    """Give what stands beside the estimate. `interval` says it in full."""
    key = found.outline.headline
    if key is None or (effects := constant_set(found, key)) is None:
        return "no interval"
    level, count = percent(effects.level), len(effects.intervals)
    if math.isinf(effects.upper - effects.lower):
        return f"{level} set: unbounded"
    if count != 1:
        return f"{level} set: {'split' if count else 'empty'}"
    return f"{level} interval: {_ends(found, effects)}"


def _ends(found: Findings, effects: ConfidenceSet) -> str:
    effect = found.results["fit"].average_effect
    return pieces(effects, None if effect in effects else effect)


def interval(found: Findings) -> str:
    """Give the headline test's confidence set, or say why it has no bounded one."""
    key, level = found.outline.headline, percent(1 - found.outline.level)
    if key is None:
        return "There is no interval, because no test was run."
    if (effects := constant_set(found, key)) is None:
        return f"There is no interval. {found.omitted[f'{key}_set']}"
    # A search can miss what lies between the effects that it tries.
    is_searched = key == "conformal" or not found.results[f"{key}_set"].exact
    which = "constant effect" + " that was tried" * is_searched
    if not effects.intervals:
        return (
            f"The {level} confidence set is empty: the {PARTS[key]} rejects every {which}. An "
            "effect that grows or fades can cause that."
        )
    if effects._is_everything:
        return f"There is no bounded {level} interval: the {PARTS[key]} rejects no {which}."
    return " ".join(_set_words(found, key, effects))


def _set_words(found: Findings, key: str, effects: ConfidenceSet) -> Iterator[str]:
    level, fit, bound = percent(effects.level), found.results["fit"], size_bound(found, key)
    ends = _ends(found, effects)
    what = "the effect" if fit.start == fit.gaps.index[-1] else "a constant effect"
    if math.isinf(effects.upper - effects.lower):
        yield f"There is no bounded {level} interval: the set for {what} is {ends}."
        if key == "placebo":
            yield f"A large effect also moves the placebos that have {fit.treated} as a donor."
    elif len(effects.intervals) > 1:
        yield f"The {level} confidence set for {what} is split: {ends}."
    else:
        if found.outline.study.outcome_scale == "log":
            ends += f", or {outcome.log_percentages(effects.lower, effects.upper)}"
        yield f"The {level} confidence interval for {what} is {ends}."
    if bound is None:
        yield "Its coverage has no exact guarantee."
    elif bound > found.results[key].alpha:
        yield f"Its guaranteed coverage is only {at_least(1 - bound)}."
    if fit.average_effect not in effects:
        yield f"The estimate lies outside it: the {PARTS[key]} rejects that value as {what}."


def other_tests(found: Findings) -> Iterator[str]:
    """Say what the other tests find. One that is blind to an effect takes no side."""
    results, headline = found.results, found.outline.headline
    others = [key for key in TESTS if key != headline and key in results]
    if heard := [key for key in others if not _is_blind(results[key])]:
        verdicts = {results[key].verdict for key in (str(headline), *heard)}
        opening = "The verdicts agree" if len(verdicts) == 1 else "The verdicts differ"
        if _is_blind(results[str(headline)]):
            opening = "No other test takes the headline's place, but for the record"
        yield f"{opening}: {', and '.join(_clause(found, key) for key in heard)}."
    yield from (_blind_words(found, key) for key in others if key not in heard)


def _blind_words(found: Findings, key: str) -> str:
    if found.results[key].verdict == "cannot reject":
        level = percent(found.outline.level)
        return f"The {PARTS[key]} cannot reject at {level} on these data, so it gives no verdict."
    return (
        f"The {PARTS[key]} does not reject ({evidence(found, key)}), but its fit can absorb a "
        "large effect, so that counts for neither side."
    )


def _is_blind(test: Any) -> bool:
    """Say whether a test that does not reject would also have missed a large effect."""
    absorbs = getattr(test, "absorbs_effect", None) and not test.reject
    return bool(test.verdict == "cannot reject" or absorbs)


def _clause(found: Findings, key: str) -> str:
    return f"the {PARTS[key]} {DOES[found.results[key].verdict]} ({evidence(found, key)})"


def evidence(found: Findings, key: str) -> str:
    """Give a p-value. A rejection has its size beside it, if that can be above the level."""
    test, size = found.results[key], ""
    if test.reject and (bound := size_bound(found, key)) is None:
        size = "; no exact bound on its size"
    elif test.reject and bound and bound > test.alpha:
        size = f"; size at most {at_most(bound)}"
    sample = " in a sample of the matches" if key == "lto" and test.sampled else ""
    return f"p = {p_of(test)}{sample}{size}"


def remarks(found: Findings) -> Iterator[str]:
    """Yield what the text summary says after the finding."""
    note = donor_note(found) if found.outline.headline == "placebo" else ""
    effects = in_ascii(interval(found))
    yield from filter(None, [caveat(found), effects, note, " ".join(other_tests(found))])
    if found.outline.study.outcome_scale is None:
        yield outcome.UNDECLARED
    yield from certificate(found)


def certificate(found: Findings) -> Iterator[str]:
    """Say what is proved of the fits behind the finding, if the fitter makes a claim."""
    key = found.outline.headline or "fit"
    if (result := found.results[key]).certified is not None:
        is_warned = result._verdict_caveat() in result.warnings
        words = f"{result._proof.line()}." if is_warned else proof_words(result)
        yield f"Certificate of the {found.name(key)}: {words}"


def proof_words(result: Result) -> str:
    """Say what is proved of a result's fits, and whether the rest can change its verdict."""
    return f"{result._proof.line()}. {result._verdict_caveat()}".strip()


def donor_note(found: Findings) -> str:
    """Say which placebos count against the treated unit only because it is their donor."""
    placebo = found.results.get("placebo")
    note: str = "" if placebo is None else placebo._donor_note(found.results.get(WITHOUT))
    # Without that p-value, the note ends with an option that a report does not take.
    return note if WITHOUT in found.results or not note else f"{note.rpartition('. ')[0]}."


def sensitivity(found: Findings, key: str) -> str:
    """Say how unequal the chances of treatment must be to change a verdict, if there is one."""
    if (result := found.results.get(f"{key}_sensitivity")) is None:
        return ""
    if key == "placebo":
        return "" if found.results[key].verdict == "cannot reject" else _phi_words(result)
    return str(result._meaning()) if found.results[key].reject else ""


def _phi_words(result: PhiSensitivity) -> str:
    if math.isinf(result.phi):
        return "The placebo p-value is 1, and no chances of treatment can change that."
    units = "the treated unit" + (", and those that rank above it," * (result.count > 1))
    if result.phi == 0:
        return (
            f"The placebo p-value equals the level, so the rejection is overturned if {units} had "
            "been any more likely to be treated than the rest."
        )
    odds, phi = (
        f"{apart(math.exp(result.phi), 1)[0]} times",
        f"(φ\u00a0=\u00a0{amount(result.phi)})",
    )
    if result.case == "best":
        return (
            f"The placebo test would reject if {units} had been at least {odds} less likely to be "
            f"treated than the rest {phi}."
        )
    return (
        f"The placebo test's rejection is overturned if {units} had been more than {odds} as "
        f"likely to be treated as the rest {phi}."
    )


def fit_words(fit: FitResult) -> str:
    """Compare the gaps before the start with those after it."""
    post, gaps = fit.gaps.index >= fit.start, outcome.gaps(fit)
    before, after = (amount(float(np.sqrt((gaps[part] ** 2).mean()))) for part in (~post, post))
    return (
        f"The root mean squared gap is {before} before {label(fit.start)}, and {after} from then "
        f"on. The RMSPE ratio is {ratio_text(fit.rmspe_ratio)}."
    )


def backdate_words(early: BackdatedFit) -> str:
    """Say how far the synthetic control drifts before the treatment."""
    held_out = int((early.to_frame()["stage"] == "held out").sum())
    drift, effect = (
        amount(outcome.denoised(gap, early.fit))
        for gap in (early.placebo_effect, early.average_effect)
    )
    return (
        f"Fitted as if the treatment had begun in {label(early.fit.start)}, the mean gap is "
        f"{drift} in the {counted(held_out, 'held-out period')}, and {effect} from "
        f"{label(early.start)} on. This is a check, not a test."
    )


def leave_one_out_words(check: LeaveOneOutResult) -> str:
    """Say how far the effect moves when one donor is left out."""
    effects, failed = check.average_effects.dropna(), len(check.failures)
    low, high = (amount(outcome.denoised(end, check.fit)) for end in (effects.min(), effects.max()))
    return (
        f"In {counted(len(effects), 'refit')} without one donor, the average effect is "
        f"{low if low == high else f'between {low} and {high}'}"
        f"{f', but {failed:,} more failed' if failed else ''}. "
        "This is a check, not a test."
    )


def opponents(lto: TournamentResult) -> str:
    """Name the donors that the treated unit most often fails to beat."""
    met, counts = meetings(lto.matches).to_dict(), unbeaten_counts(lto.matches)
    return listing(f"{donor} ({count} of {met[donor]} meetings)" for donor, count in counts.items())
