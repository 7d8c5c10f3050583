"""The three case studies of Lei and Sudijono (2024), as their scripts define them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from scbridge.replication.download import PinnedFile
from scbridge.study import Predictor, Span, Study, read_table
from scbridge.study.table import column
from scbridge.study.values import numbers

_REPOSITORY = "tsudijon/LeaveTwoOutSCI/3d7ae77896cf6beba3c94a48f726923d0e8892d4"


@dataclass(frozen=True, kw_only=True)
class Case:
    """A study, the authors' file of its data, and the figures that they published."""

    name: str
    title: str
    source: PinnedFile
    published: dict[str, str]
    arguments: dict[str, Any]

    def study(self, table: pd.DataFrame) -> Study:
        """Build the study."""
        return Study(table, time="year", **self.arguments)

    def read(self, path: Path) -> pd.DataFrame:
        """Read the data. Germany's gaps are filled as the authors fill them."""
        table = read_table(path)
        if self.name == "germany":
            table = table.sort_values("year", key=lambda years: years.astype(float), kind="stable")
            country = column(table, "country", "unit_name")
            for name in {predictor.column for predictor in self.arguments["predictors"]} - {"gdp"}:
                values = numeric_column(table, name, "predictor")
                table[name] = values.groupby(country).bfill().groupby(country).ffill()
        return table


def numeric_column(table: pd.DataFrame, name: str, role: str) -> "pd.Series[float]":
    """Read a column as numbers. An error names the line of the file."""
    values = numbers(column(table, name, role), lambda row: f"line {table.index[row]}")
    return pd.Series(values, table.index)


def _means(columns: str, periods: Any) -> list[Predictor]:
    return [Predictor(name, periods) for name in columns.split()]


PROP99 = Case(
    name="prop99",
    title="Prop 99",
    source=PinnedFile(
        local="prop99.csv",
        repository=_REPOSITORY,
        path="california_smoking/californiaprop99.csv",
        sha256="06ff47e5d17e32e4c108f3fb6896a77fedaa5d9be54df8b07097afc768198858",
    ),
    published={"placebo": "0.026", "lto": "0.024", "gamma": "1.4"},
    arguments={
        "unit": "stateno",
        "unit_name": "state",
        "outcome": "cigsale",
        "treated": "California",
        "start": 1989,
        "predictors": [
            *_means("lnincome beer age15to24 retprice", Span(1970, 1988)),
            Predictor("beer", Span(1984, 1988)),
            *(Predictor("cigsale", year) for year in (1975, 1980, 1988)),
        ],
    },
)

BASQUE = Case(
    name="basque",
    title="Basque",
    source=PinnedFile(
        local="basque.csv",
        repository=_REPOSITORY,
        path="basque_analysis/slurm/basque.csv",
        sha256="c785208fbc7e52076e1ae570c43596149c2ca2f177503c1ac840aa455cca4ec9",
    ),
    published={"placebo": "0.41", "lto": "0.67", "gamma": "none"},
    arguments={
        "unit": "regionno",
        "unit_name": "regionname",
        "outcome": "gdpcap",
        "treated": "Basque Country (Pais Vasco)",
        "exclude": ["Spain (Espana)"],
        "start": 1971,
        "fit_periods": Span(1960, 1969),
        "predictors": [
            *_means(
                "school.illit school.prim school.med school.high school.post.high invest",
                Span(1964, 1969),
            ),
            Predictor("gdpcap", Span(1960, 1969)),
            *_means(
                "sec.agriculture sec.energy sec.industry sec.construction "
                "sec.services.venta sec.services.nonventa",
                range(1961, 1970, 2),
            ),
            Predictor("popdens", 1969),
        ],
    },
)

GERMANY = Case(
    name="germany",
    title="Germany",
    source=PinnedFile(
        local="germany.csv",
        repository=_REPOSITORY,
        path="german_reunification/german_reunification.csv",
        sha256="c3750f809006e020a0935cc78537ebb5b88fdd98be81e21b715993b132cc5e19",
    ),
    published={"placebo": "0.059", "lto": "0.042", "gamma": "1.1"},
    arguments={
        "unit": "code",
        "unit_name": "country",
        "outcome": "gdp",
        "treated": "West Germany",
        "start": 1991,
        "fit_periods": Span(1960, 1989),
        "predictors": [
            *_means("gdp trade infrate industry", Span(1981, 1990)),
            Predictor("schooling", Span(1980, 1985)),
            Predictor("invest80", 1980),
        ],
    },
)

CASES = {case.name: case for case in (PROP99, BASQUE, GERMANY)}
