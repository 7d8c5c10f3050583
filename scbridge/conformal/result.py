"""What the results of the conformal calls share."""

from dataclasses import dataclass
from typing import Any

from scbridge._phrases import counted, listing
from scbridge._records import stored
from scbridge.conformal.permutations import Statistic
from scbridge.inference.result import Result
from scbridge.inference.run import FailedFit


@stored(None, "exact failures")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PermutedResult(Result):
    """A result that rests on permuting residuals over time.

    Attributes
    ----------
    exact
        Whether the test is exact on exchangeable data. None if the fitter does not say.
    failures
        The fits that failed. Each counts against rejection.
    """

    exact: bool | None
    failures: tuple[FailedFit, ...]

    @property
    def guarantee(self) -> str:
        """What the test guarantees, and under which assumption."""
        exact = (
            "the periods are exchangeable, the test rejects a true null with a chance of at most "
            "its level, even where the model is wrong."
        )
        opening = {
            True: f"If {exact} Otherwise it",
            False: "With this fitter the test has no exact guarantee. It",
            None: (
                f"If the fitter treats all periods alike, which it does not declare, and {exact} "
                "Otherwise it"
            ),
        }
        iid = self.settings["permutations"] == "iid"
        return (
            f"{opening[self.exact]} is approximately valid with many periods before the start, a "
            "consistent fit, and errors that the treatment leaves alone and that are "
            f"{'independent and alike' if iid else 'stationary and weakly dependent'}."
        )

    @property
    def _subject(self) -> str:
        others = self.settings["also_treated"]
        if not others:
            return str(self.treated)
        return f"the mean of {listing([self.treated, *others[:-1]], limit=99)} and {others[-1]}"

    def _heading(self) -> str:
        return f"{self._title}: {self._subject}"

    def _facts(self) -> list[tuple[str, str]]:
        settings = self.settings
        scheme = {
            "moving_block": "moving blocks",
            "iid": "iid",
            "iid_block": f"iid blocks of {settings['block_size']}",
        }[settings["permutations"]]
        if settings["draws"] is not None:
            scheme += f", {settings['draws']:,} drawn with seed {settings['seed']}"
        if settings.get("kind") == "average":
            scheme += ", of the data's means over spans as long as the treated one"
        if settings["lags"]:
            scheme += f"; lags take up {counted(settings['lags'], 'period')}"
        statistic = Statistic(None if settings["q"] is None else float(settings["q"]))
        return [*super()._facts(), ("Statistic", str(statistic)), ("Permutations", scheme)]

    def _shared_entries(self) -> dict[str, Any]:
        return {"guarantee": self.guarantee, "exact": self.exact, "failures": self.failures}
