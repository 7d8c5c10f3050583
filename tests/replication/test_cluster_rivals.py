"""The rivals of Hagemann (2019), against statsmodels, SciPy and their definitions."""

from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import scbridge as sb
from scbridge.replication import cluster_rivals as rivals, hagemann
from scbridge.replication.hagemann_monte_carlo import cluster

EFFECTS = np.linspace(-0.5, 2, 26)


def clusters(seed, q1, q0):
    """Each cluster's design, with the treatment first, and its untreated outcomes."""
    rng, found = np.random.default_rng(seed), []
    for k in range(q1 + q0):
        x, y = cluster(rng, k < q1, 15 + k, 3, 1.0)
        found.append((np.column_stack([np.full(len(y), k < q1), x]), y))
    return found


def verdicts(data, q1, seed):
    estimates = np.array([np.linalg.lstsq(x[:, 1:], y, rcond=None)[0][0] for x, y in data])
    grams, moments = np.array([x.T @ x for x, _ in data]), np.array([x.T @ y for x, y in data])
    rows, rng = sum(len(y) for _, y in data), np.random.default_rng(seed)
    found = rivals.linear_tests(
        estimates, grams, moments, (rows - 1) / (rows - 7), q1, EFFECTS, rng
    )
    return estimates, dict(zip(rivals.TESTS, found, strict=True))


def stacked(data):
    groups = np.repeat(range(len(data)), [len(y) for _, y in data])
    return np.vstack([x for x, _ in data]), np.hstack([y for _, y in data]), groups


def clustered_t(y, x, groups):
    return sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": groups}).tvalues[0]


@pytest.mark.parametrize(("seed", "q1", "q0"), [(0, 3, 3), (1, 2, 6), (2, 6, 2), (3, 6, 6)])
def test_the_placebo_and_both_t_tests(seed, q1, q0):
    data = clusters(seed, q1, q0)
    (estimates, found), (x, y, groups) = verdicts(data, q1, seed), stacked(data)
    treated = np.arange(q1 + q0) < q1
    for at, effect in enumerate(EFFECTS):
        theta = estimates + effect * treated
        assert found["Placebo"][at] == sb.cluster_placebo_test(theta, treated).reject
        welch = stats.ttest_ind(theta[:q1], theta[q1:], equal_var=False).statistic
        assert found["Ibragimov-Müller"][at] == (welch > stats.t.ppf(0.95, min(q1, q0) - 1))
        t = clustered_t(y + effect * x[:, 0], x, groups)
        assert found["Clustered t"][at] == (t > stats.t.ppf(0.95, q1 + q0 - 1))
    assert 0 < found["Clustered t"].mean() < 1
    assert np.isnan(found["Canay-Romano-Shaikh"]).all() == (q1 != q0)


def test_the_wild_bootstrap_refits_as_its_definition_says():
    data = clusters(4, 3, 4)
    found, (x, y, groups) = verdicts(data, 3, 9)[1]["Wild bootstrap"], stacked(data)
    weights = np.random.default_rng(9).choice(rivals._WEBB.ravel(), (199, 7))
    first = int(found.argmax())
    for at in (first - 1, first):
        changed = y + EFFECTS[at] * x[:, 0]
        null = sm.OLS(changed, x[:, 1:]).fit()
        redrawn = [
            clustered_t(null.fittedvalues + w[groups] * null.resid, x, groups) for w in weights
        ]
        pvalue = (1 + (redrawn >= clustered_t(changed, x, groups)).sum()) / 200
        assert (pvalue <= 0.05) == found[at] == (at == first)


def test_the_sign_changes_of_pairs():
    data = clusters(5, 6, 6)
    found = verdicts(data, 6, 0)[1]
    pairs = np.array([sm.OLS(*stacked(data[k::6])[1::-1]).fit().params[0] for k in range(6)])
    for at, effect in enumerate(EFFECTS):
        flipped = np.array(list(product((1, -1), repeat=6))) * (pairs + effect)
        t = flipped.mean(axis=1) / flipped.std(axis=1)
        count = (t >= t[0]).sum()
        assert found["Canay-Romano-Shaikh"][at] == (count <= 3)
        # 5% of 64 is 3.2 ranks.
        assert found["The same, randomised"][at] == pytest.approx(np.clip(4.2 - count, 0, 1))
    assert 0 < found["Canay-Romano-Shaikh"].mean() < 1


def test_the_probit_is_that_of_statsmodels_and_knows_separation():
    x, latent = cluster(np.random.default_rng(6), True, 400, 10, 1.0)
    outcomes = np.array([latent > 0, latent > -0.5, x[:, 1] > 0])
    estimates, separated = rivals.probit(x, outcomes)
    theirs = [sm.Probit(y, x).fit(disp=False).params[0] for y in outcomes[:2]]
    assert estimates[:2] == pytest.approx(theirs, abs=1e-3)
    assert separated.tolist() == [False, False, True]


def test_table_1a_is_a_clustered_probit_on_single_choices(shared):
    sessions = hagemann.read(hagemann.SOURCE.locate(shared / "data"))
    found = list(hagemann.clustered_tests(sessions))
    assert [one.reason for one in found] == [None] * 7
    two = sessions.query("delta == 0.5 and payoff < 48")
    rows = two.loc[two.index.repeat(two["choices"])]
    y = rows.groupby(level=0).cumcount() < rows["cooperated"]
    model = sm.Probit(y.to_numpy(), sm.add_constant(1.0 * (rows["payoff"] == 40).to_numpy()))
    fit = model.fit(disp=False, cov_type="cluster", cov_kwds={"groups": rows.index.to_numpy()})
    assert found[0].value == pytest.approx(fit.pvalues[1] / 2, rel=1e-3)
