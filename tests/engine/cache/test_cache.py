import dataclasses
import itertools
import logging
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.engine import Execution, Plan, reminder, run_fits
from scbridge.engine.cache import store as cache
from scbridge.engine.cache.contents import contents
from scbridge.engine.cache.database import file_uri
from scbridge.plugin_api.resolve import resolve_fitter
from tests import panels
from tests.engine.fitters import Flaky, Traced
from tests.results.same import assert_same


@pytest.fixture
def path(tmp_path):
    return tmp_path / ("fits #1.sqlite" if os.name == "nt" else "fits #1?.sqlite")


@pytest.fixture
def traced(tmp_path):
    return Traced(tmp_path / "log")


@pytest.mark.parametrize("fitter", ["sc", "nested", "classo", "did"])
def test_a_cache_changes_no_bit(fitter, path, capsys):
    study = panels.rich_study()
    expected = sb.analyze(study, fitter)
    for jobs in (2, 1):
        assert_same(sb.analyze(study, fitter, cache=path, n_jobs=jobs, progress=True), expected)
    assert capsys.readouterr().err.endswith("63 fits, 63 of them in the cache\n")


def test_a_result_that_can_fit_again_does_not_hold_the_cache_open(traced, path):
    result = sb.placebo_test(panels.study(), traced, cache=path)
    traced.made()
    assert list(path.parent.iterdir()) == [path]
    for made in (8, 0):
        result.retest(effect=2.0)
        assert len(traced.made()) == made
    result.retest(statistic="mean_gap", alpha=0.3)
    sb.placebo_test(panels.study(), traced, cache=path, statistic="t")
    assert traced.made() == []


def test_a_call_of_many_small_plans_is_served_whole(traced, path):
    first = sb.conformal_intervals(panels.study(), traced, alpha=0.3, periods=[2008], cache=path)
    assert traced.made()
    again = sb.conformal_intervals(panels.study(), traced, alpha=0.3, periods=[2008], cache=path)
    assert_same(again, first)
    assert traced.made() == []


def test_a_rerun_a_new_level_and_a_new_treated_unit_refit_nothing(traced, path):
    first = sb.analyze(panels.study(), traced, cache=path)
    assert len(traced.made()) == 8 + 63
    assert_same(sb.analyze(panels.study(), traced, cache=str(path)), first)
    sb.lto_test(panels.study(), traced, cache=path, alpha=0.2)
    sb.placebo_test(panels.study(treated="u05"), traced, cache=path)
    sb.placebo_test(panels.study(panels.frame()[::-1]), traced, cache=path)
    assert traced.made() == []
    # The six matches that hold both u00 and u05 have been played.
    sb.lto_test(panels.study(treated="u05"), traced, cache=path)
    assert len(traced.made()) == 63 - 6 * 3


PLANS = st.lists(st.tuples(*[st.integers(0, 7)] * 3), min_size=1, max_size=12).map(np.array)


@settings(max_examples=12)
@given(st.lists(st.tuples(PLANS, st.booleans()), min_size=2, max_size=3))
def test_overlapping_plans_get_their_own_fits(tmp_path_factory, runs):
    folder, study = tmp_path_factory.mktemp("plans"), panels.study()
    resolved, execution = (
        resolve_fitter(Traced(folder / "log"), study),
        Execution(cache=folder / "fits"),
    )
    for rows, details in runs:
        found, expected = (
            run_fits(
                study.panel, resolved, Plan(rows[:, 0], rows[:, 1:]), how, title="", details=details
            )
            for how in (execution, Execution())
        )
        assert_same(found, expected)


@pytest.mark.parametrize(("few_units", "refits"), [(100, 0), (4, 8)])
def test_weights_are_kept_if_asked_for_or_small(few_units, refits, traced, path, monkeypatch):
    monkeypatch.setattr(cache, "_FEW_UNITS", few_units)
    study, plan = panels.study(), Plan(np.arange(8), np.empty((8, 0), dtype=np.int64))
    run = study.panel, resolve_fitter(traced, study), plan, Execution(cache=path)
    for details, made in [(False, 8), (True, refits), (True, 0), (False, 0)]:
        fits = run_fits(*run, title="", details=details)
        assert (len(traced.made()), "weights" in fits.details) == (made, details)


