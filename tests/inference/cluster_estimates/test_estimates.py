import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import scbridge as sb
from scbridge.cli import main
from tests import panels

X = "x) + __import__('os') ~ 1"
COLUMNS = {"cluster": "lab", "treatment": "paid", "outcome": "y"}


def rows(size=41):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"lab": np.tile(list("abcdef"), size), "year": np.repeat(np.arange(size), 6)}
    )
    data = data.assign(
        paid=data["lab"] < "d", w=rng.integers(0, 4, len(data)), **{X: rng.normal(size=len(data))}
    )
    return data.assign(y=0.5 * data["paid"] + data[X] + rng.normal(size=len(data))).eval(
        "won = y > 0.2"
    )


def estimates(data=None, **options):
    return sb.cluster_estimates(
        rows() if data is None else data, **COLUMNS | options
    ).estimates.to_numpy()


def each(function):
    return [
        function(group, np.column_stack([np.ones(len(group)), group[X]]))
        for _, group in rows().groupby("lab")
    ]


def test_the_mean_and_least_squares():
    assert estimates() == pytest.approx(each(lambda group, _: group["y"].mean()))
    assert estimates(covariates=[X]) == pytest.approx(
        each(lambda group, _: np.polyfit(group[X], group["y"], 1)[1])
    )


def test_difference_in_differences():
    def by_hand(group, x):
        return np.linalg.lstsq(np.column_stack([group["year"] >= 30, x]), group["y"], rcond=None)[
            0
        ][0]

    did = {"model": "did", "time": "year", "start": 30}
    assert estimates(covariates=X, **did) == pytest.approx(each(by_hand))
    assert estimates(**did) == pytest.approx(
        each(lambda group, _: group["y"][30:].mean() - group["y"][:30].mean())
    )


@pytest.mark.parametrize(
    ("model", "log_cdf"), [("probit", stats.norm.logcdf), ("logit", special.log_expit)]
)
def test_binary_choice_maximises_the_likelihood(model, log_cdf):
    def by_hand(group, x):
        signs = 2 * group["won"].to_numpy() - 1
        return optimize.minimize(lambda beta: -log_cdf(signs * (x @ beta)).sum(), [0, 0]).x[0]

    assert estimates(model=model, outcome="won", covariates=[X]) == pytest.approx(
        each(by_hand), abs=1e-4
    )


@pytest.mark.parametrize(("quantile", "scale"), [(None, 1), (0.2, 1e-8), (0.9, 1e8)])
def test_quantile_regression_solves_its_linear_programme(quantile, scale):
    def by_hand(group, x):
        n, q = len(x), quantile or 0.5
        cost, bounds = [0, 0, *[q] * n, *[1 - q] * n], [(None, None)] * 2 + [(0, None)] * 2 * n
        return optimize.linprog(
            cost, A_eq=np.hstack([x, np.eye(n), -np.eye(n)]), b_eq=group["y"], bounds=bounds
        ).x[0]

    found = estimates(
        rows().eval(f"y = y * {scale}"), model="quantile", covariates=[X], quantile=quantile
    )
    assert found / scale == pytest.approx(each(by_hand), abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariates": [X]},
        {"model": "did", "time": "year", "start": 30},
        {"model": "probit", "outcome": "won", "covariates": [X]},
        {"model": "quantile", "quantile": 0.37, "covariates": [X]},
    ],
)
def test_a_frequency_weight_is_a_repeated_row(options):
    repeated = rows().loc[lambda data: data.index.repeat(data["w"])]
    assert estimates(weights="w", **options) == pytest.approx(
        estimates(repeated, **options), abs=1e-4
    )


@pytest.mark.parametrize("model", ["mean", "probit", "logit"])
def test_grouped_trials_are_single_rows(model):
    data = rows().assign(high=lambda d: (d["year"] % 2).astype(int))
    grouped = data.groupby(["lab", "paid", "high"])["won"].agg(won="sum", n="size").reset_index()
    options = {
        "model": model,
        "outcome": "won",
        "covariates": None if model == "mean" else ["high"],
    }
    assert estimates(grouped, trials="n", **options) == pytest.approx(
        estimates(data, **options), abs=1e-7
    )


def test_a_function_gets_each_clusters_rows():
    found = estimates(model=lambda group: group["y"].max(), outcome=None)
    assert found.tolist() == each(lambda group, _: group["y"].max())


def test_redundant_covariates_do_no_harm():
    data = rows().assign(zero=0, twice=lambda d: 2 * d[X])
    assert estimates(data, covariates=["zero", X, "twice"]) == pytest.approx(
        estimates(covariates=[X])
    )


