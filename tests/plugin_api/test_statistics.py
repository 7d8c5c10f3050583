"""The statistic hook: a plugin's statistic in every test, from Python, a flag and a study file."""

import itertools
import json
import pickle

import numpy as np
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.inference.conformal.formulas import Permutations
from tests import panels

PLUGIN = """
import numpy as np
import scbridge as sb

def peak(before, after, alternative):
    '''The largest gap, over the typical one before.'''
    signed = {"two-sided": np.abs(after), "greater": after, "less": -after}[alternative]
    return signed.max() / np.abs(before).mean()

@sb.hookimpl
def scbridge_statistics():
    return {"peak": peak, "last": lambda before, after: abs(after[-1] - before[-1])}
"""


def peak(before, after):
    return np.abs(after).max() / np.abs(before).mean()


@pytest.fixture
def peaks(install):
    install("peaks", PLUGIN)


def test_the_built_in_statistics_come_through_the_entry_point():
    ours = {entry.name: entry for entry in sb.available_statistics() if entry.owner == "scbridge"}
    assert len(ours) == 8
    assert all(entry.description for entry in ours.values())
    for name, side in itertools.product(["rmspe_ratio", "mean_gap", "t"], ["two-sided", "less"]):
        test = sb.placebo_test(panels.study(), "did", statistic=name, alternative=side)
        gaps = test.gaps["u03"].to_numpy()
        assert ours[name].function(gaps[:8], gaps[8:], side) == pytest.approx(
            test.statistics["u03"]
        )


TESTS = {
    "placebo": sb.placebo_test,
    "lto": sb.lto_test,
    "lro": lambda *given, **more: sb.lro_test(*given, r=1, **more),
    "pooled": lambda *given, **more: sb.pooled_test(*given, also_treated=["u01"], **more),
    "in_time": lambda study, fitter, **more: sb.in_time_test(
        study, [2004, 2006, 2008], fitter, **more
    ),
    "specifications": lambda study, _, **more: sb.specification_test(
        study, "nested", specifications=["odd", "even"], **more
    ),
    "conformal": sb.conformal_test,
    "checks": lambda *given, **more: sb.conformal_checks(*given, placebo_periods=1, **more),
    "intervals": lambda *given, **more: sb.conformal_intervals(
        *given, periods=[2009], alpha=0.3, **more
    ),
    "power": lambda *given, **more: sb.power_analysis(*given, effects=[2], subsamples=1, **more),
    "benchmark": lambda *given, **more: sb.phi_benchmark(*given, simulations=3, alpha=0.3, **more),
}


@pytest.mark.parametrize("name", TESTS)
def test_every_test_takes_it_by_name_or_from_the_study_and_records_its_owner(peaks, name):
    test = TESTS[name]
    given = test(panels.study(), "did", statistic=peak)
    for result in (
        test(panels.study(), "did", statistic="peak"),
        test(panels.study(statistic="peak"), "did"),
    ):
        assert result.to_frame().equals(given.to_frame())
        assert (result.settings["statistic"], result.versions["peaks"]) == ("peak", "1.2")
    assert "peaks" not in given.versions


def test_the_values_are_the_functions_on_each_side(peaks):
    test = sb.placebo_test(panels.study(), "did", statistic="peak", alternative="less")
    gaps = test.gaps.to_numpy()
    assert test.statistics.tolist() == pytest.approx(-gaps[8:].min(0) / np.abs(gaps[:8]).mean(0))
    assert "statistic peak (one-sided, for negative effects)" in test.summary()
    both = test.retest(alternative="two-sided")
    assert both.statistics["u00"] == pytest.approx(peak(gaps[:8, 0], gaps[8:, 0]))
    with pytest.raises(sb.OptionError, match="last of peaks is two-sided only"):
        test.retest(statistic="last")


def test_its_confidence_set_inverts_its_test_after_saving_and_pickling(peaks, tmp_path):
    test = sb.placebo_test(panels.study(), "did", statistic="last", alpha=0.25)
    test.save(tmp_path / "test.json")
    for copy in (sb.load(tmp_path / "test.json"), pickle.loads(pickle.dumps(test))):
        found = copy.confidence_set()
        for effect in np.linspace(-12, 12, 13):
            assert (effect in found) != copy.retest(effect=effect).reject


def test_a_saved_result_opens_without_the_plugin_and_refuses_another_version(peaks, tmp_path):
    path = tmp_path / "test.json"
    sb.placebo_test(panels.study(), "did", statistic="peak").save(path)
    metadata = tmp_path / "peaks-1.2.dist-info" / "METADATA"
    metadata.write_text(metadata.read_text().replace("1.2", "2.0"))
    sb.plugin_api.registry.installed.cache_clear()
    with pytest.raises(sb.OptionError, match=r"of peaks 1\.2, but that of peaks 2\.0"):
        sb.load(path).retest(alpha=0.5)
    assert sb.load(path).retest(statistic="peak").versions["peaks"] == "2.0"
    (metadata.parent / "entry_points.txt").unlink()
    sb.plugin_api.registry.installed.cache_clear()
    assert "statistic peak" in sb.load(path).summary()


