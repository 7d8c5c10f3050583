"""A report's findings in plain words."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.phrases import counted, percent
from scbridge._utils.plain import label
from scbridge.inference.backdating.result import BackdatedFit
from scbridge.inference.confidence_sets.result import EffectSet
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.gamma_sensitivity.result import GammaSensitivity
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.render.document import number, share
from scbridge.reporting.findings import NAMES, Findings
from scbridge.reporting.parts import PARTS, TESTS
from scbridge.results.base import Result


def typographic(numbers: object) -> str:
    """Give numbers a true minus sign, and infinity its symbol."""
    return str(numbers).replace("-", "−").replace("inf", "∞")


def estimate(fit: FitResult) -> str:
    """Say how far the treated unit ended up from its synthetic control."""
    post, effect = fit.gaps.index >= fit.start, fit.average_effect
    first, last = label(fit.start), label(fit.gaps.index[-1])
    when, mean = (
        (f"In {first}", "") if first == last else (f"From {first} to {last}", "on average ")
    )
    baseline = fit.counterfactual[post]
    relative = f" ({abs(effect) / baseline.mean():.1%})" if (baseline > 0).all() else ""
    side = "below" if effect < 0 else "above"
    distance = f"{number(abs(effect))}{relative} {side}" if effect else "level with"
    return (
        f"{when}, {fit.settings['outcome']} in {fit.treated} was {mean}{distance} its synthetic "
        "control."
    )


def verdict(found: Findings) -> str:
    """Give the headline test's answer."""
    outline, key = found.outline, found.outline.headline
    if key is None:
        return "No test was run, so this report cannot say whether that gap is more than chance."
    test = found.results[key]
    return (
        f"The {PARTS[key]} {'rejects' if test.reject else 'does not reject'} the hypothesis of no "
        f"effect at the {percent(outline.level)} level: p = {share(test.count, test.total)}."
    )


def qualifications(found: Findings) -> Iterator[str]:
    """Yield what a reader needs beside the verdict, whether it helps the finding or not."""
    key, results = found.outline.headline, found.results
    if key is None:
        yield from certificate(found)
        return
    yield f"{_meaning(key, results[key])} {_caveat(found, key)}".strip()
    yield from certificate(found)
    if others := [other for other in TESTS if other != key and other in results]:
        yield _agreement(found, key, others)
    sensitivity = results.get(f"{key}_sensitivity")
    if sensitivity is not None and results[key].reject:
        yield (phi_words if key == "placebo" else gamma_words)(sensitivity)
    if (effects := results.get(f"{key}_set")) is not None:
        yield _set_words(effects)


def certificate(found: Findings) -> Iterator[str]:
    """Say what is proved of the fits behind the finding, if the fitter makes a claim."""
    key = found.outline.headline or "fit"
    if found.results[key].certified is not None:
        yield f"Certificate of the {NAMES[key]}: {proof_words(found.results[key])}"


def proof_words(result: Result) -> str:
    """Say what is proved of a result's fits, and whether the rest can change its verdict."""
    return f"{result._proof.line()}. {result._verdict_caveat()}".strip()


def _meaning(key: str, test: Any) -> str:
    rivals = test.count - 1
    look = f"{rivals or 'none'} {'look' if rivals > 1 else 'looks'} at least as unusual"
    meaning = {
        "placebo": (
            f"Of the {test.total - 1:,} donors, {look} as {test.treated} when each is fitted as if "
            "it had been treated."
        ),
        "lto": (
            f"Set against every pair of donors in turn, {test.treated} stands out most in "
            f"{test.total - test.count:,} of {test.total:,} such matches."
        ),
        "conformal": (
            f"Of the {test.total - 1:,} other stretches of time of the same length, {look} as the "
            "treated one."
        ),
    }[key]
    failed = f" That counts {counted(len(test.failures), 'failed fit')} against rejection."
    return meaning + (failed if test.failures else "")


def _caveat(found: Findings, key: str) -> str:
    test = found.results[key]
    if cannot_reject(test):
        return f"No data could have made it reject: its least p-value is 1/{test.total}."
    if not test.reject:
        return "A test that does not reject has not shown that there was no effect."
    if key == "lto":
        return (
            "This test is approximate: its chance of rejecting a true null is at most "
            f"{test.type1_bound():.2%}."
        )
    return ""