def spoilt(column, value, where="lab == 'e'"):
    data = rows().astype({column: object})
    chosen = data.eval(where)
    data.loc[chosen, column] = value(data[chosen]) if callable(value) else value
    return data


PROBIT = {"model": "probit", "outcome": "won", "covariates": [X]}
ONE_ROW = "lab == 'e' and year == 2"


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (spoilt("paid", True, ONE_ROW), {}, "varies inside cluster e"),
        (spoilt("paid", 2), {}, "must be 0 or 1, but is not in cluster e"),
        (rows().assign(paid=1), {}, "some clusters treated, and some not"),
        (spoilt("y", None, ONE_ROW), {}, "must be given, but is not in cluster e, row 16"),
        (spoilt(X, "low", ONE_ROW), {"covariates": [X]}, "'low' for cluster e, row 16"),
        (spoilt("w", -1, ONE_ROW), {"weights": "w"}, "zero or more, but is not in cluster e"),
        (spoilt("w", 0), {"weights": "w"}, "In cluster e, there are too few rows: 0"),
        (
            rows().query("lab != 'e' or year == 0"),
            {"covariates": [X]},
            "In cluster e, there are too few rows: 1 for 2",
        ),
        (
            rows().query("lab != 'e' or year < 30"),
            {"model": "did", "time": "year", "start": 30},
            "In cluster e, there are too few rows",
        ),
        (spoilt(X, 3.0), {"covariates": [X]}, "In cluster e, the covariates are collinear"),
        (spoilt("won", False), PROBIT, "In cluster e, the outcome never varies"),
        (spoilt("won", lambda d: d[X] > 0.3), PROBIT, "In cluster e, the covariates separate"),
        (
            spoilt(X, lambda d: d["won"] & (d["year"] < 9)),
            PROBIT,
            "In cluster e, the covariates separate",
        ),
        (
            spoilt(X, lambda d: d["won"] & (d["year"] < 9)),
            PROBIT | {"model": "logit"},
            "In cluster e, the covariates separate",
        ),
        (rows(), {"model": "logit"}, "must be 0 or 1, but is not in cluster a"),
        (rows(), {"outcome": "won", "trials": "w"}, "between 0 and 'w'"),
        (
            rows(),
            {"model": lambda group: 1 / int(group["lab"].iloc[0] != "e"), "outcome": None},
            "In cluster e.*ZeroDivision",
        ),
        (
            rows(),
            {"model": lambda group: np.nan, "outcome": None},
            "In cluster a, the function gives nan.*3 more",
        ),
        (rows(), {"model": "probt"}, "Did you mean 'probit'"),
        (rows(), {"model": "mean", "covariates": [X]}, "makes no use of covariates"),
        (rows(), {"model": "did"}, "needs time and start"),
        (rows(), {"model": "quantile", "quantile": 50}, "between 0 and 1"),
        (rows(), {"cluster": "labs"}, "Did you mean 'lab'"),
    ],
)
def test_bad_input_names_the_cluster(data, options, expected):
    with pytest.raises(sb.ScbridgeError, match=expected):
        estimates(data, **options)


PANEL = {"cluster": "unit", "treatment": "d", "outcome": "y", "time": "time", "start": 2008}


def panel():
    return panels.frame().assign(d=lambda data: data["unit"].isin(["u01", "u04", "u05"]))


def test_a_gap_is_a_fit_from_the_untreated_units_and_the_result_says_they_are_dependent():
    gaps = sb.cluster_gaps(panel(), **PANEL, fitter="classo")
    for unit, gap in gaps.estimates.items():
        alone = panels.study(treated=unit, exclude={"u01", "u04", "u05"} - {unit})
        assert gap == pytest.approx(sb.fit(alone, "classo").average_effect)
    with pytest.warns(sb.ScbridgeWarning, match="share donors"):
        test = sb.cluster_placebo_test(gaps)
    assert (test.treated, test.total) == (("u01", "u04", "u05"), 56)
    assert "no guarantee" in test.guarantee
    assert "by classo" in test.summary()


def test_a_failed_fit_names_its_cluster():
    with pytest.raises(sb.FitError, match=r"cluster u06 \(LinAlgError"):
        sb.cluster_gaps(panel(), **PANEL, fitter=panels.FailsOn(("u06",)))


