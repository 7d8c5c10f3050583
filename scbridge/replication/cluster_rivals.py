"""The tests that Hagemann (2019), section 5, compares: his own and five rivals, on arrays.

Each is one-sided at 5%. It returns its chance of rejecting: 0 or 1, unless it is randomised.
"""

from fractions import Fraction
from itertools import product

import numpy as np
from scipy import special

from scbridge._utils.types import Bools, Floats
from scbridge.inference.clusters.assignments import Assignments
from scbridge.inference.clusters.formulas import PlaceboStatistics
from scbridge.inference.clusters.randomized import rejection_chance

LEVEL = Fraction(1, 20)
TESTS = (
    "Placebo",
    "Ibragimov-Müller",
    "Canay-Romano-Shaikh",
    "The same, randomised",
    "Wild bootstrap",
    "Clustered t",
)
_BOOTSTRAPS = 199
# Webb's (2014) six points.
_WEBB = np.sqrt([0.5, 1, 1.5]) * [[-1], [1]]


def placebo(estimates: Floats, treated: Bools, effects: Floats) -> Bools:
    """Run Algorithm 2.5 with each effect added to the treated clusters' estimates."""
    placebos = PlaceboStatistics(estimates, Assignments(treated), 2 * treated.sum() != len(treated))
    counts = [placebos.count(placebos.distribution(-one), -one, "greater") for one in effects]
    return np.array(counts) <= int(LEVEL * len(placebos.assignments))


def ibragimov_mueller(estimates: Floats, treated: Bools, effects: Floats) -> Bools:
    """Compare the two-sample t statistic with Student's, on the smaller group's degrees."""
    groups = estimates[treated], estimates[~treated]
    error = np.sqrt(sum(group.var(ddof=1) / len(group) for group in groups))
    critical = special.stdtrit(min(map(len, groups)) - 1, float(1 - LEVEL))
    return np.asarray(groups[0].mean() - groups[1].mean() + effects > critical * error)


def canay_romano_shaikh(paired: Floats) -> Floats:
    """Flip the signs of the pairs' estimates, (effects, pairs). Return it plain and randomised.

    Flipping keeps the sum of squares, so their t statistic ranks as their sum does.
    """
    sums = paired @ np.array(list(product((1.0, -1.0), repeat=paired.shape[1]))).T
    chances = [float(rejection_chance(np.sort(row), row[0], LEVEL, "greater")) for row in sums]
    return np.array([np.equal(chances, 1), chances])


def pooled_tests(
    grams: Floats, moments: Floats, shrink: float, effects: Floats, rng: np.random.Generator
) -> Bools:
    """Run the wild cluster bootstrap, with the null imposed, and the t test with q - 1 degrees.

    `grams` and `moments` are each cluster's X'X and X'y, with the treatment as the first column.
    `shrink` is (n - 1) / (n - d), of the usual correction to the clustered variance.
    """
    clusters, total = len(grams), grams.sum(axis=0)
    inverse, correction = np.linalg.pinv(total), shrink * clusters / (clusters - 1)
    slopes = inverse @ moments.sum(axis=0)
    error = np.sqrt(correction * np.square((moments - grams @ slopes) @ inverse[0]).sum())
    observed = (slopes[0] + effects) / error

    signs, without = (
        rng.choice(_WEBB.ravel(), (_BOOTSTRAPS, clusters)),
        np.linalg.pinv(total[1:, 1:]),
    )
    counts = []
    for effect, statistic in zip(effects, observed, strict=True):
        shifted = moments + effect * grams[:, 0]
        scores = shifted - grams[:, :, 1:] @ (without @ shifted.sum(axis=0)[1:])
        changes = signs @ scores @ inverse
        redrawn = signs * (scores @ inverse[0]) - changes @ (grams @ inverse[0]).T
        errors = np.sqrt(correction * np.square(redrawn).sum(axis=1))
        counts.append(1 + (changes[:, 0] / errors >= statistic).sum())
    bootstrap = np.array(counts) <= int(LEVEL * (_BOOTSTRAPS + 1))
    return np.array([bootstrap, observed > special.stdtrit(clusters - 1, float(1 - LEVEL))])


def linear_tests(
    estimates: Floats,
    grams: Floats,
    moments: Floats,
    shrink: float,
    q1: int,
    effects: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Run all six `TESTS` at each effect. The first q1 clusters are treated.

    The k-th of them is paired with the k-th of the others. With unequal groups there are no pairs.
    """
    treated = np.arange(len(estimates)) < q1
    flipped = np.full((2, len(effects)), np.nan)
    if 2 * q1 == len(estimates):
        pairs = np.linalg.pinv(grams[:q1] + grams[q1:]) @ (moments[:q1] + moments[q1:])[..., None]
        flipped = canay_romano_shaikh(pairs[:, 0, 0] + effects[:, None])
    own = placebo(estimates, treated, effects), ibragimov_mueller(estimates, treated, effects)
    return np.vstack([*own, flipped, pooled_tests(grams, moments, shrink, effects, rng)])


def probit(design: Floats, successes: Bools) -> tuple[Floats, Bools]:
    """Fit one probit for each row of outcomes. Return the first slopes, and which are separated.

    It takes Fisher's steps until the deviance settles, and at most 25, as R's `glm` does. Where a
    covariate separates the outcomes there is no maximum, and the last step stands.
    """
    signs, slopes = np.where(successes, 1.0, -1.0), np.zeros((len(successes), design.shape[1]))
    deviance, going = np.full(len(signs), np.inf), np.arange(len(signs))
    for _ in range(25):
        index = np.clip(signs[going] * (slopes[going] @ design.T), -8, 8)
        right, wrong = special.ndtr(index), special.ndtr(-index)
        now = -2 * np.log(right).sum(axis=1)
        moving = np.abs(now - deviance[going]) > 1e-8 * (now + 0.1)
        deviance[going], density = now, np.exp(-np.square(index) / 2) / np.sqrt(2 * np.pi)
        information = design.T @ ((density**2 / (right * wrong))[..., None] * design)
        score = (signs[going] * density / right) @ design
        if not (going := going[moving]).size:
            break
        slopes[going] += np.linalg.solve(information[moving], score[moving, :, None])[..., 0]
    return slopes[:, 0], deviance < 1e-3
