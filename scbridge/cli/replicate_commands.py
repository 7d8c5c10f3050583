"""The command that recomputes the papers' numbers."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from scbridge.cli.commands import app
from scbridge.cli.options import FITTER, parse_options
from scbridge.cli.output import OutputOptions
from scbridge.cli.workers import WorkerOptions
from scbridge.errors import OptionError

Name = Literal[
    "prop99",
    "basque",
    "germany",
    "cooperation",
    "rhode_island",
    "unemployment",
    "lto_bounds",
    "firpo_monte_carlo",
    "conformal_monte_carlo",
    "hagemann_monte_carlo",
    "earnings",
    "design_monte_carlo",
]


@app.command(sort_key=7)
def replicate(
    *,
    study: list[Name] | None = None,
    power: bool = False,
    scorecard: Path | None = None,
    simulations: int | None = None,
    share: float | None = None,
    data: Path | None = None,
    mirror: str | None = None,
    fitter: Annotated[str | None, Parameter(group=FITTER)] = None,
    option: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    workers: WorkerOptions = WorkerOptions(),
    json: bool = False,
    plot: Path | None = None,
    table: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Compute the papers' tables and figures, beside their published numbers.

    Parameters
    ----------
    study
        A study to compute. Repeat for more. The default is the first six, or with --scorecard all.
    power
        Run Lei and Sudijono's power study instead, by default with nested. It takes some minutes.
    scorecard
        Run everything that can be run, by default with nested, and write it to this .html file.
    simulations
        The draws of each simulation, or the subsamples of --power. The default is the paper's.
    share
        Run this share of each paper's draws, and at least 10. With --scorecard the default is 0.1.
    data
        A folder with the data. The default is to download the authors' files.
    mirror
        An address in place of GitHub's for the downloads. Hashes are still checked.
    fitter
        For prop99, basque and germany. The default, rsynth, takes up to hours; nested, seconds.
    option
        An option of the fitter, as NAME=VALUE. Point library at Synth 1.1-6 for the exact numbers.
    json
        Print JSON instead of tables.
    plot
        Save the papers' figures to this .png, .pdf or .svg file.
    table
        Save the scorecard's table to this .csv, .md or .tex file.
    overwrite
        Replace any file. Otherwise one that scbridge could not have written is refused.
    """
    from scbridge.render.files import check_page, write
    from scbridge.replication.options import ReplicationOptions
    from scbridge.replication.scorecard import Scorecard

    if table is not None and scorecard is None:
        raise OptionError("--table goes with --scorecard.")
    page = scorecard and check_page(scorecard, overwrite, "scorecard")
    tables = None if table is None else [str(table.absolute())]
    output = OutputOptions(json=json, plot=plot, table=tables, overwrite=overwrite)
    choice = ReplicationOptions(
        studies=None if study is None else list(study),
        data=data,
        mirror=mirror,
        fitter=fitter,
        options=parse_options(option),
        power=power,
        scorecard=page is not None,
        simulations=simulations,
        share=share,
        execution=workers.arguments(),
    )
    result = choice.replicate()
    try:
        if page and isinstance(result, Scorecard):
            write(page, result.page().encode(), "scorecard")
    finally:
        output.show(result)
