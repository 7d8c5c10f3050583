"""Table 1 of Hagemann (2019): cooperation in the games of Dal Bó and Fréchette (2011)."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import NormalDist

import pandas as pd

from scbridge._utils.phrases import describe_error
from scbridge.errors import StudyError
from scbridge.inference.cluster_estimates.call import cluster_estimates
from scbridge.inference.clusters import cluster_placebo_test
from scbridge.render.document import Block, Heading
from scbridge.replication.cases import numeric_column
from scbridge.replication.comparison import (
    ShareComparison,
    ValueComparison,
    compare_share,
    comparison_blocks,
)
from scbridge.replication.download import PinnedFile
from scbridge.replication.section import Section
from scbridge.study.table import read_table

PAPER = "Hagemann (2019), Table 1(b)"
_PANEL_A = "Hagemann (2019), Table 1(a)"
_STARS = "The paper prints no p-values, only * for significance at 10%, ** at 5% and *** at 1%."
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
# Two games, and the stars of panels (a) and (b).
_COMPARISONS = [
    ((0.5, 32), (0.5, 40), "**", "*"),
    ((0.5, 40), (0.5, 48), "***", "**"),
    ((0.75, 32), (0.75, 40), "***", "**"),
    ((0.75, 40), (0.75, 48), "*", "no star"),
    ((0.5, 32), (0.75, 32), "**", "*"),
    ((0.5, 40), (0.75, 40), "***", "**"),
    ((0.5, 48), (0.75, 48), "***", "**"),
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
    """Recompute both panels of the table."""
    placebo, clustered = list(figures(sessions)), list(clustered_tests(sessions))
    blocks: list[Block] = [Heading(PAPER), *comparison_blocks(placebo), _STARS]
    blocks += [Heading(_PANEL_A), *comparison_blocks(clustered)]
    return Section(PAPER, blocks, [*placebo, *clustered])


def _playing(sessions: pd.DataFrame, game: tuple[float, int]) -> "pd.Series[bool]":
    rows = (sessions["delta"] == game[0]) & (sessions["payoff"] == game[1])
    if not rows.any():
        raise StudyError(f"The data has no session with delta {game[0]} and payoff {game[1]}.")
    return rows


def _stars(pvalue: Fraction | float) -> str:
    return "*" * sum(pvalue <= Fraction(1, n) for n in (10, 20, 100)) or "no star"


def clustered_tests(sessions: pd.DataFrame) -> Iterator[ValueComparison]:
    """Give the one-sided p-value of a probit on a dummy for the game, clustered by session.

    That probit fits each game's rate exactly, so its sandwich has a closed form. It has the usual
    factor q / (q - 1).
    """
    normal = NormalDist()
    for control, treated, stars, _ in _COMPARISONS:
        indexes, variance, clusters = [], 0.0, 0
        for game in (control, treated):
            cooperated, choices = (
                sessions.loc[_playing(sessions, game), ["cooperated", "choices"]].to_numpy().T
            )
            rate = cooperated.sum() / choices.sum()
            indexes.append(normal.inv_cdf(rate))
            scores = (cooperated - rate * choices) / (choices.sum() * normal.pdf(indexes[-1]))
            variance, clusters = variance + scores @ scores, clusters + len(choices)
        pvalue = normal.cdf(
            (indexes[0] - indexes[1]) / (variance * clusters / (clusters - 1)) ** 0.5
        )
        reason = None if _stars(pvalue) == stars else _DIFFERS
        quantity = f"clustered, {control} < {treated}"
        yield ValueComparison(_PANEL_A, "Games", quantity, stars, value=pvalue, reason=reason)


def figures(sessions: pd.DataFrame) -> Iterator[ShareComparison]:
    """Give each game's rate of cooperation, and the seven one-sided tests on probit estimates."""
    playing = partial(_playing, sessions)
    for game, rate in _RATES.items():
        count, total = map(int, sessions.loc[playing(game), ["cooperated", "choices"]].sum())
        yield compare_share(PAPER, "Games", f"cooperation in {game}", rate, count, total, _DIFFERS)
    for control, treated, _, stars in _COMPARISONS:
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
        quantity = f"p, {control} < {treated}"
        reason = None if _stars(Fraction(test.count, test.total)) == stars else _DIFFERS
        yield ShareComparison(
            PAPER, "Games", quantity, stars, count=test.count, total=test.total, reason=reason
        )