def cannot_reject(test: Any) -> bool:
    """Say whether a test's least p-value is above its level."""
    return bool(test.min_pvalue) and Fraction(1, test.total) > test._level


def _agreement(found: Findings, key: str, others: list[str]) -> str:
    clauses = []
    for other in others:
        test = found.results[other]
        does = "cannot reject at this level" if cannot_reject(test) else "does not reject"
        clauses.append(
            f"the {PARTS[other]} {'rejects' if test.reject else does} "
            f"(p = {share(test.count, test.total)})"
        )
    agree = all(found.results[other].reject == found.results[key].reject for other in others)
    opening = "The verdicts agree" if agree else "The verdicts differ"
    return f"{opening}: {', and '.join(clauses)}."


def _set_words(effects: EffectSet) -> str:
    name = f"{percent(effects.level)} confidence set"
    opening = "If the effect was the same in every period,"
    if not effects.intervals:
        return f"The {name} is empty: the test rejects every effect that is constant over time."
    if effects.intervals == ((-math.inf, math.inf),):
        return f"{opening} no size of it can be ruled out: the {name} is unbounded."
    return f"{opening} the headline test's {name} for it is {typographic(effects)}."


def phi_words(sensitivity: PhiSensitivity) -> str:
    """Say how unequal the chances of treatment must be to change the placebo test's verdict."""
    if math.isinf(sensitivity.phi):
        return "The placebo p-value is 1, and no chances of treatment can change that."
    odds, phi = f"{math.exp(sensitivity.phi):.3g} times", f"(φ\u00a0=\u00a0{sensitivity.phi:.3f})"
    units = "the treated unit" + (", and those that look as unusual," * (sensitivity.count > 1))
    if sensitivity.case == "best":
        return (
            f"The placebo test would reject only if {units} had been at least {odds} less likely "
            f"to be treated than the rest {phi}."
        )
    return (
        f"The placebo test's rejection is overturned if {units} had been more than {odds} as "
        f"likely to be treated as the rest {phi}."
    )


def gamma_words(sensitivity: GammaSensitivity) -> str:
    """Say the same of the leave-two-out test."""
    if sensitivity.gamma_bounds is None:
        return "The leave-two-out test does not reject, so it has no rejection to overturn."
    low, high = sensitivity.gamma_bounds
    if math.isinf(low):
        return "No factor Γ up to the number of units overturns the leave-two-out rejection."
    factor = (
        f"at least {high:.3f}" if sensitivity.certified else f"between {low:.3f} and {high:.3f}"
    )
    proof = "" if sensitivity.certified else " Time ran out before the search could narrow it."
    return (
        "To overturn the leave-two-out test's rejection, the units' chances of treatment must "
        f"have differed from equal by a factor Γ of {typographic(factor)}.{proof}"
    )


def fit_words(fit: FitResult) -> str:
    """Compare the gaps before the start with those after it."""
    post = fit.gaps.index >= fit.start
    before, after = (number(float(np.sqrt((fit.gaps[part] ** 2).mean()))) for part in (~post, post))
    return (
        f"The synthetic control estimates what {fit.settings['outcome']} in {fit.treated} would "
        f"have been without the treatment, from {counted(len(fit.settings['donors']), 'donor')}. "
        f"The root mean squared gap between the two is {before} in the "
        f"{counted(int((~post).sum()), 'period')} before {label(fit.start)}, and {after} in the "
        f"{post.sum():,} from then on."
    )


def backdate_words(early: BackdatedFit) -> str:
    """Say how far the synthetic control drifts when nothing has happened."""
    held_out = int((early.to_frame()["stage"] == "held out").sum())
    drift, effect = (
        typographic(number(gap)) for gap in (early.placebo_effect, early.average_effect)
    )
    return (
        "To see how far a synthetic control drifts by itself, it is fitted again as if the "
        f"treatment had begun in {label(early.fit.start)}, which holds out the last third of the "
        f"untreated periods. Its mean gap is {drift} in the "
        f"{counted(held_out, 'held-out period')}, when nothing had happened, and "
        f"{effect} from {label(early.start)} on. This is a check, not a test."
    )
