"""The result of `conformal_checks`."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import counted, listing, percent
from scbridge.inference.common.effects import describe_null
from scbridge.inference.conformal.attainable import Attainable, with_entries
from scbridge.inference.conformal.result import ConformalBase
from scbridge.render.document import Block, Facts, Table, rows_note, share
from scbridge.results.records import stored

_TABLES = ("test", "placebos", "leave_one_out")


@stored("conformal_checks", "test placebos leave_one_out residuals")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalChecks(ConformalBase):
    """The outcome of `conformal_checks`. Its plots are "residuals" and "donors".

    Attributes
    ----------
    test, placebos, leave_one_out
        Tables of `count`, `total`, `pvalue`, `reject`, `verdict` and `attainable_pvalue`: for the
        test itself, for each number of last periods before the start, and for each donor that was
        left out. A row that "cannot reject" is no passed check.
    residuals
        Those of the fit on the periods before the start. They should look stationary.
    """

    test: pd.DataFrame
    placebos: pd.DataFrame
    leave_one_out: pd.DataFrame
    residuals: "pd.Series[float]"

    _title = "Checks of the conformal test"
    _plot_kinds = ("residuals", "donors")

    def __post_init__(self) -> None:
        # Derived here, so that a result that was saved without these columns gets them too.
        for name in _TABLES:
            table, found = getattr(self, name), self._attainable_in(name)
            verdicts = [
                one.verdict(reject) for one, reject in zip(found, table["reject"], strict=True)
            ]
            table = table.assign(
                verdict=pd.Series(verdicts, table.index, dtype=object),
                attainable_pvalue=[float(one.floor.value) for one in found],
            )
            object.__setattr__(self, name, table)

    def _attainable_in(self, name: str) -> list[Attainable]:
        """Return what each test in one of the tables could have found."""
        table = getattr(self, name)
        if self._attainable:
            first = sum(len(getattr(self, one)) for one in _TABLES[: _TABLES.index(name)])
            return list(self._attainable[first : first + len(table)])
        tests = table[["count", "total"]].to_numpy().tolist()
        return [
            Attainable.from_count(count, total, self.settings["alpha"]) for count, total in tests
        ]

    @property
    def null(self) -> str:
        """The null hypothesis of the test that is checked, in words."""
        return describe_null(self.settings, self._subject)

    @property
    def decisive_donors(self) -> tuple[Hashable, ...]:
        """The donors without each of which `reject` changes. A failed fit does not reject."""
        changed = self.leave_one_out["reject"] != self.test["reject"].item()
        return tuple(self.leave_one_out.index[changed].tolist())

    def to_frame(self) -> pd.DataFrame:
        """Return one row a test: the test itself, the placebos, and those without a donor."""
        parts = {"test": self.test, "placebo": self.placebos, "without": self.leave_one_out}
        return pd.concat(parts, names=["check", "case"])

    def _check_warnings(self) -> Iterator[str]:
        alpha = self.settings["alpha"]
        yield from filter(None, [self._attainable[0].warning("conformal test", alpha)])
        if lasts := self.placebos.index[self.placebos["reject"]].tolist():
            yield (
                f"The placebo test on the last {listing(lasts)} of the periods before the start "
                "rejects where there was no treatment, which speaks against this model."
            )
        placebo = "placebo test on the last {} of the periods before the start"
        yield from self._unable("placebos", placebo, "no passed check")
        yield from self._unable("leave_one_out", "test without {}", "no agreement")
        if donors := self.decisive_donors:
            yield (
                f"Leaving out one donor changes the verdict: {listing(donors, separator=' or ')}."
            )

    def _unable(self, name: str, test: str, meaning: str) -> Iterator[str]:
        """Warn of the rows of a table that cannot reject, and give the first one's cause."""
        rows = zip(getattr(self, name).index, self._attainable_in(name), strict=True)
        if unable := {case: one for case, one in rows if one.can_reject is False}:
            (case, first), *others = unable.items()
            cases = listing((case for case, _ in others), separator=" or ")
            more = f" Nor can the {test.format(cases)} reject." * bool(others)
            warning = first.warning(test.format(case), self.settings["alpha"])
            yield f"{warning}{more} Such a row is {meaning}."

    def _rows(self, name: str) -> pd.DataFrame:
        """Return a table for JSON, with the cause of each verdict."""
        return with_entries(getattr(self, name), self._attainable_in(name))

    def _entries(self) -> dict[str, Any]:
        (test,) = self._rows("test").to_dict("records")
        return {
            **{str(name): value for name, value in test.items()},
            "alpha": self.settings["alpha"],
            "null": self.null,
            "placebos": self._rows("placebos").reset_index(),
            "leave_one_out": self._rows("leave_one_out").reset_index(),
            "decisive_donors": self.decisive_donors,
            "residuals": self.residuals,
        } | self._shared_entries()

    def _findings(self, limit: int | None) -> Iterator[Block]:
        def cells(table: pd.DataFrame) -> list[list[str]]:
            rows = table[["count", "total", "verdict"]].itertuples()
            return [
                [str(case), share(count, total), verdict] for case, count, total, verdict in rows
            ]

        at = f"At the {percent(self.settings['alpha'])} level"
        ((_, pvalue, verdict),) = cells(self.test)
        (own,) = self._attainable_in("test")
        yield Facts([("Null", self.null), ("p-value", pvalue), (at, verdict), *own.facts()])
        yield self.guarantee
        if len(self.placebos):
            note = "Each tests the last periods before the start, when there was no effect to find."
            if unable := _count_unable(self.placebos):
                note += f" {unable} of {len(self.placebos)} cannot reject, which is no pass."
            yield Table(["Placebo periods", "p-value", at], cells(self.placebos), note=note)
        if tested := len(self.leave_one_out):
            # Those nearest to the other verdict come first.
            rising = not self.test["reject"].item()
            ranked = self.leave_one_out.sort_values("count", ascending=rising, kind="stable")
            rows = cells(ranked[:limit])
            note = (
                f"Whether the test rejects changes for {len(self.decisive_donors)} of "
                f"{counted(tested, 'donor')}. "
            )
            if unable := _count_unable(self.leave_one_out):
                note += f"Without {unable} of them it cannot reject, which is no agreement. "
            note += rows_note(tested, len(rows), "donor")
            yield Table(["Without", "p-value", at], rows, note=note)


def _count_unable(table: pd.DataFrame) -> int:
    return int((table["verdict"] == "cannot reject").sum())
