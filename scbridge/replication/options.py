"""Which studies to replicate, and from which data."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

from scbridge._utils.checks import check_number, whole_number
from scbridge.engine import Execution
from scbridge.errors import OptionError, RSetupError, ScbridgeWarning, StudyError
from scbridge.plugin_api import Fitter, get_fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.rbridge.doctor import diagnose, synth_function
from scbridge.replication import (
    chernozhukov,
    conformal_monte_carlo,
    design_monte_carlo,
    doudchenko,
    earnings,
    firpo_monte_carlo,
    firpo_possebom,
    hagemann,
    hagemann_monte_carlo,
    lei_sudijono,
    lto_bounds,
    power_figures,
)
from scbridge.replication.cases import BASQUE, CASES, Case
from scbridge.replication.download import PinnedFile
from scbridge.replication.scorecard import Scorecard
from scbridge.replication.section import Replication, Section
from scbridge.replication.simulated import ENOUGH

_Job: TypeAlias = Callable[[], Section]

_OTHERS = ("cooperation", "rhode_island", "unemployment")
_PAPERS_DRAWS = {
    "unemployment": doudchenko.PAPERS_DRAWS,
    "firpo_monte_carlo": firpo_monte_carlo.PAPERS_DRAWS,
    "conformal_monte_carlo": conformal_monte_carlo.PAPERS_DRAWS,
    "hagemann_monte_carlo": hagemann_monte_carlo.PAPERS_DRAWS,
    "earnings": hagemann_monte_carlo.PAPERS_DRAWS,
    "design_monte_carlo": design_monte_carlo.PAPERS_DRAWS,
}
# What follows Lei and Sudijono's case studies. Here the Basque study is Firpo and Possebom's.
_ORDER = ("lto_bounds", "cooperation", BASQUE.name, "rhode_island", *_PAPERS_DRAWS)
_SCORECARD_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class ReplicationOptions:
    """The options of `scbridge replicate`. None stands for one that was not given."""

    studies: list[str] | None
    data: Path | None
    mirror: str | None
    fitter: str | None
    options: dict[str, Any]
    power: bool
    scorecard: bool
    simulations: int | None
    share: float | None
    execution: dict[str, Any]

    def replicate(self) -> Replication:
        """Replicate. All data is read first, so a missing file is reported before any long run."""
        self._check()
        jobs, skipped = list[_Job](), dict[str, str]()
        for names, prepare in self._parts():
            try:
                jobs.append(prepare())
            except (StudyError, RSetupError) as error:
                is_optional = names in ("rhode_island", "unemployment") and not self.studies
                if self.scorecard:
                    skipped[names] = " ".join(str(error).split())
                elif is_optional and (self.data is not None or self.mirror is not None):
                    warnings.warn(f"{error} That study is left out.", ScbridgeWarning, stacklevel=2)
                else:
                    raise
        if not self.scorecard:
            return Replication.of([job() for job in jobs])
        if self._cases and self._fitter_name != "rsynth":
            skipped["The case studies through Synth"] = _why_not_synth(self._fitter_name)
        if not jobs:
            raise StudyError(" ".join(["Nothing could be replicated.", *skipped.values()]))
        return Scorecard.of([job() for job in jobs], share=self._share, skipped=skipped)

    @cached_property
    def _names(self) -> list[str]:
        usual = (*CASES, *_ORDER) if self.scorecard else (*CASES, *(() if self.power else _OTHERS))
        return list(dict.fromkeys(self.studies or usual))

    @property
    def _cases(self) -> list[Case]:
        return [CASES[name] for name in self._names if name in CASES]

    @property
    def _fitter_name(self) -> str:
        return self.fitter or ("nested" if self.power or self.scorecard else "rsynth")

    @property
    def _share(self) -> float:
        return self.share or (_SCORECARD_SHARE if self.scorecard else 1.0)

    def _draws(self, papers: int) -> int:
        return self.simulations or max(ENOUGH, math.ceil(round(self._share * papers, 6)))

    def _check(self) -> None:
        names = self._names
        if self.data is not None and self.mirror is not None:
            raise OptionError("Give --data or --mirror, not both.")
        if (self.fitter or self.options) and not self._cases:
            raise OptionError(f"The {names[0]} study uses no fitter of your choice.")
        if self.power and self.scorecard:
            raise OptionError("The scorecard has the power study already. Drop --power.")
        if self.power and not set(names) <= set(CASES):
            raise OptionError(f"--power is for the studies {', '.join(CASES)}.")
        if self.simulations is not None and (self.share is not None or self.scorecard):
            raise OptionError("--simulations cannot go with --share or --scorecard. Give --share.")
        simulates = self.power or self.scorecard or set(names) & set(_PAPERS_DRAWS)
        for flag, value in (("--simulations", self.simulations), ("--share", self.share)):
            if value is not None and not simulates:
                raise OptionError(f"{flag} goes with --power, or with a study that simulates.")
        if self.simulations is not None:
            whole_number(self.simulations, "simulations", least=1 if self.power else 2)
        if self.share is not None:
            check_number(self.share, "--share", "above 0 and at most 1", lambda x: 0 < x <= 1)

    def _parts(self) -> Iterator[tuple[str, Callable[[], _Job]]]:
        """Yield each part's name, and the function that reads its data and returns its job."""
        cases = ", ".join(case.name for case in self._cases)
        if cases and not self.power:
            yield f"Lei and Sudijono's {cases}", self._case_studies
        if cases and (self.power or self.scorecard):
            yield f"The power study of {cases}", self._power_study
        for name in () if self.power else _ORDER:
            if name in self._names:
                yield name, partial(self._prepare, name)

    def _loaded(self, fitter: Fitter) -> list[tuple[Case, Any]]:
        load = lei_sudijono.load
        return [(case, load(case, self._locate(case.source), fitter)) for case in self._cases]

    def _case_studies(self) -> _Job:
        fitter = lei_sudijono.papers_fitter(self._fitter_name, self.options)
        return partial(lei_sudijono.section, self._loaded(fitter), fitter, **self.execution)

    def _power_study(self) -> _Job:
        # With Synth this one study would take weeks, so the scorecard's is always native.
        chosen = (self._fitter_name, self.options) if self.power else ("nested", {})
        fitter, draws = lei_sudijono.papers_fitter(*chosen), self._draws(power_figures.PAPERS_DRAWS)
        return partial(power_figures.section, self._loaded(fitter), fitter, draws, **self.execution)

    def _prepare(self, name: str) -> _Job:
        run = self._draws(_PAPERS_DRAWS.get(name, 0)), Execution(**self.execution)
        match name:
            case "lto_bounds":
                return lto_bounds.section
            case "cooperation":
                return partial(hagemann.section, hagemann.read(self._locate(hagemann.SOURCE)))
            case "basque":
                fitter = get_fitter(self._fitter_name, **self.options)
                table = lei_sudijono.read(BASQUE, self._locate(BASQUE.source), fitter)
                study = firpo_possebom.papers_study(table)
                resolve_fitter(fitter, study)
                return partial(firpo_possebom.section, study, fitter, **self.execution)
            case "rhode_island":
                study = chernozhukov.read(self._locate(chernozhukov.SOURCE))
                return partial(chernozhukov.section, study, **self.execution)
            case "unemployment" | "design_monte_carlo":
                module = doudchenko if name == "unemployment" else design_monte_carlo
                return partial(
                    module.section, doudchenko.read(self._locate(doudchenko.SOURCE)), *run
                )
            case "earnings":
                return partial(earnings.section, earnings.read(self.data), *run)
            case "firpo_monte_carlo":
                return partial(firpo_monte_carlo.section, *run)
            case "conformal_monte_carlo":
                return partial(conformal_monte_carlo.section, *run)
            case _:
                return partial(hagemann_monte_carlo.section, *run)

    def _locate(self, source: PinnedFile) -> Path:
        return source.locate(self.data, self.mirror)


def _why_not_synth(fitter: str) -> str:
    """Say that the published counts need Synth, and whether this machine has it."""
    checks = diagnose(synth_function(None))
    lacking = next((check for check in checks if not check.ok), None)
    how = "Add --fitter rsynth, which takes up to hours."
    if lacking:
        how = f"Theirs need {lacking.name}, which scbridge doctor does not find ready here."
    return f"They were fitted with {fitter}, whose weights can differ from the authors'. {how}"