def test_the_command_takes_a_model_or_a_fitter(tmp_path, capsys):
    def run(data, text, *more):
        data.to_csv(tmp_path / "rows.csv", index=False)
        return main(
            ["cluster", str(tmp_path / "rows.csv"), *text.split(), *more]
        ), *capsys.readouterr()

    flags = "--cluster lab --treatment paid --outcome won --model logit"
    flags += " --alternative two-sided --null-value -0.5"
    out = run(rows(), flags, "--covariate", X, "--json", "--plot", str(tmp_path / "a.pdf"))[1]
    logits = sb.cluster_estimates(rows(), **COLUMNS | PROBIT | {"model": "logit"})
    assert (
        json.loads(out)
        == sb.cluster_placebo_test(logits, alternative="two-sided", null_value=-0.5).to_dict()
    )
    assert "logit on 246 rows" in run(rows(), flags)[1]

    flags = "--cluster unit --treatment d --outcome y --time time --start 2008 --json"
    out = run(panel(), f"{flags} --fitter nested --predictor x --predictor y@2007 --option seed=1")[
        1
    ]
    gaps = sb.cluster_gaps(
        panel(), **PANEL, fitter=sb.Nested(seed=1), predictors=["x", sb.Predictor("y", 2007)]
    )
    assert json.loads(out) == sb.cluster_placebo_test(gaps).to_dict()
    assert "--model cannot go with --fitter" in run(panel(), f"{flags} --fitter sc --model did")[2]
    assert "--predictor needs --fitter" in run(panel(), f"{flags} --predictor x")[2]


def command(data, flags, tmp_path, capsys):
    data.to_csv(tmp_path / "rows.csv", index=False)
    return main(["cluster", str(tmp_path / "rows.csv"), *flags.split()]), *capsys.readouterr()


def test_with_no_estimate_there_is_no_result(tmp_path, capsys):
    never, flags = (
        rows().assign(won=0),
        "--cluster lab --treatment paid --outcome won --model logit",
    )
    with pytest.raises(sb.FitError, match=r"no result. In cluster a, the outcome never") as caught:
        estimates(never, **PROBIT)
    assert isinstance(caught.value, sb.StudyError)
    assert command(never, flags, tmp_path, capsys)[:2] == (1, "")
    assert command(spoilt("won", False), flags, tmp_path, capsys)[0] == 2
    with pytest.raises(sb.FitError, match=r"All 8 .* first cause.*LinAlgError"):
        sb.cluster_gaps(panel(), **PANEL, fitter=panels.FailsOn(tuple(panel()["unit"].unique())))


def test_the_command_warns_of_ignored_options_only(tmp_path, capsys):
    flags = "--cluster lab --treatment paid --outcome y"
    assert command(rows(), flags, tmp_path, capsys)[2] == ""
    assert "seed is ignored" in command(rows(), f"{flags} --seed 0", tmp_path, capsys)[2]
    flags = "--cluster unit --treatment d --outcome y --time time --start 2008 --jobs 1"
    said = command(panel(), f"{flags} --fitter did --predictor x", tmp_path, capsys)[2]
    assert said.count("does not use the study's predictors") == 1
    with pytest.warns(sb.ScbridgeWarning, match="does not use the study's predictors"):
        sb.cluster_gaps(panel(), **PANEL, fitter="did", predictors=["x"])


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("1e6 * level + 0.1 * (year >= 30)", {"model": "did", "time": "year", "start": 30}),
        ("level * (year - 20) / 7", {}),
        ("level * (year + 2000) / 7", {"covariates": ["calendar"]}),
        ("(year - 20) * (1 + level * (year > 25) + w * (year < 9))", {"model": "quantile"}),
    ],
)
@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_estimates_that_differ_by_the_rounding_of_their_rows_are_tied(
    outcome, options, alternative
):
    data = rows().assign(level=lambda d: d["lab"].map(ord) - 96.3, calendar=lambda d: d.year + 2000)
    found = sb.cluster_estimates(data.assign(y=data.eval(outcome)), **COLUMNS, **options)
    assert sb.cluster_placebo_test(found, alternative=alternative).pvalue == 1


def test_the_gaps_of_exact_fits_are_tied():
    data = panel().assign(y=lambda d: d["unit"].str[1:].astype(int) * 1e3 / 7 + d["time"] / 3)
    gaps = sb.cluster_gaps(data, **PANEL, fitter="did")
    assert sb.cluster_placebo_test(gaps, statistic="unadjusted").pvalue == 1


def test_a_unit_spelt_in_two_ways_keeps_its_own_gap():
    data = panel()
    data.loc[data.eval("unit == 'u03' and time == 2001"), "unit"] = "U03"
    ours, clean = (sb.cluster_gaps(one, **PANEL, fitter="did") for one in (data, panel()))
    assert ours.to_frame().equals(clean.to_frame())


def test_estimates_that_were_sorted_keep_their_treatment():
    found = sb.cluster_estimates(rows(), **COLUMNS)
    before = sb.cluster_placebo_test(found)
    after = sb.cluster_placebo_test(replace(found, estimates=found.estimates.sort_values()))
    assert (set(after.treated), after.effect) == (set("abc"), before.effect)
