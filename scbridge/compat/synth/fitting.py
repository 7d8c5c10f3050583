"""Synth's `synth` and `synth.tab`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.checks import check_flag
from scbridge._utils.docstrings import documented
from scbridge._utils.labels import matching
from scbridge._utils.plain import label
from scbridge.compat.synth.matrices import paired, study_of
from scbridge.compat.synth.prepared import Dataprep
from scbridge.errors import OptionError, StudyError
from scbridge.fitters import RSynth
from scbridge.inference.estimate.call import run_fit
from scbridge.plugin_api import get_fitter
from scbridge.results.base import warn_caller
from scbridge.study import Study, python_name
from scbridge.study.derived import with_panel
from scbridge.study.panel import predictors_measured_by

_IPOP = ("margin_ipop", "sigf_ipop", "bound_ipop")
_METHOD = (
    "method has no effect, here or in R: synth() has no such argument, although the article on "
    "Synth passes it. To choose how V is searched for, give optimxmethod."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SynthResult:
    """What `synth` returns.

    Attributes
    ----------
    solution_v, solution_w
        V by predictor, and the weights by unit id.
    loss_v, loss_w
        The mean squared gap over `time_optimize_ssr`, and the V-weighted distance between the
        scaled predictors.
    custom_v
        The V that was given, or None.
    fitter
        The configured fitter. Pass it to a test to fit the placebos in the same way.
    versions
        The software that made it.
    """

    solution_v: "pd.Series[float]"
    solution_w: "pd.Series[float]"
    loss_v: float
    loss_w: float
    fitter: Any
    versions: dict[str, str]
    custom_v: Any = None

    def __getattr__(self, name: str) -> NoReturn:
        if name.lower() == "rgv_optim":
            raise AttributeError(
                "rgV.optim, the record of Synth's search, is not kept. Its best V is solution_v, "
                "and its value is loss_v."
            )
        raise AttributeError(f"'SynthResult' object has no attribute {name!r}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SynthTables:
    """What `synth_tab` returns.

    Attributes
    ----------
    tab_pred, tab_v, tab_w, tab_loss
        The balance of the predictors, V, the weights and the losses.
    """

    tab_pred: pd.DataFrame
    tab_v: pd.DataFrame
    tab_w: pd.DataFrame
    tab_loss: pd.DataFrame

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{table}" for name, table in vars(self).items())


@documented()
def synth(
    data_prep_obj: Dataprep | None = None,
    X1: ArrayLike | None = None,
    X0: ArrayLike | None = None,
    Z0: ArrayLike | None = None,
    Z1: ArrayLike | None = None,
    custom_v: Any = None,
    *,
    verbose: bool = False,
    backend: Literal["rsynth", "nested"] = "rsynth",
    **options: Any,
) -> SynthResult:
    """Fit a synthetic control, from what `dataprep` returns or from the four matrices.

    Parameters
    ----------
    data_prep_obj
        What `dataprep` returned. Give either this or all four matrices.
    X1, X0
        The predictors of the treated unit and of the controls: a row for each predictor, and a
        column for each unit.
    Z0, Z1
        The outcomes of the controls and of the treated unit: a row for each period to be fitted,
        and a column for each unit. Where two matrices both have labels, their units, predictors
        or periods are paired by label. Arrays are paired by position.
    custom_v
        A fixed V: one number a predictor, in order or by name, or "equal". By default V is chosen
        from the data.
    verbose
        Print the losses, V and the weights. The steps of the search are not shown.
    backend
        "rsynth" runs Synth itself, and gives its numbers. "nested" needs no R, and searches for
        the best V by branch and bound.
    options
        Those of the back end. For "rsynth" they are Synth's own, such as `optimxmethod`,
        `quadopt` and `margin_ipop`, and `library`. For "nested" they include `effort`. One
        that Synth accepts and does not use, such as `optimxmethod` beside `custom_v`, gives a
        warning.

    Returns
    -------
    SynthResult
        The weights `solution_w`, V as `solution_v`, the losses `loss_w` and `loss_v`, and the
        configured `fitter`, which a test can use for its placebos.

    Raises
    ------
    OptionError
        If an option is invalid, or both or neither of the two kinds of input are given.
    StudyError
        If the matrices do not fit together, in shape or in their labels.

    Notes
    -----
    Each predictor is divided by its standard deviation over the units. For a diagonal V, the
    weights w minimise (X1 - X0 w)' V (X1 - X0 w), subject to w >= 0 and sum(w) = 1. V is chosen to
    minimise the mean square of Z1 - Z0 w. Synth's search may stop short of that minimum, so the
    back ends can disagree. Many V can give the same weights, so V does not rank the predictors.

    References
    ----------
    {abadie}.

    "Scripts for Synth" in the manual, docs/synth-scripts.md.

    Examples
    --------
    >>> from scbridge import datasets
    >>> from scbridge.compat.synth import dataprep, synth
    >>> prepared = dataprep(
    ...     datasets.texas().data, predictors=["income", "poverty"], dependent="bmprison",
    ...     unit_variable="statefip", time_variable="year", treatment_identifier=48,
    ...     controls_identifier=[6, 12, 17, 22, 36], time_predictors_prior=range(1985, 1993),
    ...     time_optimize_ssr=range(1985, 1993), time_plot=range(1985, 2001),
    ... )
    >>> fitted = synth(prepared, backend="nested")
    >>> fitted.solution_w.round(2).to_dict()
    {6: 0.0, 12: 0.59, 17: 0.0, 22: 0.41, 36: 0.0}
    """
    if backend not in ("rsynth", "nested"):
        raise OptionError(f"backend must be 'rsynth' or 'nested', not {backend!r}.")
    check_flag(verbose, "verbose")
    study, x0 = _study(data_prep_obj, {"X1": X1, "X0": X0, "Z1": Z1, "Z0": Z0}, backend)
    options = {_spelling(name): value for name, value in options.items()}
    v_option = "v" if backend == "nested" else "custom_v"
    if custom_v is not None:
        if v_option in options:
            raise OptionError("Give custom_v or v, not both.")
        options[v_option] = custom_v
    given_v = options.get(v_option)
    if isinstance(given_v, pd.Series):
        options[v_option] = _named_v(given_v, x0.index)
    unused = dict(_unused(options, given_v is not None))
    fitter = get_fitter(backend, **{name: options[name] for name in options if name not in unused})
    warn_caller(unused.values(), ())
    if data_prep_obj is not None and study is not data_prep_obj and isinstance(fitter, RSynth):
        study = _with_means_from_r(study, data_prep_obj, fitter)
    result = run_fit(study, fitter)
    warn_caller(result.warnings, study.warnings)

    # Both back ends give all three.
    assert result.weights is not None
    assert result.predictor_weights is not None
    assert result.balance is not None
    v = result.predictor_weights.to_numpy()
    spread = study.panel.predictors.std(axis=1, ddof=1)
    imbalance = (result.balance["treated"] - result.balance["synthetic"]).to_numpy()
    fitted = SynthResult(
        solution_v=pd.Series(v, x0.index, name="v_weights"),
        solution_w=pd.Series(result.weights.to_numpy(), x0.columns, name="w_weights"),
        loss_v=result.loss,
        loss_w=float(v @ (imbalance / np.where(spread > 0, spread, np.inf)) ** 2),
        custom_v=given_v,
        fitter=fitter,
        versions=result.versions,
    )
    if verbose:
        print(f"loss_v {fitted.loss_v:.7g}\nloss_w {fitted.loss_w:.7g}")
        for name in ("solution_v", "solution_w"):
            print(f"\n{name}\n{getattr(fitted, name).round(10).to_string()}")
    return fitted


@documented()
def synth_tab(synth_res: SynthResult, dataprep_res: Dataprep, round_digit: int = 3) -> SynthTables:
    """Tabulate a fit: the balance of the predictors, V, the weights and the losses.

    Parameters
    ----------
    synth_res
        What `synth` returned.
    dataprep_res
        What `dataprep` returned, with the same controls as the fit.
    round_digit
        The number of decimals in every table but that of the losses.

    Returns
    -------
    SynthTables
        The DataFrames `tab_pred`, `tab_v`, `tab_w` and `tab_loss`.

    Raises
    ------
    OptionError
        If the fit was made with other controls.

    Notes
    -----
    `tab_pred` is in the predictors' own units. "Treated" is X1, "Synthetic" is X0 w, and "Sample
    Mean" is the unweighted mean of the controls.

    References
    ----------
    {abadie}.

    "Scripts for Synth" in the manual, docs/synth-scripts.md.

    Examples
    --------
    >>> from scbridge import datasets
    >>> from scbridge.compat.synth import dataprep, synth, synth_tab
    >>> prepared = dataprep(
    ...     datasets.texas().data, predictors=["income", "poverty"], dependent="bmprison",
    ...     unit_variable="statefip", time_variable="year", treatment_identifier=48,
    ...     controls_identifier=[6, 12, 17, 22, 36], time_predictors_prior=range(1985, 1993),
    ...     time_optimize_ssr=range(1985, 1993), time_plot=range(1985, 2001),
    ... )
    >>> fitted = synth(prepared, backend="nested")
    >>> synth_tab(fitted, prepared, round_digit=1).tab_pred
             Treated  Synthetic  Sample Mean
    income   16108.6    16179.4      18363.9
    poverty     17.2       17.2         15.6
    """
    weights = weights_for(synth_res, dataprep_res, "X0")
    controls = dataprep_res.X0
    rows = matching(dataprep_res.X1.index, controls.index, "The rows of X1 and of X0")
    balance = {
        "Treated": dataprep_res.X1.iloc[rows, 0].to_numpy(),
        "Synthetic": controls @ weights,
        "Sample Mean": controls.mean(axis=1),
    }
    names = dataprep_res.names_and_numbers.iloc[1:]
    if (fitted := names["unit_numbers"].isin(weights.index)).sum() == len(weights):
        names = names[fitted]
    ids = pd.Index(names["unit_numbers"])
    names = names.iloc[matching(ids, weights.index, "The controls and the columns of X0")]
    losses = {"Loss W": [synth_res.loss_w], "Loss V": [synth_res.loss_v]}
    return SynthTables(
        tab_pred=pd.DataFrame(balance).round(round_digit),
        tab_v=synth_res.solution_v.round(round_digit).to_frame(),
        tab_w=weights.round(round_digit).to_frame().join(names.set_index(weights.index)),
        tab_loss=pd.DataFrame(losses),
    )


def weights_for(synth_res: SynthResult, dataprep_res: Dataprep, matrix: str) -> "pd.Series[float]":
    """Return a fit's weights, in the order of the columns of one of the controls' matrices."""
    if not isinstance(synth_res, SynthResult) or not isinstance(dataprep_res, Dataprep):
        raise OptionError("Give what synth returned, and then what dataprep returned.")
    weights, controls = synth_res.solution_w, getattr(dataprep_res, matrix).columns
    if sorted(map(label, weights.index)) != sorted(map(label, controls)):
        raise OptionError(
            f"synth_res was fitted to other controls than those of dataprep_res.{matrix}."
        )
    order = matching(weights.index, controls, f"The weights and the columns of {matrix}")
    return weights.iloc[order].set_axis(controls)


def _study(
    prepared: Dataprep | None, matrices: dict[str, Any], backend: str
) -> tuple[Study, pd.DataFrame]:
    """Return the study to fit, and X0, whose labels the result takes."""
    if prepared is not None:
        if not isinstance(prepared, Dataprep):
            raise StudyError(
                f"data_prep_obj must come from dataprep, not be a {type(prepared).__name__}."
            )
        if any(matrix is not None for matrix in matrices.values()):
            raise OptionError("Give data_prep_obj or the four matrices, not both.")
        matrices = {name: getattr(prepared, name) for name in matrices}
    x1, x0, z1, z0 = paired(matrices)
    if backend == "nested" and len(z0) == 1:
        # That fitter asks for two periods. The same one twice has the same mean squared gap.
        z1, z0 = z1.iloc[[0, 0]], z0.iloc[[0, 0]]
    elif prepared is not None and not prepared._refusal():
        return prepared, x0
    return study_of(x1, x0, z1, z0), x0


def _with_means_from_r(study: Study, prepared: Dataprep, fitter: RSynth) -> Study:
    """Let R measure the predictors of a study of matrices, as `rsynth` does for any other."""
    if prepared._edited("X1", "X0"):
        return study
    fitter.check(study.panel)
    values = predictors_measured_by(prepared._measured, fitter._function.measure)
    treated = prepared._is_treated
    return with_panel(study, predictors=np.hstack([values[:, treated], values[:, ~treated]]))


def _spelling(option: str) -> str:
    """Spell Synth's three options for ipop in one way, whichever way they were given."""
    return python_name(option) if python_name(option) in _IPOP else option


def _unused(options: dict[str, Any], has_v: bool) -> Iterator[tuple[str, str]]:
    """Name the options that Synth accepts and does not use, each with its warning."""
    for name in options:
        if name == "method":
            yield name, _METHOD
        elif name in ("optimxmethod", "genoud") and has_v:
            yield (
                name,
                f"{name} has no effect, here or in R: custom_v leaves nothing to search for.",
            )
        elif name in _IPOP and options.get("quadopt") == "LowRankQP":
            yield name, f"{name} has no effect, here or in R, with quadopt='LowRankQP'."


def _named_v(v: "pd.Series[float]", predictors: "pd.Index[Any]") -> "pd.Series[float]":
    """Give a V with integer labels the predictors' names, or a fitter would take it in order."""
    if not pd.api.types.is_integer_dtype(v.index) or len(v) != len(predictors):
        return v
    order = matching(v.index, predictors, "custom_v and the rows of X0")
    return v.iloc[order].set_axis(list(map(str, predictors)))
