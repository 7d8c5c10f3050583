"""Choose the treated units of an experiment: the synthetic design of Doudchenko et al. (2021)."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from time import monotonic
from typing import Any, Literal

import pandas as pd

from scbridge._utils.checks import finite, whole_number
from scbridge._utils.phrases import counted, percent, suggestion
from scbridge._utils.plain import plain
from scbridge._utils.types import Floats
from scbridge.design.common.objective import KINDS, Objective, ObjectiveName
from scbridge.design.common.outcomes import read_outcomes
from scbridge.design.selection.constraints import LinearConstraint, Roster
from scbridge.design.selection.penalty import Validation, read_penalty
from scbridge.design.selection.result import DesignResult, Listed
from scbridge.design.solvers.procedure import Procedure, compile_kernels
from scbridge.design.solvers.shortlist import Shortlist, relative_gap
from scbridge.engine.blas import one_blas_thread
from scbridge.engine.run import count_workers
from scbridge.errors import OptionError, StudyError
from scbridge.results.base import emit_warnings
from scbridge.results.settings import own_versions
from scbridge.study import Periods
from scbridge.study.periods import locate
from scbridge.study.units import Units


def design_experiment(
    data: Any,
    *,
    unit: str,
    time: str,
    outcome: str,
    n_treated: int | tuple[int, int] | range | None = None,
    objective: ObjectiveName = "two_way",
    penalty: float | Iterable[float] | Literal["variance", "cv"] = "variance",
    validation_periods: int | None = None,
    must_treat: Iterable[Hashable] | None = None,
    never_treat: Iterable[Hashable] | None = None,
    costs: "str | Mapping[Any, float] | pd.Series[float] | None" = None,
    budget: float | None = None,
    constraints: Iterable[LinearConstraint] = (),
    unit_name: str | None = None,
    exclude: Iterable[Hashable] | None = None,
    fit_periods: Periods | None = None,
    solver: Literal["search", "scip"] = "search",
    n_alternatives: int = 4,
    time_limit: float | None = 300.0,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> DesignResult:
    """Choose which units to treat, together with the weights that will estimate the effect.

    Parameters
    ----------
    data
        A long table of the outcomes before the experiment, one row a unit and period.
    unit, time, outcome, unit_name
        Its columns, as in a `Study`.
    n_treated
        A number, a pair (least, most) with both ends included, a range, or None for any number.
    objective
        "two_way" weights both groups. "one_way" weights the treated units equally. "per_unit"
        gives each treated unit its own synthetic control.
    penalty
        λ, the penalty on the squared weights: a number, "variance" for the mean of the units'
        sample variances, "cv" to cross-validate, or several numbers to cross-validate among.
    validation_periods
        How many last periods cross-validation holds out. The default is a quarter.
    must_treat, never_treat
        Units that must be treated, and units that can only be controls.
    costs, budget
        The cost of treating each unit, as a column or a mapping, and the most to spend.
    constraints
        Further limits on sums over the treated units.
    exclude
        Units that are neither treated nor controls.
    fit_periods
        The periods to design on. The default is all.
    solver
        "search" is the bounded search. "scip" solves the paper's programs, far more slowly.
    n_alternatives
        How many next-best designs to list.
    time_limit
        Seconds, or None. When they are up, or on Ctrl-C, the best design so far is returned with
        its proven gap.
    n_jobs
        The search's threads; -1 is one a core.
    progress
        Whether to show the best value and the gap. By default a terminal or a notebook does.

    References
    ----------
    Doudchenko, Khosravi, Pouget-Abadie, Lahaie, Lubin, Mirrokni, Spiess and Imbens (2021),
    "Synthetic Design: An Optimization Approach to Experimental Design with Synthetic Controls".

    Examples
    --------
    >>> from scbridge import datasets
    >>> design = design_experiment(datasets.california().data, unit="state", time="year",
    ...                            outcome="cigsale", n_treated=3, fit_periods=range(1970, 1989))
    >>> len(design.treated), design.status, design.gap
    (3, 'optimal', 0.0)
    """
    for option, value, known in (
        ("objective", objective, list(KINDS)),
        ("solver", solver, ["search", "scip"]),
    ):
        if value not in known:
            raise OptionError(f"{option} cannot be {value!r}. {suggestion(value, known)}")
    length, workers = (
        1 + whole_number(n_alternatives, "n_alternatives", least=0),
        count_workers(n_jobs),
    )
    time_limit = read_time_limit(time_limit)
    columns = {"unit": unit, "time": time, "outcome": outcome, "unit_name": unit_name}
    window = (
        None if fit_periods is None else partial(locate, chosen=fit_periods, owner="fit_periods")
    )
    outcomes, units, kept = read_outcomes(data, columns, partial(_kept, exclude=exclude), window)
    rules, prices = Roster(data, units, kept).read(
        n_treated, must_treat, never_treat, costs, budget, constraints
    )
    matrix = outcomes.to_numpy()
    given = read_penalty(penalty, validation_periods, matrix)
    procedure = Procedure(
        objective=objective,
        penalty=None if isinstance(given, Validation) else given,
        rules=rules,
        solver=solver,
        time_limit=time_limit,
        length=length,
    )
    if isinstance(given, Validation):
        procedure, found, scores = _validated(given, procedure, matrix, workers, progress)
    else:
        found, scores = procedure.run(matrix, workers, progress), None

    names, used = outcomes.columns, procedure.penalty_for(matrix)
    settings = columns | {
        "units": names,
        "periods": outcomes.index,
        "objective": objective,
        "n_treated": rules.sizes,
        "penalty": used,
        "penalty_rule": "cv" if scores is not None else "variance" if given is None else "given",
        "validation_periods": given.periods if isinstance(given, Validation) else None,
        "must_treat": names[rules.required],
        "never_treat": names[rules.forbidden],
        "budget": budget,
        "constraints": list(dict.fromkeys(rules.names)),
        "solver": solver,
        "n_alternatives": n_alternatives,
        "time_limit": time_limit,
    }
    listed = _listed(found, matrix, used, names)
    software = ("cvxpy", "pyscipopt") if solver == "scip" else ()
    result = DesignResult(
        treated=listed[0].treated,
        settings=plain(settings),
        versions=own_versions() | {name: version(name) for name in software},
        warnings=tuple(_warnings(found, scores)),
        rank=1,
        penalty=used,
        lower_bound=found.lower_bound * found.objective.scale,
        outcomes=outcomes,
        costs=None if prices is None else pd.Series(prices, index=names, name="cost"),
        cross_validation=scores,
        _listed=listed,
        _stop=None if found.complete else "interrupted" if found.interrupted else "time_limit",
        _procedure=procedure,
    )
    emit_warnings(result, ())
    return result


def read_time_limit(seconds: float | None) -> float | None:
    """Check a time limit."""
    if seconds is not None and seconds != math.inf and finite(seconds, "time_limit") < 0:
        raise OptionError(f"time_limit cannot be negative, but is {seconds!r}.")
    return None if seconds is None else float(seconds)


def _kept(units: Units, exclude: Any) -> list[int]:
    excluded = set() if exclude is None else units.find_all(exclude, "excluded unit")
    kept = sorted(set(range(len(units.ids))) - excluded)
    if len(kept) < 2:
        raise StudyError(f"A design needs at least 2 units, not {len(kept)}.")
    return kept


def _validated(
    validation: Validation,
    procedure: Procedure,
    outcomes: Floats,
    workers: int,
    progress: bool | None,
) -> tuple[Procedure, Shortlist, pd.DataFrame]:
    """Choose λ, and design with it in the time that is left."""
    compile_kernels()
    began = monotonic()
    scores, interrupted = validation.run(procedure, outcomes, workers, progress)
    procedure = replace(procedure, penalty=float(scores["penalty"].iloc[scores["rmse"].argmin()]))
    left = procedure.time_limit and max(procedure.time_limit - (monotonic() - began), 0.0)
    found = replace(procedure, time_limit=0 if interrupted else left).run(
        outcomes, workers, progress
    )
    found.interrupted |= interrupted
    return procedure, found, scores


def _listed(
    found: Shortlist, outcomes: Floats, penalty: float, names: "pd.Index[Any]"
) -> tuple[Listed, ...]:
    with one_blas_thread():
        each = Objective(outcomes, "per_unit", penalty)
        return tuple(
            Listed(
                treated=tuple(names[list(treated)].tolist()),
                value=value * found.objective.scale,
                contrast=contrasts.mean(axis=0),
                unit_contrasts=each.contrasts(treated),
            )
            for value, treated, contrasts in found.candidates
        )


def _warnings(found: Shortlist, scores: pd.DataFrame | None) -> Iterator[str]:
    if not found.complete:
        cause = "was interrupted" if found.interrupted else "reached its time limit"
        gap = relative_gap(found.best, found.lower_bound)
        unproved = (
            f"The best design found is not proved optimal: another may be up to {percent(gap, 3)} "
            "better."
            if gap
            else "The best design is proved optimal, but there may be better alternatives."
        )
        yield f"The search {cause}. {unproved}"
    if scores is not None and (cut := int((~scores["optimal"]).sum())):
        yield f"Cross-validation stopped before a proof for {counted(cut, 'value')} of the penalty."
    if found.best == 0:
        yield (
            "The design fits the past exactly, and others may too, so it is probably overfitted. "
            "Use a positive penalty."
        )
    elif found.objective.singular:
        yield (
            "With so small a penalty these outcomes may not determine the weights: others may fit "
            "as well. A larger penalty settles them, and makes the search faster."
        )
