"""Synth's `synth` and `synth.tab`."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing
from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.compat.synth.labels import labels_of, matching
from scbridge.compat.synth.preparing import Dataprep, dataprep
from scbridge.errors import OptionError, StudyError
from scbridge.inference.estimate import fit
from scbridge.plugin_api import get_fitter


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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SynthTables:
    """What `synth_tab` returns: the balance of the predictors, V, the weights and the losses."""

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
    backend
        "rsynth" runs Synth itself, and gives its numbers. "nested" needs no R, and searches for
        the best V by branch and bound.
    options
        Those of the back end. For "rsynth" they are Synth's own, such as `optimxmethod`,
        `quadopt` and `margin_ipop`, and `library`. For "nested" they include `effort`.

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

    "Coming from R" in the manual, docs/r.md.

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
    matrices = {"X1": X1, "X0": X0, "Z1": Z1, "Z0": Z0}
    if data_prep_obj is None:
        data_prep_obj = _from_matrices(matrices)
    elif not isinstance(data_prep_obj, Dataprep):
        raise StudyError(
            f"data_prep_obj must come from dataprep, not be a {type(data_prep_obj).__name__}."
        )
    elif any(matrix is not None for matrix in matrices.values()):
        raise OptionError("Give data_prep_obj or the four matrices, not both.")
    v_option = "v" if backend == "nested" else "custom_v"
    if custom_v is not None:
        if v_option in options:
            raise OptionError("Give custom_v or v, not both.")
        options[v_option] = custom_v
    if isinstance(options.get(v_option), pd.Series):
        options[v_option] = _named_v(options[v_option], data_prep_obj)
    fitter = get_fitter(backend, **options)
    result = fit(data_prep_obj, fitter)

    # Both back ends give all three.
    assert result.weights is not None
    assert result.predictor_weights is not None
    assert result.balance is not None
    v = result.predictor_weights.to_numpy()
    spread = data_prep_obj.panel.predictors.std(axis=1, ddof=1)
    imbalance = (result.balance["treated"] - result.balance["synthetic"]).to_numpy()
    return SynthResult(
        solution_v=pd.Series(v, data_prep_obj.X0.index, name="v_weights"),
        solution_w=pd.Series(result.weights.to_numpy(), data_prep_obj.X0.columns, name="w_weights"),
        loss_v=result.loss,
        loss_w=float(v @ (imbalance / np.where(spread > 0, spread, np.inf)) ** 2),
        fitter=fitter,
        versions=result.versions,
    )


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

    "Coming from R" in the manual, docs/r.md.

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
    weights, controls = weights_for(synth_res, dataprep_res), dataprep_res.X0
    rows = matching(dataprep_res.X1.index, controls.index, "The rows of X1 and of X0")
    balance = {
        "Treated": dataprep_res.X1.iloc[rows, 0].to_numpy(),
        "Synthetic": controls @ weights,
        "Sample Mean": controls.mean(axis=1),
    }
    names = dataprep_res.names_and_numbers.iloc[1:]
    ids = pd.Index(names["unit_numbers"])
    names = names.iloc[matching(ids, weights.index, "The controls and the columns of X0")]
    losses = {"Loss W": [synth_res.loss_w], "Loss V": [synth_res.loss_v]}
    return SynthTables(
        tab_pred=pd.DataFrame(balance).round(round_digit),
        tab_v=synth_res.solution_v.round(round_digit).to_frame(),
        tab_w=weights.round(round_digit).to_frame().join(names.set_index(weights.index)),
        tab_loss=pd.DataFrame(losses),
    )


def weights_for(synth_res: SynthResult, dataprep_res: Dataprep) -> "pd.Series[float]":
    """Return a fit's weights, in the order of the controls of `dataprep_res`."""
    if not isinstance(synth_res, SynthResult) or not isinstance(dataprep_res, Dataprep):
        raise OptionError("Give what synth returned, and then what dataprep returned.")
    weights, controls = synth_res.solution_w, dataprep_res.X0.columns
    if sorted(map(label, weights.index)) != sorted(map(label, controls)):
        raise OptionError("synth_res was fitted to other controls than those of dataprep_res.")
    order = matching(weights.index, controls, "The weights and the columns of X0")
    return weights.iloc[order].set_axis(controls)


def _named_v(v: "pd.Series[float]", prepared: Dataprep) -> "pd.Series[float]":
    """Give a V with integer labels the predictors' names, or a fitter would take it in order."""
    names = prepared.panel.predictor_names
    if not pd.api.types.is_integer_dtype(v.index) or len(v) != len(names):
        return v
    order = matching(v.index, prepared.X0.index, "custom_v and the rows of X0")
    return v.iloc[order].set_axis(list(names))


def _from_matrices(matrices: dict[str, Any]) -> Dataprep:
    """Build a study from the four matrices. Its one post-period is a placeholder of zeros."""
    if missing := [name for name, matrix in matrices.items() if matrix is None]:
        raise OptionError(f"Without data_prep_obj, synth needs {listing(missing)}.")
    x1, x0, z1, z0 = (pd.DataFrame(matrix).astype(np.float64) for matrix in matrices.values())
    shapes = (len(x1), len(z1), x1.shape[1], z1.shape[1], z0.shape[1])
    if shapes != (len(x0), len(z0), 1, 1, x0.shape[1]):
        found = (
            f"{name} is {table.shape}"
            for name, table in zip(matrices, (x1, x0, z1, z0), strict=True)
        )
        raise StudyError(f"The matrices do not fit together: {listing(found)}.")

    def order(name: str, model: str, axis: int) -> Ints | slice:
        what = f"The {('rows', 'columns')[axis]} of {name} and of {model}"
        return matching(labels_of(matrices[name], axis), labels_of(matrices[model], axis), what)

    x1, z1 = x1.iloc[order("X1", "X0", 0)], z1.iloc[order("Z1", "Z0", 0)]
    z0 = z0.iloc[:, order("Z0", "X0", 1)]
    outcomes = pd.DataFrame(np.vstack([np.hstack([z1, z0]), np.zeros(1 + z0.shape[1])]))
    prepared = dataprep(
        outcomes.reset_index(names="time").melt("time", var_name="unit", value_name="Z"),
        dependent="Z",
        unit_variable="unit",
        time_variable="time",
        treatment_identifier=0,
        controls_identifier=outcomes.columns[1:],
        time_optimize_ssr=range(len(z0)),
    )
    prepared._ids = pd.Index(["treated", *x0.columns])
    prepared.X1, prepared.X0 = x1.set_axis(x0.index).set_axis(["treated"], axis=1), x0
    return prepared
