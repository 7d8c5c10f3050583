"""Two real panels, each with its source, its licence and a ready study."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge.study import Study

__all__ = ["Dataset", "california", "texas"]

_FOLDER = Path(__file__).parent / "data"


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """A panel that ships with scbridge.

    Attributes
    ----------
    data
        The long table.
    study
        The study of `study_file`, which is also an example of that format.
    description, source, license
        What it holds, whom to credit, and the terms under which it is passed on.
    """

    data: pd.DataFrame = field(repr=False)
    study: Study
    study_file: Path = field(repr=False)
    description: str
    source: str
    license: str


@documented()
def california() -> Dataset:
    """Load cigarette sales in 39 US states, around California's Proposition 99.

    Returns
    -------
    Dataset
        `data` has the columns state, year (1970 to 2000) and cigsale, the packs sold per head.
        In `study`, California is treated from 1989. `source` and `license` give the credit.

    Notes
    -----
    The panel has none of the paper's covariates. The study's predictors are only its three
    lagged outcomes, of 1975, 1980 and 1988, so a fit does not reproduce the paper's weights.

    References
    ----------
    {abadie}.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.datasets.california().study
    <Study of cigsale: California treated from 1989, 38 donors, 31 periods, 3 predictors>
    """
    return _load(
        "california",
        description=(
            "Packs of cigarettes sold per head (cigsale) in 39 US states, 1970 to 2000. "
            "California's Proposition 99 raised the tax on them from 1989."
        ),
        source=(
            "Abadie, Diamond and Hainmueller (2010), Synthetic Control Methods for Comparative "
            "Case Studies. From california_prop99.csv in CausalPy 0.9.0, reshaped to long form "
            "and rounded to the one decimal that the figures have."
        ),
        license="Apache-2.0, as distributed in CausalPy",
    )


def texas() -> Dataset:
    """Load prisoners and covariates in the US states, around Texas's prison expansion.

    Returns
    -------
    Dataset
        `data` has the 50 states and the District of Columbia, from 1985 to 2000. In `study`, Texas
        is treated from 1993, and the outcome is bmprison, the number of Black men in prison.
        `source` and `license` give the credit.

    Notes
    -----
    The study has the predictors of Cunningham (2021): four lagged outcomes, and ten measures of
    the covariates alcohol, aidscapita, income, ur, poverty, black and perc1519.

    References
    ----------
    Cunningham and Kang (2019), "Studying the Effect of Incarceration Shocks to Drug Markets".

    Cunningham (2021), "Causal Inference: The Mixtape".

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.datasets.texas().study
    <Study of bmprison: Texas treated from 1993, 50 donors, 16 periods, 14 predictors>
    """
    return _load(
        "texas",
        description=(
            "Black men in prison (bmprison) in the 50 US states and the District of Columbia, "
            "1985 to 2000, with covariates. Texas expanded its prisons from 1993."
        ),
        source=(
            "Cunningham and Kang (2019), Studying the Effect of Incarceration Shocks to Drug "
            "Markets, as used in Cunningham (2021), Causal Inference: The Mixtape. From texas.dta "
            "in Nick Huntington-Klein's causaldata 0.1.5, converted to CSV."
        ),
        license="MIT, as distributed in causaldata; the data's copyright is Cunningham and Kang's",
    )


def _load(name: str, *, description: str, source: str, license: str) -> Dataset:
    study_file = _FOLDER / f"{name}.toml"
    return Dataset(
        data=pd.read_csv(_FOLDER / f"{name}.csv"),
        study=Study.from_toml(study_file),
        study_file=study_file,
        description=description,
        source=source,
        license=license,
    )
