import json
import math

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.inference.power import sampling
from tests import panels

SMALL = {"effects": [-2, -6], "subsample_size": 6, "subsamples": 3, "alpha": 0.2}


@pytest.fixture(scope="module")
def study():
    return panels.study(panels.frame(units=10))


@pytest.fixture(scope="module")
def result(study):
    return sb.power_analysis(study, **SMALL)


def test_the_treated_unit_plays_no_part(result):
    data = panels.frame(units=10)
    data.loc[data["unit"] == "u00", "y"] *= 1000
    other = sb.power_analysis(panels.study(data), **SMALL)
    assert other.to_dict() == result.to_dict()
    assert "u00" not in set(result.pvalues()["treated"])


def test_workers_do_not_change_the_result(study, result):
    assert sb.power_analysis(study, **SMALL, n_jobs=2).to_dict() == result.to_dict()


def test_subsamples_are_seeded_distinct_and_extend_each_other(study, result):
    def drawn(**changes):
        return sb.power_analysis(study, **SMALL | changes).subsamples

    assert drawn(subsamples=5)[:3] == result.subsamples != drawn(seed=1)
    assert len(set(every := drawn(subsample_size=8, subsamples=20))) == len(every) == 9


def test_the_whole_donor_pool_has_no_simulation_error(study):
    whole = sb.power_analysis(study, subsample_size=9)
    assert (whole.errors() == 0).all(axis=None)
    assert "all that there are" in whole.summary()


def test_errors_come_from_the_spread_between_subsamples(result):
    pvalues = result.pvalues()
    rates = (pvalues["lto"] <= 0.2).groupby([pvalues["effect"], pvalues["subsample"]]).mean()
    expected = rates.groupby("effect").sem() * math.sqrt(1 - 3 / math.comb(9, 6))
    assert expected.max() > 0
    pd.testing.assert_series_equal(
        result.errors()["naive_lto"].sort_index(), expected, check_names=False
    )


def test_one_subsample_claims_no_error(study):
    single = sb.power_analysis(study, **SMALL | {"subsamples": 1})
    assert single.to_dict()["tests"][0]["size_error"] is None
    assert "nan" not in single.summary()
    single.plot()


def test_the_detectable_effect_has_about_the_power_asked_for(study):
    options = {"subsample_size": 8, "alpha": 0.2, "power": 0.7}
    mde = sb.power_analysis(study, **options).mde["naive_lto"]
    around = sb.power_analysis(study, effects=[-0.8 * mde, -1.25 * mde], **options).curve()
    assert around["naive_lto"].iloc[1] < 0.7 < around["naive_lto"].iloc[2]


def test_retest_equals_a_new_run(study, result):
    again = sb.power_analysis(study, **SMALL | {"alpha": 0.1, "power": 0.5})
    assert result.retest(alpha=0.1, power=0.5).to_dict() == again.to_dict() != result.to_dict()
    assert math.isinf(again.mde["exact_placebo"])
    assert "cannot reject at this level" in again.summary()


def test_effects_in_standard_deviations(study):
    sd = study.panel.outcomes[7, 1:].std(ddof=1)
    scaled = sb.power_analysis(study, effects=[2, -1, 2, 0], in_sd=True, subsamples=1)
    np.testing.assert_allclose(scaled.effects, [0, -sd, 2 * sd])
    for alternative, sign in (("two-sided", -1), ("less", -1), ("greater", 1)):
        default = sb.power_analysis(study, alternative=alternative, subsamples=1)
        np.testing.assert_allclose(default.effects[[1, -1]], sign * sd * np.array([0.01, 10]))
    assert default.settings["subsample_size"] == 10


def test_an_index_based_on_the_last_period_still_has_a_scale():
    outcomes = panels.factor_outcomes()
    indexed = sb.power_analysis(panels.study(100 * outcomes / outcomes[7]), subsamples=1)
    assert indexed.outcome_sd > 1
    with pytest.raises(sb.StudyError, match="do not vary"):
        sb.power_analysis(panels.study(np.ones((12, 6))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subsample_size": 10}, "has 9 donors"),
        ({"subsample_size": 3}, "at least 4"),
        ({"subsamples": 0}, "subsamples must"),
        ({"seed": -1}, "seed must"),
        ({"effects": [1, math.nan]}, "finite number"),
        ({"effects": "12"}, "finite number"),
        ({"effects": []}, "no effect"),
        ({"in_sd": "yes"}, "in_sd"),
        ({"alpha": 5}, "alpha"),
        ({"alpha": 0.9}, "alpha below"),
        ({"power": 80}, "power must"),
        ({"statistic": "rmspe"}, "rmspe_ratio"),
        ({"n_jobs": 0}, "jobs"),
    ],
)
def test_bad_options_are_refused(study, options, message):
    with pytest.raises(sb.OptionError, match=message):
        sb.power_analysis(study, **options)


def test_a_small_study_is_refused():
    with pytest.raises(sb.StudyError, match="at least 4 donors"):
        sb.power_analysis(panels.study(panels.frame(units=4)))


@pytest.mark.parametrize("predictors", [None, [sb.Predictor("y", [2009])]], ids=["early", "late"])
@pytest.mark.parametrize("fitter", ["did", panels.DonorMean()], ids=["fixed", "free"])
def test_the_number_of_fits_is_said_first(fitter, predictors, monkeypatch, capsys):
    study = panels.study(predictors=predictors)
    fits = sb.power_analysis(study, fitter, **SMALL, progress=True).n_fits
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(f": {fits:,} fits")
    monkeypatch.setenv("SCBRIDGE_MAX_FITS", str(fits - 1))
    with pytest.raises(sb.OptionError, match=f"power analysis needs {fits:,} fits"):
        sb.power_analysis(study, fitter, **SMALL)


