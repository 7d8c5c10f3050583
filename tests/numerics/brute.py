"""The nested fit by enumeration, and small problems with every kind of degeneracy.

Each column of `a` (predictors) and `z` (outcomes) is a donor minus the target.
"""

from itertools import chain, combinations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

KINDS = (
    "plain",
    "constant predictor",
    "repeated predictor",
    "collinear predictors",
    "twin donors",
    "twins in the predictors",
    "twins in the outcomes",
    "a donor between two others",
    "target equal to a donor",
    "target with a donor's predictors",
    "target with a donor's outcomes",
    "target inside the hull",
    "target on the hull",
    "dummies",
    "small whole numbers",
    "mirrored donors",
    "two periods",
    "outcomes as predictors",
    "sizes far apart",
)


def problem(kind, seed, donors=6, predictors=3, periods=4):
    """Return the predictors and the outcomes of a target, which is column 0, and its donors."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    x = rng.normal(size=(predictors, donors + 1))
    y = rng.normal(size=(2 if kind == "two periods" else periods, donors + 1))
    x[:, 0] *= 2
    y[:, 0] /= 2
    match kind:
        case "constant predictor":
            x[0] = 0.1
        case "repeated predictor":
            x[0] = x[-1]
        case "collinear predictors":
            x[0] = 100 - 0.3 * x[1:].sum(axis=0)
        case "twin donors":
            x[:, 1:3], y[:, 1:3] = x[:, -2:], y[:, -2:]
        case "twins in the predictors":
            x[:, 1:3] = x[:, -2:]
        case "twins in the outcomes":
            y[:, 1:3] = y[:, -2:]
        case "a donor between two others":
            x[:, 1], y[:, 1] = x[:, -2:].mean(axis=1), y[:, -2:].mean(axis=1)
        case "target equal to a donor":
            x[:, 0], y[:, 0] = x[:, 1], y[:, 1]
        case "target with a donor's predictors":
            x[:, 0] = x[:, 1]
        case "target with a donor's outcomes":
            y[:, 0] = y[:, 1]
        case "target inside the hull":
            x[:, 0] = x[:, 1:].mean(axis=1)
        case "target on the hull":
            x[0] = np.where(np.arange(donors + 1) < 3, 0, np.abs(x[0]))
            x[:, 0] = x[:, 1:3].mean(axis=1)
        case "dummies":
            x[1:] = x[1:] > 0
        case "small whole numbers":
            x, y = x.round(), y.round()
        case "mirrored donors":
            half = donors // 2
            x[:, 0], y[:, 0], x[0, 1:] = 0, 0, np.abs(x[0, 1:])
            x[:, -half:], y[:, -half:] = x[:, 1 : half + 1], y[:, 1 : half + 1]
            x[-1, -half:] *= -1
            y[-1, -half:] *= -1
        case "outcomes as predictors":
            shared = min(predictors - 1, len(y))
            x[:shared] = y[:shared]
        case "sizes far apart":
            sizes = 10 ** rng.uniform(0, 3, donors + 1)
            x[0], y = (4 + x[0]) * sizes, (4 + y) * sizes
    return x, y


def differences(values):
    return values[:, 1:] - values[:, :1]


def is_efficient(a, weights):
    """By the definition: no weights have every imbalance as small, and their sum smaller."""
    a = a / np.maximum(np.abs(a).max(axis=1, keepdims=True), 1e-9)
    (k, n), sizes = a.shape, np.abs(a @ weights)
    best = linprog(
        np.r_[np.zeros(n), np.ones(k)],
        A_ub=np.block([[a, -np.eye(k)], [-a, -np.eye(k)]]),
        b_ub=np.zeros(2 * k),
        A_eq=[np.r_[np.ones(n), np.zeros(k)]],
        b_eq=[1],
        bounds=[(0, None)] * n + [(0, size + 1e-13) for size in sizes],
        options={"primal_feasibility_tolerance": 1e-10, "presolve": False},
    )
    return best.fun > sizes.sum() - 1e-7


def least_loss(a, z):
    """Solve on every set of donors and of matched predictors, and take the best efficient w."""
    candidates = []
    for support in subsets(a.shape[1], 1):
        for matched in subsets(len(a), 0, len(support)):
            equations = np.vstack([np.ones(len(support)), a[np.ix_(matched, support)]])
            goal = np.eye(len(equations))[0]
            start = np.linalg.lstsq(equations, goal, rcond=1e-11)[0]
            if np.abs(equations @ start - goal).max() > 1e-10:
                continue
            free, own = null_space(equations, rcond=1e-11), z[:, support]
            weights = np.zeros(a.shape[1])
            weights[support] = start - free @ np.linalg.pinv(own @ free, 1e-11) @ own @ start
            if weights.min() > -1e-12 and abs(weights.sum() - 1) < 1e-10:
                candidates.append((float(np.sum((z @ weights) ** 2)), weights.clip(0)))
    candidates.sort(key=lambda candidate: candidate[0])
    return next(loss for loss, weights in candidates if is_efficient(a, weights))


def subsets(count, least, most=None):
    sizes = range(least, (count if most is None else most) + 1)
    return map(list, chain.from_iterable(combinations(range(count), size) for size in sizes))
