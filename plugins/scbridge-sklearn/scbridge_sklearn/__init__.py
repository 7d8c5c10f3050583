"""Any scikit-learn regressor, as the scbridge fitter `sklearn`.

scikit-learn is imported only on use, since looking up any fitter loads this module.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from functools import cache
from importlib.metadata import version
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

import scbridge as sb

__all__ = ["SklearnFitter"]

_Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class SklearnFitter:
    """Any scikit-learn regressor, trained to predict the target from its donors.

    Each fit period is one row. Every fit trains a fresh clone.

    Parameters
    ----------
    regressor
        A regressor or a pipeline, or the name of one of scikit-learn's own classes.
    params
        Set on the regressor, as by `set_params`.
    covariates
        Columns of the study's predictors. The target's own values are more features.
    lags
        So many of the target's past outcomes are more features. After the fit periods, its
        predictions stand in for them. The first `lags` fit periods are given gaps of zero.
    donors
        Whether the donors' outcomes are features.
    time_order
        Whether the rows come in order of time. By default their order depends on their values
        alone, so that even a forest or K folds treat all periods alike.
    seed
        For that order, and for every `random_state` that is None.
    """

    name: ClassVar[str] = "sklearn"

    regressor: Any = "RidgeCV"
    _: KW_ONLY
    params: Mapping[str, Any] | None = None
    covariates: Sequence[str] = ()
    lags: int = 0
    donors: bool = True
    time_order: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        names = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        if not isinstance(names, Sequence) or not all(isinstance(one, str) for one in names):
            raise sb.OptionError(f"covariates must name columns, not {self.covariates!r}.")
        object.__setattr__(self, "covariates", tuple(names))
        for option, value in (("lags", self.lags), ("seed", self.seed)):
            if type(value) is not int or not 0 <= value < 2**32:
                raise sb.OptionError(f"{option} must be a whole number from 0 up, not {value!r}.")
        if not (isinstance(self.donors, bool) and isinstance(self.time_order, bool)):
            raise sb.OptionError("donors and time_order must each be true or false.")
        if not (self.donors or self.lags or self.covariates):
            raise sb.OptionError("Without donors, the regressor needs lags or covariates.")
        parts = self._model().get_params().values()
        if not self.time_order and any(type(part).__name__ == "TimeSeriesSplit" for part in parts):
            raise sb.OptionError("A TimeSeriesSplit needs time_order=True.")

    @property
    def treats_periods_alike(self) -> bool:
        """False where the order of time is used."""
        return not (self.time_order or self.lags)

    @property
    def uses_predictors(self) -> bool:
        """Whether any predictor's column serves as a covariate."""
        return bool(self.covariates)

    def versions(self) -> dict[str, str]:
        """Return scikit-learn's version."""
        return {"scikit-learn": version("scikit-learn")}

    def check(self, panel: sb.Panel) -> None:
        """Refuse a study that lacks the covariates, or has too few periods to train on."""
        sb.Problem(panel, 0, np.arange(1, len(panel.units))).target_covariates(self.covariates)
        if len(self._training_periods(panel.fit_mask)) < 2:
            raise sb.StudyError(
                "The sklearn fitter needs at least 2 fit_periods whose lags are fit_periods too."
            )

    def fit(self, problem: sb.Problem) -> sb.Fit:
        """Train on one problem."""
        x, y = problem.target_covariates(self.covariates), problem.target_outcomes
        if self.donors:
            x = np.column_stack([problem.donor_outcomes, x])
        periods = self._training_periods(problem.fit_mask)
        past = y[periods[:, None] - np.arange(1, self.lags + 1)]
        rows = np.column_stack([x[periods], past, y[periods]])
        if not self.time_order:
            rows = rows[np.lexsort(rows.T[::-1])]
            rows = np.random.default_rng(self.seed).permutation(rows)
        model = self._model().fit(rows[:, :-1], rows[:, -1])
        if self.lags:
            return sb.Fit(self._forecast(model, x, y, problem.fit_mask))
        path = np.ravel(model.predict(x))
        return sb.Fit(path) if self.covariates else _with_weights(path, model, x)

    def _training_periods(self, fitted: NDArray[np.bool_]) -> NDArray[np.int64]:
        usable = [t for t in range(self.lags, len(fitted)) if fitted[t - self.lags : t + 1].all()]
        return np.array(usable, dtype=np.int64)

    def _forecast(self, model: Any, x: _Floats, y: _Floats, fitted: NDArray[np.bool_]) -> _Floats:
        """Predict one period at a time, reading y only where it is fitted."""
        first = int(np.argmax(fitted))
        filled = np.where(fitted, y, y[first])
        path = filled.copy()
        for t in range(first + self.lags, len(y)):
            features = np.append(x[t], filled[t - self.lags : t][::-1])
            path[t] = np.ravel(model.predict(features[None]))[0]
            filled[t] = y[t] if fitted[t] else path[t]
        return path

    def _model(self) -> Any:
        """Return an untrained, seeded copy of the regressor."""
        from sklearn.base import clone, is_regressor

        params = {} if self.params is None else self.params
        try:
            if isinstance(self.regressor, str):
                model = clone(_named(self.regressor)(**params))
            else:
                model = clone(clone(self.regressor).set_params(**params))
            if not is_regressor(model):
                raise TypeError(f"{type(model).__name__} is not a regressor")
        except sb.OptionError:
            raise
        except (AttributeError, TypeError, ValueError) as error:
            raise sb.OptionError(f"The regressor cannot be built: {error}") from error
        for name, value in model.get_params().items():
            if name.rpartition("__")[2] == "random_state" and value is None:
                model.set_params(**{name: self.seed})
            elif getattr(value, "shuffle", True) and getattr(value, "random_state", 0) is None:
                # A splitter is no estimator, so set_params cannot reach its seed.
                value.random_state = self.seed
        return model


@cache
def _named(name: str) -> Any:
    """Find a class of scikit-learn. A study file may hold the name, so it is no import path."""
    from sklearn.utils import all_estimators

    known = dict(all_estimators(type_filter="regressor"))
    if name not in known:
        hint = "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, known, n=1))
        raise sb.OptionError(f"scikit-learn has no regressor named {name!r}.{hint}")
    return known[name]


def _with_weights(path: _Floats, model: Any, donors: _Floats) -> sb.Fit:
    """Report a model's coefficients as weights, if they really give its predictions."""
    weights, intercept = (np.ravel(getattr(model, part, ())) for part in ("coef_", "intercept_"))
    if weights.shape == donors.shape[1:] and intercept.size == 1:
        errors = donors @ weights + intercept - path
        if np.abs(errors).max() <= 1e-9 * np.abs(path).max():
            return sb.Fit(path, weights=weights, intercept=float(intercept[0]))
    return sb.Fit(path)


@sb.hookimpl
def scbridge_fitters() -> Mapping[str, Callable[..., sb.Fitter]]:
    """Register the fitter."""
    return {SklearnFitter.name: SklearnFitter}
