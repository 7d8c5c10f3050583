"""The statistic of a test: a built-in formula, a plugin's or any function, and its side."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from scbridge._utils.phrases import describe_error, listing, suggestion
from scbridge._utils.types import Floats
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.builtin_statistics import FORMULAS
from scbridge.inference.common.null_fits import NullFits, covariates_of
from scbridge.inference.common.statistics import without_covariates
from scbridge.plugin_api.guard import Aborted, guarded
from scbridge.plugin_api.origin import Origin
from scbridge.plugin_api.registry import installed
from scbridge.results.records import stored
from scbridge.study import Study

Score: TypeAlias = Callable[[Floats, Floats], float]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]

_SIDES = {"two-sided": "", "greater": "positive effects", "less": "negative effects"}


@stored("Statistic", "name alternative custom plugin")
@dataclass(frozen=True)
class Statistic:
    """A rule that turns a fit into a number, which is large where the null is in doubt.

    Attributes
    ----------
    custom
        Whether it is a plain function, of which nothing is known in closed form.
    plugin
        The distribution that registered that function, and its version. Otherwise the `function`
        was given, and is not saved.
    """

    name: str
    alternative: str = "two-sided"
    custom: bool = False
    plugin: tuple[str, str] | None = None
    function: Score | None = field(default=None, metadata={"saved": False})

    @classmethod
    def for_study(
        cls, study: Study, statistic: "str | Score | None" = None, alternative: str = "two-sided"
    ) -> "Statistic":
        """Check a test's arguments. With no `statistic` it has the study's, or else the ratio."""
        named = "rmspe_ratio" if study.statistic is None else study.statistic
        return cls.choose(named if statistic is None else statistic, alternative)

    @classmethod
    def choose(cls, statistic: "str | Score", alternative: str) -> "Statistic":
        """Check the arguments `statistic` and `alternative`."""
        if not isinstance(alternative, str) or alternative not in _SIDES:
            raise OptionError(
                f"There is no alternative {alternative!r}. {suggestion(alternative, _SIDES)}"
            )
        if callable(statistic):
            if alternative != "two-sided":
                raise OptionError(
                    "A function as the statistic takes no alternative: have it return large "
                    "values for the effects that you look for."
                )
            name = getattr(statistic, "__name__", type(statistic).__name__)
            return cls(name, custom=True, function=statistic)
        entry = installed().find_statistic(statistic)
        if entry.function is FORMULAS.get(statistic):
            return cls(statistic, alternative)
        if alternative != "two-sided" and not entry.one_sided:
            raise OptionError(
                f"The statistic {statistic} of {entry.owner} is two-sided only: its function has "
                "no parameter named alternative."
            )
        return cls(statistic, alternative, custom=True, plugin=(entry.owner, entry.version))

    def changed(self, statistic: "str | Score | None", alternative: str | None) -> "Statistic":
        """Return this statistic with any arguments that are not None replaced."""
        same = alternative is None or (
            isinstance(alternative, str) and alternative == self.alternative
        )
        if statistic is None and same:
            return self
        if statistic is None:
            statistic = self._function() if self.custom and not self.plugin else self.name
        default = "two-sided" if callable(statistic) else self.alternative
        return self.choose(statistic, default if alternative is None else alternative)

    @property
    def is_default(self) -> bool:
        """Whether this is the two-sided RMSPE ratio."""
        return self == RMSPE_RATIO

    @property
    def reads_ratio(self) -> bool:
        """Whether this is the RMSPE ratio, on either side or both."""
        return self.name == "rmspe_ratio" and not self.custom

    @property
    def reads_fits(self) -> bool:
        """Whether it is made of the gaps, and not of a plain contrast with the donors."""
        return self.custom or FORMULAS[self.name].reads_fits

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        label = f"statistic {self.name}" if self.custom else FORMULAS[self.name].label
        if self.alternative != "two-sided":
            return f"{label} (one-sided, for {_SIDES[self.alternative]})"
        return "mean absolute gap" if label == "mean gap" else label

    @property
    def heading(self) -> str:
        """Its heading in a table."""
        return "Ratio" if self.is_default else "Statistic"

    @property
    def why_infinite(self) -> str:
        """What makes it infinite."""
        if self.custom:
            return f"by the function {self.name}" if self.plugin else "by your own function"
        return (
            "as its gaps do not vary" if self.name == "t" else "from an exact fit before the start"
        )

    @property
    def unchecked(self) -> str:
        """Why the p-values of other effects are not known, where they are not."""
        if self.custom:
            which = f"the statistic {self.name}" if self.plugin else "a statistic of your own"
            return f"Whether an effect brings {which} that far was not checked."
        return "Whether an effect brings it that far was not checked: that would take new fits."

    @property
    def settings(self) -> dict[str, str]:
        """Its part of a result's settings."""
        return {"statistic": self.name, "alternative": self.alternative}

    @property
    def versions(self) -> dict[str, str]:
        """Its part of a result's versions."""
        return dict([self.plugin]) if self.plugin else {}

    def check(self, study: Study, n_post: int | None = None, n_pre: int | None = None) -> None:
        """Refuse a study on which the statistic does not exist, before any fit."""
        n_post = n_post or len(study.periods) - study.panel.n_pre
        self._check(n_post, covariates_of(study))
        self.check_periods(n_pre or study.panel.n_pre, n_post)

    def check_periods(self, n_pre: int, n_post: int) -> None:
        """Try it on made-up gaps. Their values mean nothing, so a function may return NaN."""
        if self.custom:
            with np.errstate(all="ignore"):
                self._apply(np.random.default_rng(0).random((1, n_pre + n_post)), n_pre)
        elif self.reads_fits:
            self._check(n_post, {})

    def __call__(self, fits: NullFits) -> Floats:
        """Return the statistic of each fit, or NaN where it failed."""
        return self.score(self.series(fits), fits.n_pre, fits.magnitude)

    def moving(self, fits: NullFits, base: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """Return the `series` at the null `base`, and how far they fall as `shape` is added."""
        series = self.series(fits.under(base))
        # A step of the outcomes' own size keeps rounding out of the slopes.
        step = (np.abs(fits.observed).max() + np.abs(base).max() or 1.0) / np.abs(shape).max()
        return series, (series - self.series(fits.under(base + step * shape))) / step

    def series(self, fits: NullFits) -> Floats:
        """Return the path that it reads for each fit: the gaps, or a contrast with the donors."""
        self._check(len(fits.effect), fits.covariates)
        if self.reads_fits:
            return fits.gaps
        contrasts = np.array(list(_contrasts(fits, self.name == "did_covariates")))
        return np.where(np.isnan(fits.gaps), np.nan, contrasts)

    def score(self, series: Floats, n_pre: int, magnitude: float) -> Floats:
        """Reduce each row to its statistic."""
        if not self.custom:
            return FORMULAS[self.name].rows(series, n_pre, magnitude, self.alternative)
        values, fitted = np.full(len(series), np.nan), ~np.isnan(series[:, :n_pre]).any(axis=1)
        values[fitted] = self._apply(series[fitted], n_pre)
        if np.isnan(values[fitted]).any():
            raise OptionError(f"The statistic {self.name} returned NaN for a fit that succeeded.")
        return values

    def _check(self, n_post: int, covariates: dict[str, Floats]) -> None:
        if self.custom:
            return
        if self.name == "t" and n_post < 2:
            raise StudyError("The t statistic needs at least 2 periods from the start on.")
        if self.name == "did_covariates":
            needs = "did_covariates regresses on the columns of the study's predictors"
            if not covariates:
                raise StudyError(f"{needs}, but there is none other than the outcome. Use did.")
            if gappy := [name for name, values in covariates.items() if np.isnan(values).any()]:
                raise StudyError(f"{needs}, but these have gaps: {listing(gappy)}. Use did.")

    def _function(self) -> Score:
        if self.plugin:
            entry = installed().find_statistic(self.name)
            if (entry.owner, entry.version) != self.plugin:
                raise OptionError(
                    f"This result has the statistic {self.name} of {' '.join(self.plugin)}, but "
                    f"that of {entry.owner} {entry.version} is installed. To use it, give "
                    f"retest(statistic={self.name!r})."
                )
            sides = {"alternative": self.alternative} if entry.one_sided else {}
            return partial(entry.function, **sides)
        if self.function is None:
            raise OptionError(
                f"A stored result does not hold the function {self.name}. Give it again, "
                "with retest(statistic=...)."
            )
        return self.function

    def _apply(self, series: Floats, n_pre: int) -> list[float]:
        """Call the function on each row. A plugin's cannot print to, or end, the user's process."""
        function = self._function()

        def each() -> list[float]:
            return [float(function(row[:n_pre], row[n_pre:])) for row in series.copy()]

        try:
            return guarded(each, Origin.of(function).seconds) if self.plugin else each()
        except Aborted as error:
            cause = "tried to exit" if error.__cause__ else "ran out of time"
            raise OptionError(f"The statistic {self.name} {cause}.") from error
        except Exception as error:
            raise OptionError(
                f"The statistic {self.name} must turn the gaps before the start, and those from "
                f"it on, into one number, but raised {describe_error(error)}"
            ) from error


RMSPE_RATIO = Statistic("rmspe_ratio")


def unused_statistic(study: Study, reason: str, used: str) -> Iterator[str]:
    """Warn if the study names another statistic than the one that a method always uses."""
    if study.statistic not in (None, used):
        yield f"{reason}, so the study's statistic, {study.statistic}, plays no part in it."


def _contrasts(fits: NullFits, adjusted: bool) -> Iterator[Floats]:
    """Yield each fit's target minus the mean of its donors, less the covariates' part."""
    for target, left_out in zip(fits.plan.targets, fits.plan.left_out, strict=True):
        donors = np.ones(fits.outcomes.shape[1], dtype=np.bool_)
        donors[[target, *left_out]] = False
        units = [target, *np.flatnonzero(donors)]
        outcomes = fits.outcomes[:, units]
        if adjusted:
            covariates = np.array([values[:, units] for values in fits.covariates.values()])
            outcomes = without_covariates(outcomes, covariates, fits.n_pre)
        yield outcomes[:, 0] - outcomes[:, 1:].mean(axis=1)
