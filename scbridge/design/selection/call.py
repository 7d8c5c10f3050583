"""The public call `design_experiment`."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any, Literal

import pandas as pd

from scbridge._utils.checks import check_choice, whole_number
from scbridge._utils.clock import deadline_in
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import counted, percent
from scbridge._utils.plain import plain
from scbridge.design.common.checks import read_time_limit
from scbridge.design.common.objective import KINDS, ObjectiveName
from scbridge.design.common.outcomes import read_outcomes
from scbridge.design.selection.constraints import ConstraintReader, LinearConstraint
from scbridge.design.selection.penalty import CrossValidation, read_penalty
from scbridge.design.selection.result import DesignResult, RankedDesign
from scbridge.design.solvers.procedure import DesignProcedure, load_solver
from scbridge.design.solvers.shortlist import Shortlist, relative_gap
from scbridge.engine.run import count_workers
from scbridge.errors import StudyError
from scbridge.results.base import emit_warnings
from scbridge.results.settings import own_versions
from scbridge.study import Periods
from scbridge.study.periods import locate
from scbridge.study.units import Units


@documented()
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
        A long table of the outcomes before the experiment, with a row for each unit and period.
    unit, time, outcome
        The columns that hold the unit, the period and the outcome.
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
        Further limits on sums over the treated units, each a `LinearConstraint`.
    unit_name
        A column of names to show in place of the units' ids.
    exclude
        Units that are neither treated nor controls.
    fit_periods
        The periods to design on. The default is all.
    solver
        "search" is branch and bound. "scip" solves the paper's mixed-integer programs, far more
        slowly.
    n_alternatives
        How many next-best designs to list.
    time_limit
        Seconds for the whole call, or None. When they are up, or on Ctrl-C, the best design so far
        is returned with its proven gap.
    n_jobs
        The number of threads in the search, or -1 for one on each core.
    progress
        Whether to show the best value and the gap. By default a terminal or a notebook does.

    Returns
    -------
    DesignResult
        The units to treat (`treated`), their `weights`, whether the choice is proved optimal
        (`status`, `gap`), and the next-best `alternatives`.

    Raises
    ------
    OptionError
        If no design meets the constraints. The message names those that conflict.

    Notes
    -----
    The two-way design chooses the treated set I and the weights w to minimise

        (1/T) Σ_t (Σ_{i in I} w_i Y_it - Σ_{j not in I} w_j Y_jt)² + λ Σ_i w_i²

    over the T past periods. The weights are not negative, and sum to 1 in each group. The one-way
    design fixes `w_i = 1/|I|` in I. The per-unit design minimises the mean, over the treated units,
    of each one's mean squared gap from its own synthetic control plus λ times that control's sum
    of squared weights.

    The objective stands in for the mean squared error of the estimated effect. That assumes
    additive effects, noise of variance λ, and an experiment whose periods are like the past ones.
    If effects differ among units, the two-way design estimates a weighted average of them.

    The guarantee is about the objective alone: no design that meets the constraints has a lower
    one than `lower_bound` (with SCIP, to a relative 1e-5). A design fits its own past better than
    it will fit the future, so judge its precision with `design_power`.

    References
    ----------
    {doudchenko}, sections 3 and 6, and appendix A.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> design = sb.design_experiment(sb.datasets.california().data, unit="state", time="year",
    ...     outcome="cigsale", n_treated=3, fit_periods=range(1970, 1989))
    >>> len(design.treated), design.status, design.gap
    (3, 'optimal', 0.0)
    """
    check_choice(objective, "objective", KINDS)
    check_choice(solver, "solver", ("search", "scip"))
    n_designs = 1 + whole_number(n_alternatives, "n_alternatives", least=0)
    workers, time_limit = count_workers(n_jobs), read_time_limit(time_limit)
    load_solver(solver)
    deadline = deadline_in(time_limit)
    columns = {"unit": unit, "time": time, "outcome": outcome, "unit_name": unit_name}
    window = (
        None if fit_periods is None else partial(locate, chosen=fit_periods, owner="fit_periods")
    )
    outcomes, units, kept = read_outcomes(
        data, columns, partial(_kept_units, exclude=exclude), window
    )
    rules, prices = ConstraintReader(data, units, kept).read(
        n_treated, must_treat, never_treat, costs, budget, constraints, deadline
    )
    matrix = outcomes.to_numpy()
    given = read_penalty(penalty, validation_periods, matrix)
    procedure = DesignProcedure(
        objective=objective,
        penalty=None if isinstance(given, CrossValidation) else given,
        rules=rules,
        solver=solver,
        time_limit=time_limit,
        n_designs=n_designs,
    )
    if isinstance(given, CrossValidation):
        procedure, found, scores = given.run(procedure, matrix, workers, progress, deadline)
    else:
        found, scores = procedure.run(matrix, workers, progress, deadline=deadline), None

    names, used = outcomes.columns, procedure.penalty_for(matrix)
    settings = columns | {
        "units": names,
        "periods": outcomes.index,
        "objective": objective,
        "n_treated": rules.sizes,
        "penalty": used,
        "penalty_rule": "cv" if scores is not None else "variance" if given is None else "given",
        "validation_periods": given.periods if isinstance(given, CrossValidation) else None,
        "must_treat": names[rules.required],
        "never_treat": names[rules.forbidden],
        "budget": budget,
        "constraints": list(dict.fromkeys(rules.names)),
        "solver": solver,
        "n_alternatives": n_alternatives,
        "time_limit": time_limit,
    }
    ranking = _rank_designs(found, names)
    software = ("pyscipopt",) if solver == "scip" else ()
    stop_reason = "interrupted" if found.interrupted else "time_limit"
    result = DesignResult(
        treated=ranking[0].treated,
        settings=plain(settings),
        versions=own_versions() | {name: version(name) for name in software},
        warnings=tuple(_warnings(found, scores, given)),
        rank=1,
        penalty=used,
        lower_bound=found.lower_bound * found.objective.scale,
        outcomes=outcomes,
        costs=None if prices is None else pd.Series(prices, index=names, name="cost"),
        cross_validation=scores,
        _ranking=ranking,
        _stop_reason=None if found.complete else stop_reason,
        _procedure=procedure,
    )
    emit_warnings(result, ())
    return result


def _kept_units(units: Units, exclude: Any) -> list[int]:
    excluded = set() if exclude is None else units.find_all(exclude, "excluded unit")
    kept = sorted(set(range(len(units.ids))) - excluded)
    if len(kept) < 2:
        raise StudyError(f"A design needs at least 2 units, not {len(kept)}.")
    return kept


def _rank_designs(found: Shortlist, names: "pd.Index[Any]") -> tuple[RankedDesign, ...]:
    return tuple(
        RankedDesign(
            treated=tuple(names[list(treated)].tolist()),
            value=value * found.objective.scale,
            contrast=contrasts.mean(axis=0),
            unit_contrasts=contrasts
            if found.objective.kind == KINDS["per_unit"]
            else contrasts[:0],
        )
        for value, treated, contrasts in found.candidates
    )


def _warnings(found: Shortlist, scores: pd.DataFrame | None, penalty: object) -> Iterator[str]:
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
    if (
        isinstance(penalty, CrossValidation)
        and scores is not None
        and len(scores) < len(penalty.candidates)
    ):
        yield (
            f"Cross-validation stopped after the largest {len(scores)} of the "
            f"{len(penalty.candidates)} values of the penalty."
        )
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
