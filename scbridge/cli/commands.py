"""The commands. Each reads its options, makes one call and shows the result."""

from collections.abc import Callable
from typing import Annotated, Any

from cyclopts import App, Group, Parameter

import scbridge as sb
from scbridge.cli.inputs import StudyFile, StudyOptions
from scbridge.cli.options import FITTER, FitterOptions
from scbridge.cli.output import OutputOptions, print_json
from scbridge.render.document import Facts, as_text

app = App(
    name="scbridge",
    help="Inference with synthetic controls and few clusters. To see it work: scbridge demo",
    version=sb.__version__,
    default_parameter=Parameter(negative=()),
    group_arguments=Group("Arguments", sort_key=0),
)


@app.command(sort_key=2)
def fit(
    study: StudyFile,
    /,
    *,
    fitting: FitterOptions = FitterOptions(),
    jobs: Annotated[int, Parameter(group=FITTER, allow_leading_hyphen=True)] = 1,
    fit_timeout: Annotated[float | None, Parameter(group=FITTER)] = None,
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Fit the treated unit's synthetic control.

    Parameters
    ----------
    jobs
        The most workers to use. One fit never needs more than one.
    fit_timeout
        Stop the fit after this many seconds. The default is 3600 for a plugin, and inf is no limit.
    """
    from scbridge.engine.run import count_workers
    from scbridge.plugin_api.time_limit import set_flag

    count_workers(jobs)
    set_flag(fit_timeout)
    loaded = columns.study(study)
    output.expect(sb.FitResult, loaded)
    output.show(sb.fit(loaded, fitting.build(loaded)))


@app.command(sort_key=8)
def fitters(*, json: bool = False) -> None:
    """List the fitters: the built-in ones, and those of installed plugins.

    Parameters
    ----------
    json
        Print them as JSON.
    """
    from scbridge.plugin_api.registry import installed

    def options(entry: Any) -> str:
        return f" Options: {', '.join(entry.options)}." if entry.options else ""

    _list_registered(installed().entries, "fitter", "options", options, json)


@app.command(sort_key=8.1)
def statistics(*, json: bool = False) -> None:
    """List the test statistics: the built-in ones, and those of installed plugins.

    Parameters
    ----------
    json
        Print them as JSON.
    """
    from scbridge.plugin_api.registry import installed

    def sides(entry: Any) -> str:
        return "" if entry.one_sided else " Two-sided only."

    _list_registered(installed().statistics, "statistic", "one_sided", sides, json)


def _list_registered(
    entries: list[Any], noun: str, own_key: str, remark: Callable[[Any], str], json: bool
) -> None:
    """Print what the plugins offer, and then fail if two of them claim one name."""
    from scbridge.plugin_api.registry import clashes, installed

    problems = list(clashes(entries, noun))
    if json:
        keys = ("name", "description", own_key, "owner", "version")
        listed = [{key: getattr(entry, key) for key in keys} for entry in entries]
        print_json({f"{noun}s": listed, "problems": installed().failures + problems})
    elif entries:
        rows = [
            (entry.name, f"{entry.description}{remark(entry)} ({entry.owner} {entry.version})")
            for entry in entries
        ]
        print(as_text([Facts(rows)]))
    if problems:
        raise sb.PluginError(" ".join(problems))