def test_a_flag_and_a_study_file_name_it(peaks, tmp_path, capsys):
    panels.frame().to_csv(tmp_path / "panel.csv", index=False)
    keys = {"data": "panel.csv", **panels.COLUMNS, "treated": "u00", "start": 2008}
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    (tmp_path / "plain.toml").write_text(text)
    (tmp_path / "named.toml").write_text(f'{text}statistic = "peak"\n')

    def statistic(command, file, *flags):
        assert main([command, str(tmp_path / file), "--json", "--jobs", "1", *flags]) == 0
        return json.loads(capsys.readouterr().out)["settings"]["statistic"]

    for command in ("placebo", "lto", "conformal"):
        assert statistic(command, "plain.toml", "--statistic", "peak") == "peak"
        assert statistic(command, "named.toml") == "peak"
        assert statistic(command, "named.toml", "--statistic", "t") == "t"
    assert statistic("analyze", "named.toml") == "peak"
    assert main(["statistics", "--json"]) == 0
    listed = {one["name"]: one for one in json.loads(capsys.readouterr().out)["statistics"]}
    assert listed["peak"]["description"] == "The largest gap, over the typical one before."
    assert (listed["peak"]["one_sided"], listed["last"]["one_sided"]) == (True, False)


def test_the_report_follows_the_study_and_the_crosscheck_says_that_it_does_not(peaks, tmp_path):
    study = panels.study(statistic="peak")
    made = sb.report(study, tmp_path / "page.html", fitter="did", skip=["intervals", "sensitivity"])
    assert made.results["placebo"].count == sb.placebo_test(study, "did").count
    assert "ranked by its statistic peak." in made.html
    assert "Its root" not in made.html
    assert any("peak, plays no part" in one for one in sb.crosscheck(study, ["sc", "did"]).warnings)


def test_studies_that_disagree_and_a_contrast_in_the_conformal_test_are_refused():
    first = panels.study(statistic="t", exclude=["u01"])
    with pytest.raises(sb.OptionError, match="have the statistics rmspe_ratio, t"):
        sb.pooled_test([first, panels.study(treated="u01", exclude=["u00"])])
    with pytest.raises(sb.OptionError, match="compares units"):
        sb.conformal_test(panels.study(statistic="did"))
    assert sb.conformal_test(panels.study(statistic="did"), q=2).settings["statistic"] == "norm"


@pytest.mark.parametrize(
    ("body", "cause"),
    [("__import__('sys').exit(3)", "tried to exit"), ("1 / 0", "ZeroDiv"), ("after", "TypeError")],
)
def test_a_statistic_that_misbehaves_is_refused_before_any_fit(install, body, cause):
    install("bad", PLUGIN.replace("abs(after[-1] - before[-1])", body))
    with pytest.raises(sb.OptionError, match=f"statistic last .*{cause}"):
        sb.placebo_test(
            panels.study(), panels.FailsOn(tuple(map(panels.name, range(8)))), statistic="last"
        )


def test_what_it_prints_stays_out_of_standard_output(install, capsys):
    install("loud", PLUGIN.replace("abs(after[-1] - before[-1])", "print('noise') or 1.0"))
    sb.placebo_test(panels.study(), "did", statistic="last")
    assert "noise" not in capsys.readouterr().out


def test_a_clash_a_broken_hook_and_a_misspelling_are_named(install):
    install("usurper", PLUGIN.replace('"last"', '"t"'))
    install("broken", PLUGIN.replace('"peak": peak', '"peak": 3'))
    with pytest.raises(sb.PluginError, match="'t' is claimed by scbridge and by usurper"):
        sb.placebo_test(panels.study(), statistic="t")
    with pytest.raises(sb.OptionError, match=r"'peak'.*must return a mapping from names to func"):
        sb.placebo_test(panels.study(statistic="peek"))
    assert main(["statistics"]) == 2


def test_the_conformal_test_counts_the_shifts_of_its_residuals(peaks):
    test = sb.conformal_test(panels.study(), "did", statistic="last")
    shifts = [np.roll(test.residuals.to_numpy(), step) for step in range(12)]
    values = [abs(one[-1] - one[7]) for one in shifts]
    assert test.distribution == pytest.approx(sorted(values))
    assert test.count == sum(value >= values[0] for value in values)


@pytest.mark.parametrize("scheme", ["iid", "iid_block"])
def test_whole_permutations_are_those_of_the_papers_statistic(scheme):
    """The norm as a function gets the very draws that the built-in norm gets."""
    options = {"permutations": scheme, "draws": 200, "seed": 3}
    options |= {"block_size": 5} if scheme == "iid_block" else {}
    ours = sb.conformal_test(panels.study(), "did", max_permutations=0, **options)
    given = sb.conformal_test(
        panels.study(), "did", statistic=lambda _, u: np.abs(u).sum() / 2, **options
    )
    assert given.distribution == pytest.approx(ours.distribution)
    orders = np.vstack(list(Permutations(scheme, 12, 4, options.get("block_size"), 0, 50).orders()))
    assert (np.sort(orders) == np.arange(12)).all()
