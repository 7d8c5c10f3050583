"""The result of an experiment that followed a design."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pandas as pd

from scbridge._utils.phrases import counted, listing, percent
from scbridge._utils.types import Floats
from scbridge.design.common.permutations import ExperimentTest, describe_permutations
from scbridge.design.confidence_sets.call import experiment_set
from scbridge.design.confidence_sets.result import ExperimentSet
from scbridge.design.permutation_test.procedure import ExperimentProcedure
from scbridge.design.selection.holdout import Redesigns
from scbridge.design.selection.result import DesignResult, design_facts
from scbridge.errors import OptionError
from scbridge.render.document import Block, Facts, Table, number, share
from scbridge.results.base import TestResult
from scbridge.results.records import stored

_GUARANTEES = {
    "design": (
        "If the periods' untreated outcomes are independent and alike, the size is at most the "
        "level (Doudchenko et al. 2021, Proposition 1). Trends and serial correlation void that."
    ),
    "weights": (
        "The test takes the treated units as given. If they were chosen to fit the earlier "
        "periods, its size can be several times the level. Trends and serial correlation can "
        "raise it too."
    ),
}


@stored(
    "analyze_experiment", "treated statistic distribution paths unit_gaps _post _design _outcomes"
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExperimentResult(TestResult):
    """The outcome of `analyze_experiment`. Its plots are "fit" and "effects".

    Attributes
    ----------
    treated
        The treated units.
    statistic, distribution
        The test's statistic, and its value under every permutation, in ascending order.
    paths
        The weighted means of the treated units and of the controls, and their gap, in the design's
        periods and then the treated ones.
    unit_gaps
        Each treated unit less its own synthetic control, in the same periods.
    """

    treated: tuple[Hashable, ...]
    statistic: float
    distribution: Floats
    paths: pd.DataFrame
    unit_gaps: pd.DataFrame
    _post: int
    _design: DesignResult | None
    _outcomes: Floats | None
    """What the test is run again on. Both are None in a file that was saved without them."""

    _title = "Experiment"
    _plot_kinds = ("fit", "effects")

    @property
    def effect(self) -> float:
        """The average effect over the treated periods, with the design's weights."""
        return float(self.paths["gap"].iloc[-self._post :].mean())

    @property
    def unit_effects(self) -> "pd.Series[float]":
        """Each treated unit's mean gap from its own synthetic control, in the treated periods."""
        return self.unit_gaps.iloc[-self._post :].mean().rename("effect")

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        path = self.settings.get("effect") or [0.0]
        if not any(path):
            return "No treated unit had an effect in any period."
        if len(set(path)) == 1:
            return f"Each treated unit had an effect of {number(path[0])} in every period."
        return f"Each treated unit's effects were {listing(map(number, path))}."

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        settings = self.settings
        if settings["refit"] == "weights":
            return _GUARANTEES["weights"]
        caveats = {
            "It holds over the draw of the permutations, not at a fixed seed.": settings["draws"],
            "It is proved only for a penalty that was fixed beforehand, and this one was "
            "cross-validated.": settings["penalty_rule"] == "cv",
            "It is proved only if the alternative's rank was not chosen for its past "
            "outcomes.": settings["rank"] > 1,
        }
        return " ".join([_GUARANTEES["design"], *(text for text, due in caveats.items() if due)])

    def confidence_set(
        self,
        alpha: float | Fraction | None = None,
        family: "str | Sequence[float]" = "constant",
        *,
        time_limit: float | None = None,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> ExperimentSet:
        """Return the effects, common to the treated units, that this same test does not reject.

        With refit="design" each value that is tried makes the designs again, so it takes as long
        as 50 to 100 tests.

        Parameters
        ----------
        alpha
            One minus the confidence level. The default is the test's level.
        family
            "constant", "linear" (c, 2c, ...), or a path that c multiplies.
        time_limit
            Seconds for each repeat of the search. The default is the test's own limit.
        n_jobs
            The number of threads in each search, or -1 for one on each core.
        progress
            Whether to show progress. By default it shows in a terminal or a notebook.

        Returns
        -------
        ExperimentSet
            The accepted values of c, as `intervals`. The set can be unbounded or split.
        """
        settings, level = self.settings, self._level_or_own(alpha)
        if self._design is None or self._outcomes is None:
            raise OptionError(
                "This result was saved without the outcomes that a confidence set needs. Run "
                "analyze_experiment again, and use the new result."
            )
        if time_limit is not None and settings["refit"] == "weights":
            raise OptionError("A time limit goes only with refit='design'.")
        limit = settings["repeat_time_limit"] if time_limit is None else time_limit
        redesigns = Redesigns(self._design, limit, None, n_jobs, progress=False)
        if settings["refit"] == "design":
            redesigns.start_clock()
        test = ExperimentTest(
            past=len(self._outcomes) - self._post,
            post=self._post,
            permutations=settings["permutations"],
            refit=settings["refit"],
            # As many as the test enumerated, if it drew none.
            draws=settings["draws"] or self.total,
            seed=settings["seed"],
        )
        procedure = ExperimentProcedure(self._outcomes, test, redesigns)
        return experiment_set(self, procedure, self.paths["gap"], level, family, progress)

    @property
    def _start(self) -> Any:
        return self.paths.index[-self._post]

    def to_frame(self) -> pd.DataFrame:
        """Return one row a treated period: the two weighted means, and the effect."""
        return self.paths.iloc[-self._post :].rename(columns={"gap": "effect"})

    def _entries(self) -> dict[str, Any]:
        names = ("treated", "effect", "unit_effects", "statistic")
        entries = super()._entries() | {name: getattr(self, name) for name in names}
        paths = self.paths.rename_axis("period").reset_index()
        return entries | {"paths": paths, "unit_gaps": dict(self.unit_gaps.items())}

    def _heading(self) -> str:
        return f"{self._title} on {counted(len(self.treated), 'unit')}"

    def _facts(self) -> list[tuple[str, str]]:
        settings = self.settings
        periods = f"{counted(self._post, 'period')}, {settings['start']} to {settings['end']}"
        return [
            *design_facts(settings),
            ("Treated in", periods),
            ("Permutations", describe_permutations(settings, self.total, settings["draws"])),
        ]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts(
            [
                ("Average effect", number(self.effect)),
                ("Null", self.null),
                ("p-value", share(self.count, self.total)),
                (f"At the {percent(self.alpha)} level", self.verdict),
                *self._floor_facts(),
            ]
        )
        yield self.guarantee
        before = (self.unit_gaps.iloc[: -self._post] ** 2).mean() ** 0.5
        rows = [
            [str(unit), number(effect), number(error)]
            for (unit, effect), error in zip(self.unit_effects.items(), before, strict=True)
        ]
        note = (
            "Each unit has a synthetic control of its own here, so these need not average to the "
            "effect above."
        )
        own = self.settings["objective"] == "per_unit"
        yield Table(["Unit", "Effect", "Pre-period RMSE"], rows, note="" if own else note)
