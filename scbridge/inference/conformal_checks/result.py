"""The result of `conformal_checks`."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import counted, listing, percent
from scbridge.inference.common.effects import describe_null
from scbridge.inference.conformal.result import ConformalBase
from scbridge.render.document import Block, Facts, Table, rows_note, share
from scbridge.results.records import stored


@stored("conformal_checks", "test placebos leave_one_out residuals")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalChecks(ConformalBase):
    """The outcome of `conformal_checks`. Its plots are "residuals" and "donors".

    Attributes
    ----------
    test, placebos, leave_one_out
        Tables of `count`, `total`, `pvalue` and `reject`: for the test itself, for each number of
        last periods before the start, and for each donor that was left out.
    residuals
        Those of the fit on the periods before the start. They should look stationary.
    """

    test: pd.DataFrame
    placebos: pd.DataFrame
    leave_one_out: pd.DataFrame
    residuals: "pd.Series[float]"

    _title = "Checks of the conformal test"
    _plot_kinds = ("residuals", "donors")

    @property
    def null(self) -> str:
        """The null hypothesis of the test that is checked, in words."""
        return describe_null(self.settings, self._subject)

    @property
    def decisive_donors(self) -> tuple[Hashable, ...]:
        """The donors without each of which the verdict changes."""
        changed = self.leave_one_out["reject"] != self.test["reject"].item()
        return tuple(self.leave_one_out.index[changed].tolist())

    def to_frame(self) -> pd.DataFrame:
        """Return one row a test: the test itself, the placebos, and those without a donor."""
        parts = {"test": self.test, "placebo": self.placebos, "without": self.leave_one_out}
        return pd.concat(parts, names=["check", "case"])

    def _check_warnings(self) -> Iterator[str]:
        if lasts := self.placebos.index[self.placebos["reject"]].tolist():
            yield (
                f"The placebo test on the last {listing(lasts)} of the periods before the start "
                "rejects where there was no treatment, which speaks against this model."
            )
        if donors := self.decisive_donors:
            yield f"Leaving out one donor changes the verdict: {listing(donors, separator=' or ')}."

    def _entries(self) -> dict[str, Any]:
        (test,) = self.test.to_dict("records")
        return {
            **{str(name): value for name, value in test.items()},
            "alpha": self.settings["alpha"],
            "null": self.null,
            "placebos": self.placebos.reset_index(),
            "leave_one_out": self.leave_one_out.reset_index(),
            "decisive_donors": self.decisive_donors,
            "residuals": self.residuals,
        } | self._shared_entries()

    def _findings(self, limit: int | None) -> Iterator[Block]:
        def cells(table: pd.DataFrame) -> list[list[str]]:
            return [
                [str(case), share(count, total), "rejected" if reject else "not rejected"]
                for case, count, total, _, reject in table.itertuples()
            ]

        at = f"At the {percent(self.settings['alpha'])} level"
        ((_, pvalue, verdict),) = cells(self.test)
        yield Facts([("Null", self.null), ("p-value", pvalue), (at, verdict)])
        yield self.guarantee
        if len(self.placebos):
            note = "Each tests the last periods before the start, and should not reject."
            yield Table(["Placebo periods", "p-value", at], cells(self.placebos), note=note)
        if tested := len(self.leave_one_out):
            # Those nearest to the other verdict come first.
            rising = not self.test["reject"].item()
            ranked = self.leave_one_out.sort_values("count", ascending=rising, kind="stable")
            rows = cells(ranked[:limit])
            note = (
                f"The verdict changes for {len(self.decisive_donors)} of "
                f"{counted(tested, 'donor')}. {rows_note(tested, len(rows), 'donor')}"
            )
            yield Table(["Without", "p-value", at], rows, note=note)
