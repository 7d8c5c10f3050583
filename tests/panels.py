"""Small seeded panels, and fitters that behave in known ways."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import scbridge as sb

COLUMNS = {"unit": "unit", "time": "time", "outcome": "y"}


def name(unit):
    return f"u{unit:02}"


def table(outcomes, **covariates):
    """A long table from (periods, units) matrices. Time runs from 2000."""
    periods, units = outcomes.shape
    columns = {
        "unit": np.tile([name(unit) for unit in range(units)], periods),
        "time": np.repeat(2000 + np.arange(periods), units),
        "y": outcomes.ravel(),
    }
    return pd.DataFrame(columns | {key: values.ravel() for key, values in covariates.items()})


def factor_outcomes(seed=0, units=8, periods=12):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(periods, 2)).cumsum(axis=0)
    return 20 + factors @ rng.normal(size=(2, units)) + rng.normal(size=(periods, units))


def frame(seed=0, units=8, periods=12):
    """A table with an outcome y and covariates x and z."""
    x, z = np.random.default_rng([seed, 1]).normal(size=(2, periods, units))
    return table(factor_outcomes(seed, units, periods), x=x, z=z)


def study(data=None, **changes):
    data = frame() if data is None else data
    data = table(data) if isinstance(data, np.ndarray) else data
    return sb.Study(data, **COLUMNS | {"treated": "u00", "start": 2008} | changes)


def rich_study(seed=0, **changes):
    predictors = ["x", "z", *(sb.Predictor("y", [year]) for year in (2001, 2004, 2007))]
    return study(frame(seed), **{"predictors": predictors} | changes)


class DonorMean:
    def fit(self, problem):
        return sb.Fit(problem.donor_outcomes.mean(axis=1))


class Zero:
    """Predicts zero, so that a unit's gaps are its outcomes."""

    def fit(self, problem):
        return sb.Fit(np.zeros(len(problem.panel.periods)))


@dataclass
class FailsOn:
    targets: tuple

    def fit(self, problem):
        if problem.target in self.targets:
            raise np.linalg.LinAlgError("singular system")
        return DonorMean().fit(problem)


@dataclass(frozen=True)
class Bounded:
    """The donors' mean, with a bound that is its loss, or `share` of it for the `loose` targets.

    An `effort` of 10 proves every fit.
    """

    loose: tuple = ()
    share: float = 0.75
    failing: tuple = ()
    effort: float = 1.0

    def fit(self, problem):
        path = FailsOn(self.failing).fit(problem).counterfactual
        return with_bound(
            problem, path, self.share if problem.target in self.loose and self.effort < 10 else 1
        )


@dataclass
class Twins:
    """Says that other weights would move the mean counterfactual by up to `spread` either way."""

    spread: object = 1.0
    unique: bool = False

    def fit(self, problem):
        weights = np.full(len(problem.donors), 1 / len(problem.donors))
        return sb.Fit(problem.donor_outcomes @ weights, weights=weights, unique=self.unique)

    def effect_range(self, problem):
        assert (problem.target, self.unique) == ("u00", False)
        gaps = problem.target_outcomes - problem.donor_outcomes.mean(axis=1)
        effect = gaps[problem.panel.n_pre :].mean()
        return None if self.spread is None else (effect - self.spread, effect + self.spread)


def with_bound(problem, path, share=1.0):
    """A fit whose lower bound is a share of its loss."""
    loss = np.mean((problem.target_outcomes - path)[problem.fit_mask] ** 2)
    return sb.Fit(path, lower_bound=share * loss)


def words(text):
    """Undo the wrapping of a summary."""
    return " ".join(text.split())


def with_ratios(ratios, **changes):
    """A study in which `Zero` gives the units these RMSPE ratios."""
    return study(np.vstack([np.ones((2, len(ratios))), np.sqrt(ratios)]), start=2002, **changes)


def noise(units, periods, seed=0):
    return np.random.default_rng(seed).normal(size=(periods, units))


def with_effect(outcomes, n_pre, effect, **changes):
    """The study in which the first unit gains an effect after `n_pre` periods."""
    outcomes = np.array(outcomes, dtype=float)
    outcomes[n_pre:, 0] += effect
    return study(outcomes, start=2000 + n_pre, **changes)


@dataclass(frozen=True)
class Nearest:
    """The mean of the `k` nearest donors. On whole numbers it makes ties and exact fits."""

    k: int = 1
    fixed_weights = True

    def fit(self, problem):
        gaps = (problem.donor_outcomes - problem.target_outcomes[:, None])[problem.fit_mask]
        nearest = np.argsort((gaps**2).sum(axis=0), kind="stable")[: self.k]
        weights = np.isin(np.arange(gaps.shape[1]), nearest) / len(nearest)
        return sb.Fit(problem.donor_outcomes @ weights, weights=weights)


class Broken:
    def fit(self, problem):
        raise np.linalg.LinAlgError("singular system")
