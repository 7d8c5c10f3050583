"""What a report will hold, and which test is its headline. All of it is settled before any fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

from scbridge._utils.checks import check_choice, exact_level, whole_number
from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import counted, percent, suggestion
from scbridge._utils.plugin_methods import find_method
from scbridge.errors import OptionError, ScbridgeError
from scbridge.inference.common.run import check_size
from scbridge.inference.conformal.procedure import ConformalProcedure, PermutationOptions
from scbridge.inference.conformal_intervals.call import FITS_A_SEARCH
from scbridge.inference.events.call import check_test
from scbridge.inference.events.cohorts import EventFits
from scbridge.inference.placebo.call import check_placebo_size
from scbridge.inference.tournament.call import check_tournament_size
from scbridge.inference.tournament.formulas import count_matches
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.reporting.budget import BUDGET, EFFECTS_A_SEARCH, over_budget
from scbridge.reporting.parts import DIAGNOSTICS, ON_REQUEST, PARTS, TESTS, Diagnostic
from scbridge.study import Study

SKIPPED = "The author chose to leave this out."
# A sample needs two matches.
_FEWEST_FITS = 6


@dataclass(frozen=True, kw_only=True)
class Outline:
    """The choices behind a report.

    Attributes
    ----------
    fitter, resolved
        The `fitter` argument, and the fitter that it stands for.
    wanted
        The headline that the author named, if any.
    budget
        The most fits for a part other than the headline test and its set.
    absent
        Why each part that will not be computed is missing.
    """

    study: Study
    fitter: str | Fitter | None
    resolved: ResolvedFitter
    level: Fraction
    wanted: str | None
    skip: tuple[str, ...]
    include: tuple[str, ...]
    title: str | None
    budget: int
    absent: dict[str, str]

    tests: ClassVar[tuple[str, ...]] = TESTS
    parts: ClassVar[dict[str, str]] = PARTS

    @staticmethod
    def make(
        study: Study,
        fitter: str | Fitter | None,
        alpha: float | Fraction,
        headline: str | None,
        skip: str | Iterable[str],
        title: str | None,
        budget: int = BUDGET,
        include: str | Iterable[str] = (),
    ) -> "Outline":
        """Check the arguments of `report`, and find what the study and the fitter allow."""
        cls = EventOutline if isinstance(study, Study) and len(study.starts) > 1 else Outline
        if cls is Outline:
            check_size(study, "A report", donors=1)
        asked, added = _as_list(skip), _as_list(include)
        for part in added:
            check_choice(part, "include", ON_REQUEST)
            extra = ON_REQUEST[part]
            if cls is EventOutline and extra.fits_a_start is None:
                raise OptionError(f"A report on several treated units cannot include {part}.")
            if extra.plugin and find_method(extra.function) is None:
                raise OptionError(f"To include {part}, install the plugin {extra.plugin}.")
        for part in asked:
            if not isinstance(part, str) or part not in cls.parts:
                which = "A report" + " on several treated units" * (cls is EventOutline)
                raise OptionError(f"{which} has no part {part!r}. {suggestion(part, cls.parts)}")
        if headline is not None:
            check_choice(headline, "headline", cls.tests)
        if not isinstance(title, str | None):
            raise OptionError(f"title must be text, not {title!r}.")
        level, resolved = exact_level(alpha), resolve_fitter(fitter, study)
        skipped = tuple(part for part in cls.parts if part in asked)
        outline = cls(
            study=study,
            fitter=fitter,
            resolved=resolved,
            level=level,
            wanted=headline,
            skip=skipped,
            include=tuple(part for part in ON_REQUEST if part in added),
            title=title,
            budget=whole_number(budget, "budget", _FEWEST_FITS),
            absent=dict.fromkeys(skipped, SKIPPED),
        )
        # In this order, it is known of each test whether it is the headline.
        for test in outline.ranking:
            if test not in outline.absent and (reason := outline._refusal(test)):
                outline.absent[test] = reason
        if headline in outline.absent:
            reason = outline.absent[headline]
            raise OptionError(f"The {cls.parts[headline]} cannot be the headline. {reason}")
        for part, fits in outline.fits().items():
            if part not in (outline.headline, "fit", "intervals") and fits > budget:
                outline.absent[part] = over_budget(fits, budget)
        return outline

    def _refusal(self, test: str) -> str | None:
        """Say why a test cannot be run, without making a fit."""
        try:
            if test == "placebo":
                check_placebo_size(self.study)
                check_fits(self.units, "The placebo test")
            elif test == "lto":
                check_tournament_size(self.study)
                check_fits(3 * self.matches, "The leave-two-out test")
            else:
                options = PermutationOptions.for_study(self.study, None, None)
                ConformalProcedure.prepare(self.study, self.fitter, options)
        except ScbridgeError as error:
            return str(error)
        return None

    @property
    def diagnostics(self) -> dict[str, Diagnostic]:
        """Those of every report, and those that were asked for."""
        return DIAGNOSTICS | {key: ON_REQUEST[key] for key in self.include}

    @property
    def matches(self) -> int:
        """The leave-two-out matches to play. The headline's bound needs all of them."""
        every = count_matches(self.units)
        return every if self.headline == "lto" else min(every, self.budget // 3)

    @property
    def sample_note(self) -> str:
        """Say that the leave-two-out test is sampled, if it is."""
        if "lto" in self.absent or self.matches == (every := count_matches(self.units)):
            return ""
        return (
            f"To keep within the report's budget of {self.budget:,} fits for a part, the "
            f"leave-two-out test plays a random {self.matches:,} of its {every:,} matches, so its "
            "p-value is an estimate."
        )

    @property
    def band_fits(self) -> int:
        """About how many fits the conformal sets by period need."""
        return FITS_A_SEARCH * (len(self.study.periods) - self.study.panel.n_pre)

    @property
    def units(self) -> int:
        """The number of units, the treated one included."""
        return len(self.study.panel.units)

    @property
    def data_warnings(self) -> tuple[str, ...]:
        """The warnings from reading the data and building the study, which were raised then."""
        source = self.study._source
        return (*(source.warnings if source else ()), *self.study.warnings)

    @property
    def ranking(self) -> tuple[str, ...]:
        """The order of preference. The exact test comes first, if 1/N is within the level."""
        return TESTS if Fraction(1, self.units) <= self.level else ("lto", "placebo", "conformal")

    @property
    def by_rule(self) -> str | None:
        """The first test of the ranking that will be run."""
        return next((test for test in self.ranking if test not in self.absent), None)

    @property
    def headline(self) -> str | None:
        """The test on which the finding rests."""
        return self.wanted or self.by_rule

    @property
    def departs_from_rule(self) -> bool:
        """Whether the headline is another test than the first of the ranking."""
        return self.headline not in (None, self.ranking[0])

    def why(self) -> str:
        """Say which test is the headline, and for what reason."""
        first, units, headline = self.ranking[0], self.units, self.headline
        rule = (
            f"With {units:,} units the placebo test comes first: it is exact, and 1/{units} is "
            f"within the {percent(self.level)} level."
            if first == "placebo"
            else f"With {units:,} units the placebo test cannot give a p-value below 1/{units}, "
            f"so it could never reject at {percent(self.level)}, and the leave-two-out test comes "
            "first."
        )
        if first in self.absent:
            gone = "the author left it out" if first in self.skip else "it cannot be run here"
            rule += f" But {gone}."
        if headline is None:
            return f"{rule} No other test is run, so there is no headline."
        if headline != self.by_rule:
            return (
                f"The headline is the {PARTS[headline]}, by the author's choice. The report's own "
                f"rule would have picked the {PARTS[str(self.by_rule)]}. {rule}"
            )
        blind = " This rule looks only at the number of units and the level, never at a result."
        # An author may have skipped a test after seeing it.
        skipped = set(self.ranking[: self.ranking.index(headline)]) & set(self.skip)
        return f"The headline is the {PARTS[headline]}. {rule}{'' if skipped else blind}"

    def fits(self) -> dict[str, int]:
        """Count the fits of each part that makes any. That of the intervals is an estimate."""
        sets = self.band_fits if self.band_fits <= self.budget else 0
        sets += FITS_A_SEARCH * (self.headline == "conformal")
        needs = {
            "placebo": self.units,
            "lto": 3 * self.matches,
            "conformal": 1,
            "intervals": 0 if "conformal" in self.absent else sets,
        } | {key: diagnostic.fits(self.units) for key, diagnostic in self.diagnostics.items()}
        return {part: fits for part, fits in needs.items() if fits and part not in self.absent}

    def notice(self) -> str:
        """Say, before the work starts, how much there is and what the headline will be."""
        fits = self.fits()
        most = {key for key, diagnostic in self.diagnostics.items() if diagnostic.at_most}
        shares = "".join(
            f", {'up to ' * (part in most)}{count:,} for {part}" for part, count in fits.items()
        )
        about = "about " if "intervals" in fits else "up to " if most & fits.keys() else ""
        text = (
            f"The report needs {about}{counted(1 + sum(fits.values()), 'fit')} with "
            f"{self.resolved.name}: 1 for the estimate{shares}."
        )
        if "placebo" in fits:
            text += (
                " If the placebo test is held back by the treated unit's place among the donors, "
                "it is run once more without it."
            )
        refits = not self.resolved.capabilities.fixed_weights
        if refits and not {"placebo", "intervals"} & self.absent.keys():
            text += (
                " With this fitter, the intervals also repeat the placebo test's fits at each "
                f"effect that they try, some {EFFECTS_A_SEARCH} times."
            )
        text = f"{text} {self.sample_note}".rstrip()
        return f"{text} To leave a part out, use skip= or --skip.\n{self.why()}"


class EventOutline(Outline):
    """The choices behind a report on several treated units. Each part is one event study."""

    tests = ("placebo", "exact")
    parts: ClassVar[dict[str, str]] = {"placebo": "placebo test", "exact": "exact test"}

    @cached_property
    def _fits(self) -> EventFits:
        return EventFits.prepare(self.study, self.fitter)

    @property
    def diagnostics(self) -> dict[str, Diagnostic]:
        """Those that were asked for."""
        return {key: ON_REQUEST[key] for key in self.include}

    def _refusal(self, test: str) -> str | None:
        fits = self._fits
        try:
            # A report has no option `test` to advise.
            check_test(fits, test, advise=False)
        except ScbridgeError as error:
            return str(error)
        return None

    @property
    def ranking(self) -> tuple[str, ...]:
        """The order of preference. The test that gives the bands comes first."""
        return self.tests

    def why(self) -> str:
        """Say which test is the headline, and for what reason."""
        if self.headline is None:
            return "No test is run, so there is no headline."
        if self.headline == "placebo":
            return "The headline is the placebo test, which the interval and the bands invert."
        chosen = "placebo" in self.skip or "placebo" not in self.absent
        cause = "by the author's choice" if chosen else "since the placebo test cannot be run here"
        return f"The headline is the exact test, {cause}."

    def fits(self) -> dict[str, int]:
        """Count the fits of the estimate and of each test, which repeats them."""
        needs = {test: self._fits.count(test) for test in self.tests}
        for key, diagnostic in self.diagnostics.items():
            needs[key] = (diagnostic.fits_a_start or 0) * len(self._fits.cohorts)
        kept = {part: fits for part, fits in needs.items() if part not in self.absent}
        return {"fit": self._fits.count("none")} | kept

    def notice(self) -> str:
        """Say, before the work starts, how much there is and what the headline will be."""
        fits, names = self.fits(), {"fit": "the estimate"}
        shares = ", ".join(f"{count:,} for {names.get(key, key)}" for key, count in fits.items())
        return (
            f"The report needs {counted(sum(fits.values()), 'fit')} with {self.resolved.name}: "
            f"{shares}. To leave a part out, use skip= or --skip.\n{self.why()}"
        )


def _as_list(parts: str | Iterable[str]) -> list[str]:
    return list(parts) if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]
