"""The command for the cluster placebo test."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import scbridge as sb
from scbridge._utils.checks import whole_number
from scbridge.cli.commands import app
from scbridge.cli.hypotheses import show_with
from scbridge.cli.inputs import FileOptions, parse_predictors
from scbridge.cli.options import TEST, flags, parse_options, parse_periods
from scbridge.cli.output import OutputOptions

_COLUMNS = Group("Columns", sort_key=0.5)


@Parameter(name="*", group=Group("Estimates from a model", sort_key=0.6))
@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The model that is fitted inside each cluster.

    Parameters
    ----------
    model
        The default is ols with covariates, and mean without.
    covariate
        A numeric column to control for. Repeat for more.
    weights
        A column of frequency weights.
    trials
        A column of numbers of trials. The outcome then counts successes.
    quantile
        The quantile for that model. The default is the median.
    """

    model: Literal["mean", "ols", "did", "probit", "logit", "quantile"] | None = None
    covariate: list[str] | None = None
    weights: str | None = None
    trials: str | None = None
    quantile: float | None = None


@Parameter(name="*", group=Group("Estimates from a fitter, in a panel", sort_key=0.7))
@dataclass(frozen=True, kw_only=True)
class GapOptions:
    """The fitter whose gaps are the estimates.

    Parameters
    ----------
    fitter
        A name from `scbridge fitters`. Each unit's estimate is then its mean gap.
    option
        An option of the fitter, as NAME=VALUE. Repeat for more.
    predictor
        A column to match on, as COLUMN or COLUMN@1980..1988. Repeat for more.
    fit_periods
        The periods in which to fit the outcome, as 1980..1988.
    jobs
        The number of workers. The default is one a core.
    """

    fitter: str | None = None
    option: list[str] | None = None
    predictor: list[str] | None = None
    fit_periods: str | None = None
    jobs: Annotated[int | None, Parameter(allow_leading_hyphen=True)] = None


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class ClusterTestOptions:
    """The test.

    Parameters
    ----------
    alternative
        Where the effect lies if the null is false.
    null_value
        The effect under the null.
    statistic
        auto is unadjusted for groups of equal size, and otherwise adjusted.
    alpha
        The level of the test and of its confidence set.
    max_assignments
        The most assignments to enumerate. Past it they are sampled.
    draws
        The size of that sample. The default is 99,999.
    seed
        Its seed. The default is 0.
    """

    alternative: Literal["greater", "less", "two-sided"] = "greater"
    null_value: float = 0.0
    statistic: Literal["auto", "adjusted", "unadjusted"] = "auto"
    alpha: float = 0.05
    max_assignments: int = 5_000_000
    draws: int | None = None
    seed: int | None = None


@app.command(sort_key=5.5)
def cluster(
    data: Path,
    /,
    *,
    cluster: Annotated[str, Parameter(group=_COLUMNS)],
    treatment: Annotated[str, Parameter(group=_COLUMNS)],
    outcome: Annotated[str, Parameter(group=_COLUMNS)],
    time: Annotated[str | None, Parameter(group=_COLUMNS)] = None,
    start: Annotated[str | None, Parameter(group=_COLUMNS)] = None,
    model: ModelOptions = ModelOptions(),
    gaps: GapOptions = GapOptions(),
    test: ClusterTestOptions = ClusterTestOptions(),
    randomize: Annotated[int | None, Parameter(group=TEST)] = None,
    output: OutputOptions = OutputOptions(),
    reading: FileOptions = FileOptions(),
) -> None:
    """Run the cluster placebo test, for a few large clusters of which some were treated.

    Parameters
    ----------
    data
        A data file with one row an observation, or one row a cluster with its estimate.
    cluster
        The column of clusters.
    treatment
        The column that is 1 in a treated cluster, and 0 in the others.
    outcome
        The column of outcomes.
    time
        The column of periods, for did or a fitter.
    start
        The first treated period, for did or a fitter.
    randomize
        Also decide by the randomised test, with this seed.
    """
    from scbridge.inference.clusters.call import plan_test
    from scbridge.study.clusters import ClusterTable

    output.expect(sb.ClusterResult, data)
    table = reading.table(data)
    # The test's own refusals come before the estimates, which can take long.
    marked = ClusterTable(table, cluster, treatment, None if gaps.fitter is None else time)
    plan_test(marked.treated, **asdict(test))
    calls = (
        {}
        if randomize is None
        else {"randomized": {"seed": whole_number(randomize, "--randomize", 0)}}
    )
    shared: dict[str, Any] = {
        "cluster": cluster,
        "treatment": treatment,
        "outcome": outcome,
        "time": time,
        "start": start,
    }
    if gaps.fitter is None:
        if unused := _given(gaps):
            raise sb.OptionError(f"{flags(unused)} needs --fitter.")
        options = asdict(model)
        estimates = sb.cluster_estimates(
            table, **shared, covariates=options.pop("covariate"), **options
        )
    else:
        if unused := _given(model):
            raise sb.OptionError(f"{flags(unused)} cannot go with --fitter.")
        if time is None or start is None:
            raise sb.OptionError("--fitter needs --time and --start.")
        estimates = sb.cluster_gaps(
            table,
            **shared,
            fitter=sb.get_fitter(gaps.fitter, **parse_options(gaps.option)),
            predictors=parse_predictors(gaps.predictor, table.columns),
            fit_periods=None if gaps.fit_periods is None else parse_periods(gaps.fit_periods),
            n_jobs=-1 if gaps.jobs is None else gaps.jobs,
        )
    show_with(sb.cluster_placebo_test(estimates, **asdict(test)), calls, output)


def _given(options: ModelOptions | GapOptions) -> list[str]:
    return [name for name, value in asdict(options).items() if value is not None]
