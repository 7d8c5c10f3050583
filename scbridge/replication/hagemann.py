"""Table 1(b) of Hagemann (2019): cooperation in the games of Dal Bó and Fréchette (2011)."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import pandas as pd

from scbridge._utils.phrases import describe_error
from scbridge.errors import StudyError
from scbridge.inference.cluster_estimates.call import cluster_estimates
from scbridge.inference.clusters import cluster_placebo_test
from scbridge.render.document import Heading
from scbridge.replication.cases import numeric_column
from scbridge.replication.comparison import ShareComparison, compare_share, comparison_blocks
from scbridge.replication.download import PinnedFile
from scbridge.replication.section import Section
from scbridge.study.table import read_table

PAPER = "Hagemann (2019), Table 1(b)"
_STARS = "The paper prints no p-values, only * for significance at 10% and ** at 5%."
SOURCE = PinnedFile(
    local="cooperation.csv",
    repository="fdvorak/stratEst/9971956d442dedb8285e63f78df559129f94046e",
    path="data/DF2011LCR.rda",
    sha256="125c50d257beb6cdf9a2d29402826f5059a0b7dec154ca144119a0f77c3211a9",
)

# A game is keyed by its continuation probability, delta, and its payoff for cooperation, R.
_RATES = {
    (0.5, 32): "0.0982",
    (0.5, 40): "0.1798",
    (0.5, 48): "0.3529",
    (0.75, 32): "0.2025",
    (0.75, 40): "0.5871",
    (0.75, 48): "0.7642",
}
_COMPARISONS = [
    ((0.5, 32), (0.5, 40), "*"),
    ((0.5, 40), (0.5, 48), "**"),
    ((0.75, 32), (0.75, 40), "**"),
    ((0.75, 40), (0.75, 48), "no star"),
    ((0.5, 32), (0.75, 32), "*"),
    ((0.5, 40), (0.75, 40), "**"),
    ((0.5, 48), (0.75, 48), "**"),
]
_DIFFERS = "Nothing here depends on a solver or a seed, so the data must differ from the paper's."


def read(path: Path) -> pd.DataFrame:
    """Return one row a session, from such a CSV file or from the R file of single choices."""
    if path.suffix != ".rda":
        table = read_table(path)
        names = ("cluster", "delta", "payoff", "cooperated", "choices")
        return pd.DataFrame({name: numeric_column(table, name, "cooperation") for name in names})
    import rdata

    try:
        choices = rdata.read_rda(path)["DF2011LCR"].rename(columns={"r": "payoff"})
        sessions = choices.groupby(["delta", "payoff", "date"])["coop"]
    except Exception as error:
        raise StudyError(f"{path} does not hold DF2011LCR: {describe_error(error)}") from error
    summed: pd.DataFrame = sessions.agg(cooperated="sum", choices="size").reset_index()
    return summed.astype(float).reset_index(names="cluster")


def section(sessions: pd.DataFrame) -> Section:
    """Recompute the table."""
    table = list(figures(sessions))
    return Section(PAPER, [Heading(PAPER), *comparison_blocks(table), _STARS], table)


def figures(sessions: pd.DataFrame) -> Iterator[ShareComparison]:
    """Give each game's rate of cooperation, and the seven one-sided tests on probit estimates."""

    def playing(game: tuple[float, int]) -> "pd.Series[bool]":
        rows = (sessions["delta"] == game[0]) & (sessions["payoff"] == game[1])
        if not rows.any():
            raise StudyError(f"The data has no session with delta {game[0]} and payoff {game[1]}.")
        return rows

    for game, rate in _RATES.items():
        count, total = map(int, sessions.loc[playing(game), ["cooperated", "choices"]].sum())
        yield compare_share(PAPER, "Games", f"cooperation in {game}", rate, count, total, _DIFFERS)
    for control, treated, stars in _COMPARISONS:
        rows = sessions.assign(treated=playing(treated))[playing(control) | playing(treated)]
        probits = cluster_estimates(
            rows,
            cluster="cluster",
            treatment="treated",
            outcome="cooperated",
            trials="choices",
            model="probit",
        )
        test = cluster_placebo_test(probits)
        found = "*" * sum(Fraction(test.count, test.total) <= Fraction(1, n) for n in (10, 20, 100))
        quantity = f"p, {control} < {treated}"
        reason = None if (found or "no star") == stars else _DIFFERS
        yield ShareComparison(
            PAPER, "Games", quantity, stars, count=test.count, total=test.total, reason=reason
        )
