import json

import numpy as np
import pytest
from scipy import stats

import scbridge as sb
from scbridge.cli import main
from tests import panels


def placebos(data=None, fitter="did", treated="u00", **options):
    studies = (panels.study(data, outcome=outcome, treated=treated) for outcome in "yxz")
    return [sb.placebo_test(study, fitter, alpha=0.25, **options) for study in studies]


def test_each_index_is_the_textbook_one():
    tests = placebos()
    values = np.transpose([test.statistics for test in tests])
    z = stats.zscore(values)
    inverse = np.linalg.inv(np.cov(z.T))
    expected = {
        "mean": z.mean(axis=1),
        "anderson": z @ inverse.sum(axis=1) / inverse.sum(),
        "rank": stats.rankdata(values, axis=0).mean(axis=1),
    }
    for index, wanted in expected.items():
        result = sb.summary_index_test(tests, index=index)
        assert result.index.tolist() == pytest.approx(wanted)
        assert (result.count, result.total) == ((wanted >= wanted[0]).sum(), 8)
        assert result.weights.sum() == pytest.approx(1)


def test_over_all_assignments_it_is_exact():
    each = [placebos(treated=panels.name(unit)) for unit in range(8)]
    for index in ("mean", "anderson", "rank"):
        counts = np.sort([sb.summary_index_test(tests, index=index).count for tests in each])
        assert (counts >= np.arange(1, 9)).all()
        assert index == "rank" or counts.tolist() == list(range(1, 9))


def test_it_finds_effects_that_no_outcome_shows_alone():
    gaps = np.ones((12, 8))
    columns = {}
    for rival, name in enumerate("yxz", start=1):
        columns[name] = gaps.copy()
        columns[name][8:] *= np.select([np.arange(8) == 0, np.arange(8) == rival], [3, 3.1], 1)
    tests = placebos(panels.table(columns.pop("y"), **columns), panels.Zero())
    result = sb.summary_index_test(tests, alpha=0.125)
    assert ([test.count for test in tests], result.count, result.reject) == ([2, 2, 2], 1, True)
    assert result.sensitivity(0.25).phi == pytest.approx(np.log(7 / 3))


def test_a_failed_fit_counts_against_rejection_and_a_filter_voids_the_guarantee():
    tests = placebos()
    tests[1] = sb.placebo_test(panels.study(outcome="x"), panels.FailsOn(("u02", "u03")))
    result = sb.summary_index_test(tests)
    assert result.to_frame().loc[["u02", "u03"], "counted"].all()
    assert (result.verdict, len(result.failures)) == ("cannot reject", 2)
    tests[1] = sb.placebo_test(panels.study(outcome="x"), panels.FailsOn(("u00",)))
    assert sb.summary_index_test(tests).pvalue == 1
    filtered = sb.summary_index_test(placebos(max_mspe_ratio=1.5))
    assert filtered.total == 8 - len(filtered.removed) < 8
    assert filtered.type1_bound() is None


def test_each_outcomes_null_is_stated():
    first, second, _ = placebos()
    null = sb.summary_index_test([first, second.retest(effect=2)]).null
    assert "no effect on y in u00" in null
    assert "an effect of 2.000 on x in u00" in null


def test_what_has_no_index_is_refused():
    tests = placebos()
    with pytest.raises(sb.OptionError, match="two or more outcomes"):
        sb.summary_index_test(tests[0])
    with pytest.raises(sb.StudyError, match="singular"):
        sb.summary_index_test({"a": tests[0], "b": tests[0]}, index="anderson")
    with pytest.raises(sb.OptionError, match="share their treated unit"):
        sb.summary_index_test([tests[0], placebos(treated="u01")[1]])


def test_the_command_is_the_function(tmp_path, capsys):
    panels.frame().to_csv(tmp_path / "panel.csv", index=False)
    flags = "--unit unit --time time --outcome y --treated u00 --start 2008 --fitter did --json"
    command = ["summary-index", str(tmp_path / "panel.csv"), *flags.split(), "--index", "rank"]
    assert main(command) == 2
    assert main([*command, "--also-outcome", "x", "--also-outcome", "z"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["count"] == sb.summary_index_test(placebos(), index="rank").count


def test_exact_fits_of_other_units_leave_it_unable_to_reject():
    data = sb.datasets.texas().data
    roles = {"unit": "state", "time": "year", "treated": "Texas", "start": 1993}

    def test(effect, **options):
        shift = effect * data.eval("state == 'Texas' and year >= 1993")
        studies = [
            sb.Study(data.assign(y=data[name] + shift), outcome="y", **roles)
            for name in ("bmprison", "poverty")
        ]
        tests = {k: sb.placebo_test(one, "sc") for k, one in zip("ab", studies, strict=True)}
        return sb.summary_index_test(tests, **options)

    assert (test(0).attainable_pvalue, test(0).verdict) == (8 / 51, "cannot reject")
    assert min(test(effect).count for effect in (-1e7, -10, 1e3, 1e7)) >= 8
    assert test(0, index="rank").attainable_pvalue == 1 / 51
