"""Several placebo tests that are judged together, and what their joint result inherits."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from scbridge._utils.phrases import listing
from scbridge.errors import OptionError
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.results.proof import Proof
from scbridge.results.sample import shared_settings
from scbridge.results.settings import describe_fitter

_OWN = ("outcome", "start", "fitter", "fitter_options", "statistic", "alternative", "effect")


@dataclass(frozen=True)
class PlaceboFamily:
    """The tests, by their labels."""

    tests: dict[str, PlaceboResult]

    @classmethod
    def of(cls, tests: Any, call: str) -> Self:
        """Check the argument `tests`, and label them by their outcomes or their treated units."""
        given = list(tests.values()) if isinstance(tests, Mapping) else tests
        given = [given] if isinstance(given, PlaceboResult) else given
        if not (isinstance(given, Sequence) and given) or not all(
            isinstance(test, PlaceboResult) for test in given
        ):
            raise OptionError(f"{call} takes the result of placebo_test, or several of them.")
        names = [test.settings["outcome"] for test in given]
        if are_interventions([test.treated for test in given]):
            names = [test.treated for test in given]
        labels = list(map(str, tests if isinstance(tests, Mapping) else names))
        if len(set(labels)) < len(labels):
            raise OptionError("Two tests have the same outcome. Give a mapping, to label them.")
        return cls(dict(zip(labels, given, strict=True)))

    @property
    def first(self) -> PlaceboResult:
        """The test whose level and study stand for all."""
        return next(iter(self.tests.values()))

    @property
    def exact(self) -> bool:
        """Whether every test treated the units alike."""
        return all(test._exact for test in self.tests.values())

    @property
    def removed(self) -> list[Hashable]:
        """The units that any test left out for their poor fit."""
        return [unit for test in self.tests.values() for unit in test.removed]

    @property
    def warnings(self) -> list[str]:
        """The tests' warnings, but for their floors, which are of other levels and statistics."""
        return [
            message
            for test in self.tests.values()
            for message in test._warnings_but_floor(test._method.lower())
        ]

    @property
    def units(self) -> dict[str, tuple[Hashable, Iterable[Hashable]]]:
        """Each test's treated unit, and all of its units."""
        return {name: (test.treated, test.statistics.index) for name, test in self.tests.items()}

    def check_same_units(self) -> None:
        """Refuse tests that differ in their treated unit or in their units."""
        check_same_units(self.units)

    def provenance(
        self, own: dict[str, Any], notes: Iterable[str] = (), statistic: str | None = None
    ) -> dict[str, Any]:
        """Return the fields that every result has. A `statistic` replaces the tests' own."""
        tests, replaced = self.tests, {"statistic": statistic} if statistic else {}
        proof = Proof.of(
            test._null_fits.proof.in_case("" if statistic else f"for {name}")
            for name, test in tests.items()
        )
        each = {
            name: {key: test.settings[key] for key in _OWN} | replaced
            for name, test in tests.items()
        }
        return {
            "treated": self.first.treated,
            "settings": self.first.settings
            | shared_settings([test.settings for test in tests.values()])
            | replaced
            | {"outcome": ", ".join(tests), "tests": each}
            | own,
            "versions": {name: v for test in tests.values() for name, v in test.versions.items()},
            "warnings": tuple(dict.fromkeys([*self.warnings, *proof.warnings(), *notes])),
            "_proof": proof,
        }


def are_interventions(treated: Sequence[Hashable]) -> bool:
    """Say whether there are several tests, each with a treated unit of its own."""
    return len(set(treated)) == len(treated) > 1


def are_separate(studies: Iterable[Iterable[Hashable]]) -> bool:
    """Say whether no unit is in two of some studies, each given as its units."""
    units = [unit for study in studies for unit in study]
    return len(set(units)) == len(units)


def fitter_facts(settings: dict[str, Any]) -> list[tuple[str, str]]:
    """Name each fitter of a joint result once."""
    fitters = dict.fromkeys(map(describe_fitter, settings["tests"].values()))
    return [("Fitter", "; ".join(fitters))]


def check_same_units(tests: Mapping[str, tuple[Hashable, Iterable[Hashable]]]) -> None:
    """Refuse tests, each given as its treated unit and all of its units, that differ in those."""
    (first, (first_treated, first_units)), *others = tests.items()
    for name, (treated, units) in others:
        if treated != first_treated:
            raise OptionError(
                f"The tests must share their treated unit, but {first} has {first_treated} "
                f"and {name} has {treated}."
            )
        if odd := sorted(map(str, set(first_units) ^ set(units))):
            raise OptionError(
                f"The tests must share their units, but only one of {first} and {name} has "
                f"{listing(odd)}."
            )


def check_apart(tests: Iterable[tuple[Hashable, Iterable[Hashable]]]) -> None:
    """Refuse interventions, given in the same way, of which one has another's unit as a donor."""
    pools = [(treated, set(units) - {treated}) for treated, units in tests]
    for treated, donors in pools:
        if others := [other for other, _ in pools if other in donors]:
            raise OptionError(
                f"{listing(others)} is treated in one study, but a donor in that of "
                f"{treated}. Exclude it there."
            )