def nudged(column, row):
    data = panels.frame()
    data.loc[row, column] = np.nextafter(data.loc[row, column], np.inf)
    return data


@pytest.mark.parametrize(
    "changes",
    [
        {"data": nudged("y", 3)},
        {"data": nudged("y", 95)},
        {"data": nudged("x", 95)},
        {"data": panels.frame().replace({"unit": {"u07": "u99"}})},
        {"data": panels.frame().replace({"time": {2011: 2012}})},
        {"start": 2007, "fit_periods": range(2000, 2007)},
        {"fit_periods": range(2001, 2008)},
        {"predictors": [sb.Predictor("x", op="median", name="x")]},
        {"predictors": [sb.Predictor("x", op=lambda values: values.mean(), name="x")]},
    ],
)
def test_a_changed_study_never_gets_a_stale_fit(changes, traced, path):
    before = {"predictors": [sb.Predictor("x", name="x")]}
    sb.placebo_test(panels.study(**before), traced, cache=path)
    sb.placebo_test(panels.study(**before | changes), traced, cache=path)
    assert len(traced.made()) == 16


def test_other_options_or_versions_never_get_a_stale_fit(traced, path):
    study, plan = panels.study(), Plan(np.array([0]), np.array([[1]]))
    resolved = resolve_fitter(traced, study)
    for other in [
        resolved,
        resolve_fitter(dataclasses.replace(traced, ridge=0.2), study),
        dataclasses.replace(resolved, versions={"plugin": "1"}),
        dataclasses.replace(resolved, versions={"plugin": "2"}),
    ]:
        run_fits(study.panel, other, plan, Execution(cache=path), title="")
        assert len(traced.made()) == 1


def test_a_failed_fit_is_tried_again(tmp_path, path):
    flaky = Flaky(tmp_path / "log")
    expected = sb.lto_test(panels.study(), flaky)
    flaky.marker.touch()
    assert len(sb.lto_test(panels.study(), flaky, cache=path).failures) == 6
    flaky.made(), flaky.marker.unlink()
    assert_same(sb.lto_test(panels.study(), flaky, cache=path), expected)
    assert len(flaky.made()) == 6


def test_a_stopped_run_resumes(tmp_path, path):
    flaky = Flaky(tmp_path / "log", fault="interrupt")
    expected = sb.lto_test(panels.study(), flaky)
    flaky.marker.touch()
    with pytest.raises(KeyboardInterrupt):
        sb.lto_test(panels.study(), flaky, cache=path)
    flaky.made(), flaky.marker.unlink()
    (entry,) = contents(path)
    assert entry.fits == 5
    assert_same(sb.lto_test(panels.study(), flaky, cache=path), expected)
    assert len(flaky.made()) == 63 - 5


@pytest.mark.parametrize(
    ("given", "uri"),
    [
        (r"\\server\share\f.sqlite", "file:////server/share/f.sqlite"),
        ("//server/share/f.sqlite", "file:////server/share/f.sqlite"),
        (r"C:\50% #1\Łódź.db", "file:///C:/50%25%20%231/%C5%81%C3%B3d%C5%BA.db"),
        (r"\\?\C:\f.db", "file:%5C%5C%3F%5CC%3A%5Cf.db"),
    ],
)
def test_a_windows_path_is_a_uri_without_a_host(given, uri):
    assert file_uri(PureWindowsPath(given)) == uri


@pytest.mark.parametrize(
    "name", ["a#b", "100%41", "Łódź", *["a?mode=memory", "C:x", "a\\b"] * (os.name != "nt")]
)
def test_any_name_is_the_file_that_is_made(name, tmp_path):
    # With two slashes, a POSIX path looks like one on a server.
    sb.placebo_test(panels.study(), "did", cache=f"{'/' * (os.name != 'nt')}{tmp_path}/{name}")
    assert [entry.fits for entry in contents(tmp_path / name)] == [8]