def test_warnings_are_raised_once_for_the_whole_analysis():
    with pytest.warns(sb.ScbridgeWarning) as caught:
        sb.power_analysis(panels.study(predictors=["x"]), "did", **SMALL)
    assert [str(one.message) for one in caught] == [
        "The did fitter does not use the study's predictors."
    ]


def test_the_plot_draws_each_curve(result):
    lines = {line.get_label(): line for line in result.plot().axes[0].lines}
    expected = result.curve()["powered_lto"].sort_index()
    assert lines["Powered LTO"].get_xydata().tolist() == [list(one) for one in expected.items()]
    assert len([label for label in lines if not label.startswith("_")]) == 6


def test_a_brief_summary_says_what_it_leaves_off(study):
    default = sb.power_analysis(study, subsamples=2)
    assert "(10 of 23 effects" in " ".join(default.summary().split())
    assert len(default.summary(full=True).splitlines()) >= len(default.summary().splitlines()) + 12
    assert max(map(len, default.summary().splitlines()[:-1])) <= 80


def test_the_command(result, tmp_path, capsys):
    panels.frame(units=10).to_csv(data := tmp_path / "panel.csv", index=False)
    command = f"power {data} --unit unit --time time --outcome y --treated u00 --start 2008".split()
    options = "--effects -2,-6 --subsample-size 6 --subsamples 3 --alpha 0.2 --jobs 1 --json"
    assert main([*command, *options.split(), "--plot", str(tmp_path / "power.png")]) == 0
    assert json.loads(capsys.readouterr().out)["curve"] == result.to_dict()["curve"]
    assert (tmp_path / "power.png").stat().st_size
    assert main([*command, "--effects", "1;2"]) == 2
    assert "--effects takes numbers" in capsys.readouterr().err


def test_by_default_the_test_has_all_of_its_units():
    noisy = panels.study(np.random.default_rng(0).normal(size=(12, 20)))
    whole, fewer = (
        sb.power_analysis(noisy, "did", subsamples=1, subsample_size=size) for size in (None, 16)
    )
    assert whole.subsamples == (noisy.panel.units,)
    assert whole.size["exact_placebo"] == 1 / 20
    assert math.isfinite(whole.mde["exact_placebo"])
    assert "cannot reject" not in whole.summary()
    assert "With subsamples of 16 units the exact placebo test cannot" in fewer.summary()
    assert "not the size and power of its own tests" in fewer.guarantee
    assert fewer.treated_mde.isna().all()
    assert "With the study's 20 units the exact" in whole.retest(alpha=0.04).summary()


@pytest.mark.parametrize("predictors", [None, ["x", sb.Predictor("y", [2003, 2009])]])
def test_the_real_effect_plays_no_part(predictors):
    data, found = panels.frame(units=6), []
    for _ in range(2):
        study = panels.study(data, predictors=predictors)
        fitter = sb.Nested(v="equal") if predictors else "sc"
        found.append(sb.power_analysis(study, fitter, effects=[-3], subsamples=1).to_dict())
        data.loc[(data["unit"] == "u00") & (data["time"] >= 2008), "y"] *= 1000
    assert found[0] == found[1]


def test_a_noisy_treated_unit_needs_a_larger_effect_than_the_average():
    outcomes = np.random.default_rng(0).normal(size=(12, 10)) * [4, *[1] * 9]
    found = sb.power_analysis(panels.study(outcomes), "did", alpha=0.1, effects=range(40))
    assert (found.treated_mde > 1.5 * found.mde).all()


def test_a_large_study_plays_a_sample_of_its_matches(monkeypatch):
    study, options = panels.study(panels.frame(units=24)), {"subsamples": 1, "alpha": 0.1}
    every = sb.power_analysis(study, "did", **options)
    monkeypatch.setattr(sampling, "_FITS", 4800)
    some = sb.power_analysis(study, "did", **options)
    assert (some.n_fits, every.n_fits) == (48 + 4800, 48 + 3 * math.comb(24, 3))
    assert (some.pvalues()["lto"] - every.pvalues()["lto"]).abs().mean() < 0.03
    assert "about 200 of each unit's 253" in some.summary()
    assert some.to_frame()["size_bound"].isna().tolist() == [False] * 3 + [True] * 3


@pytest.mark.parametrize("size", [None, 5])
def test_without_any_fit_there_is_no_result(study, size):
    with pytest.raises(sb.FitError, match=r"All [\d,]+ .* fits failed.*first cause"):
        sb.power_analysis(study, panels.FailsOn(study.panel.units), effects=1, subsample_size=size)


def test_a_seed_without_effect_is_named(study):
    options = {"effects": 1, "subsample_size": 9}
    assert not sb.power_analysis(study, "did", **options).warnings
    assert "seed has no effect" in sb.power_analysis(study, "did", **options, seed=3).warnings[0]


@pytest.mark.parametrize(
    ("effects", "coarse"),
    [(None, False), (np.arange(1, 20, 0.5), False), (100, True), ([1, 30], True)],
)
def test_a_detectable_effect_between_distant_effects_is_flagged(effects, coarse):
    noisy = panels.study(np.random.default_rng(0).normal(size=(12, 10)))
    found = sb.power_analysis(noisy, "did", alpha=0.1, effects=effects, subsamples=1)
    assert ("Give closer effects" in found.summary()) == coarse