@pytest.mark.r
def test_a_longer_time_limit_refits_only_what_it_stopped(tmp_path, path, capsys):
    script, marker = tmp_path / "mean.R", tmp_path / "slow"
    script.write_text(
        "mean_of <- function(Z0, marker) {\n"
        "  if (file.exists(marker)) { file.remove(marker); Sys.sleep(60) }\n"
        "  rep(1 / ncol(Z0), ncol(Z0))\n}"
    )

    def run(timeout):
        fitter = sb.RFitter(
            "mean_of", file=script, options={"marker": str(marker)}, timeout=timeout
        )
        result = sb.placebo_test(panels.study(), fitter, cache=path, progress=True)
        return len(result.failures), capsys.readouterr().err.splitlines()[0].split(": ")[1]

    marker.touch()
    assert run(1) == (1, "8 fits")
    assert run(100) == (0, "8 fits, 7 of them in the cache")
    script.write_text(script.read_text().replace("1 / ncol", "0.5 / ncol"))
    assert run(100) == (0, "8 fits")


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


def flip_a_number(path):
    with closing(sqlite3.connect(path)) as connection:
        (numbers,) = connection.execute("SELECT counterfactual FROM fits").fetchone()
    path.write_bytes(path.read_bytes().replace(numbers, bytes([numbers[0] ^ 1]) + numbers[1:]))


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 99"), "format 99.*Upgrade"),
        (lambda path: (path.unlink(), execute(path, "CREATE TABLE t (x)")), "another program's"),
        (lambda path: path.write_text("x"), "not a cache"),
        (lambda path: shutil.copy(__file__, path), "not a cache"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "DROP TABLE fits"), "damaged"),
        (flip_a_number, "damaged.*checksum"),
    ],
)
def test_a_newer_damaged_or_foreign_file_is_refused_and_left_alone(spoil, expected, traced, path):
    sb.placebo_test(panels.study(), traced, cache=path)
    spoil(path), traced.made()
    before = path.read_bytes()
    with pytest.raises(sb.OptionError, match=expected):
        sb.placebo_test(panels.study(), traced, cache=path)
    assert (path.read_bytes(), traced.made()) == (before, [])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (True, "must be the path"),
        ("", "is a folder"),
        ("no/fits", "does not exist"),
        ("x" * 999, "too long"),
    ],
    ids=["flag", "folder", "missing", "long"],
)
def test_a_bad_path_is_refused(name, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sb.OptionError, match=expected):
        sb.placebo_test(panels.study(), "did", cache=name)


@pytest.mark.parametrize(
    ("seconds_a_fit", "options", "reminders"),
    [(10, {}, 1), (0.1, {}, 0), (10, {"progress": False}, 0), (10, {"cache": "fits"}, 0)],
)
def test_a_long_run_is_told_of_the_cache_once(
    seconds_a_fit, options, reminders, monkeypatch, caplog, tmp_path
):
    clock = itertools.count(0, seconds_a_fit)
    monkeypatch.setattr(reminder, "perf_counter", lambda: next(clock))
    monkeypatch.chdir(tmp_path)
    sb.analyze(panels.study(), panels.DonorMean(), **options)
    assert caplog.text.count("--cache FILE") == reminders


def test_a_large_run_is_told_before_its_first_fit(caplog):
    class Stops:
        def fit(self, problem):
            raise KeyboardInterrupt

    with caplog.at_level(logging.WARNING), pytest.raises(KeyboardInterrupt):
        sb.lto_test(panels.study(panels.frame(units=17)), Stops(), progress=True)
    assert "--cache FILE" in caplog.text


@pytest.mark.parametrize("few_units", [100, 0], ids=["with details", "without"])
def test_bounds_come_back_from_workers_and_from_the_cache(few_units, path, monkeypatch, capsys):
    monkeypatch.setattr(cache, "_FEW_UNITS", few_units)
    study, fitter = panels.study(), panels.Bounded(("u02",))
    expected = sb.lto_test(study, fitter)
    assert len(expected.unproved) == 6
    for jobs in (2, 1):
        assert_same(sb.lto_test(study, fitter, cache=path, n_jobs=jobs, progress=True), expected)
    assert capsys.readouterr().err.endswith("63 fits, 63 of them in the cache\n")


@pytest.mark.parametrize("bound", ["zeroblob(8)", "NULL"])
def test_the_checksum_covers_the_bound(bound, path):
    sb.placebo_test(panels.study(), panels.Bounded(), cache=path)
    execute(path, f"UPDATE fits SET lower_bound = {bound}")
    with pytest.raises(sb.OptionError, match="checksum"):
        sb.placebo_test(panels.study(), panels.Bounded(), cache=path)
