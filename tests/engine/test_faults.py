"""A fitter that exits, prints, hangs, warns or kills its worker costs one fit, and is reported."""

import json
import os
import sys
import threading
import warnings
from contextvars import copy_context

import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.plugin_api import time_limit
from scbridge.testing import FitterCheckError, check_fitter
from tests import panels
from tests.engine.fitters import CAUSES, Faulty, FaultyBatches, assert_one_failure, misbehave
from tests.engine.projects import install, plugin, run

slow = pytest.mark.slow
posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no signal that ends a sleep")
STUDY_FILE = str(sb.datasets.texas().study_file)
WIDE = panels.study(panels.frame(units=20))
MISBEHAVE = "from tests.engine.fitters import misbehave"


@pytest.mark.parametrize("kind", [Faulty, FaultyBatches])
@pytest.mark.parametrize("jobs", [1, 2], ids=["one job", "threads"])
@pytest.mark.parametrize("fault", ["exit", "os_exit", "base"])
def test_an_exit_in_this_process_is_one_failed_fit(fault, jobs, kind):
    before = os._exit, sys.stdout
    result = sb.placebo_test(WIDE, kind(fault, releases_gil=True), n_jobs=jobs)
    assert_one_failure(result, CAUSES[fault], WIDE)
    assert (os._exit, sys.stdout) == before


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("exit", Faulty),
        ("interrupt", Faulty),
        ("segfault", FaultyBatches),
        pytest.param("kill", Faulty, marks=slow),
        pytest.param("os_exit", FaultyBatches, marks=slow),
    ],
)
def test_a_dead_worker_costs_only_the_fit_that_killed_it(fault, kind):
    assert_one_failure(sb.placebo_test(WIDE, kind(fault), n_jobs=2), CAUSES[fault], WIDE)


@pytest.mark.parametrize(
    ("kind", "jobs"), [(Faulty, 1), pytest.param(FaultyBatches, 2, marks=slow)]
)
def test_a_time_limit_stops_even_compiled_code(kind, jobs):
    result = sb.placebo_test(WIDE, kind("spin", timeout=0.5, releases_gil=True), n_jobs=jobs)
    assert_one_failure(result, "time limit of 0.5 seconds", WIDE)


@pytest.mark.parametrize(("fault", "jobs"), [pytest.param("sleep", 1, marks=posix), ("sleep", 2)])
def test_a_fitter_that_cannot_be_pickled_has_a_time_limit_too(fault, jobs):
    fitter = Faulty(fault, timeout=0.1, releases_gil=True)
    fitter._lock = threading.Lock()
    with pytest.warns(sb.ScbridgeWarning, match="cannot be pickled.* cannot stop compiled code"):
        assert_one_failure(sb.placebo_test(panels.study(), fitter, n_jobs=jobs), "time limit")


def test_a_loop_is_stopped_without_a_signal(monkeypatch):
    monkeypatch.setattr(time_limit, "_alarm_is_free", lambda: False)
    monkeypatch.setenv("SCBRIDGE_ISOLATE", "0")
    monkeypatch.setenv("SCBRIDGE_FIT_TIMEOUT", "0.1")
    assert_one_failure(sb.placebo_test(panels.study(), Faulty("loop", 500)), "of 0.1 seconds")


def test_there_is_a_limit_by_default(monkeypatch):
    class Hangs:
        def fit(self, problem):
            misbehave("loop" if os.name == "nt" else "sleep")

    monkeypatch.setattr("scbridge.plugin_api.origin.DEFAULT_SECONDS", 0.1)
    with pytest.raises(sb.FitError, match="time limit"):
        sb.fit(panels.study(), sb.WithARErrors(Hangs()))


@pytest.mark.parametrize("text", ["0", "-1", "nan", "soon"])
def test_a_bad_time_limit_is_refused(text, monkeypatch, capsys):
    assert copy_context().run(main, ["placebo", STUDY_FILE, f"--fit-timeout={text}"]) == 2
    assert "--fit-timeout" in capsys.readouterr().err
    monkeypatch.setenv("SCBRIDGE_FIT_TIMEOUT", text)
    with pytest.raises(sb.OptionError, match="SCBRIDGE_FIT_TIMEOUT must be a number of seconds"):
        sb.placebo_test(panels.study(), "did")


@pytest.mark.parametrize("action", ["ignore", "once", "error"])
@pytest.mark.parametrize("kind", [Faulty, FaultyBatches])
@pytest.mark.parametrize(("jobs", "threads"), [(1, False), (3, True), (2, False)])
def test_a_warning_is_in_the_result_for_its_own_fits(jobs, threads, kind, action):
    with warnings.catch_warnings():
        warnings.simplefilter(action, RuntimeWarning)
        result = sb.lto_test(panels.study(), kind("warn", releases_gil=threads), n_jobs=jobs)
    assert "In 6 of 63 fits (u03): RuntimeWarning: Did not converge." in result.warnings


def test_another_threads_warnings_keep_their_filters():
    raised = []

    def elsewhere():
        try:
            misbehave("warn")
        except RuntimeWarning as warning:
            raised.append(warning)

    class Waits(panels.DonorMean):
        def fit(self, problem):
            thread = threading.Thread(target=elsewhere)
            thread.start(), thread.join()
            return super().fit(problem)

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert not sb.fit(panels.study(), Waits()).warnings
    assert len(raised) == 1


@pytest.mark.parametrize("jobs", [1, 2])
def test_printing_goes_to_standard_error(jobs, capfd):
    sb.placebo_test(panels.study(), Faulty("print", releases_gil=True), n_jobs=jobs)
    print("after")
    out, err = capfd.readouterr()
    assert (out, sorted(err.splitlines())) == ("after\n", ["from C", "from Python"])


def test_a_fitter_of_a_script_stays_in_this_process():
    class Counts(panels.DonorMean):
        def fit(self, problem):
            threads.append(threading.current_thread())
            return super().fit(problem)

    threads = []
    sb.placebo_test(panels.study(), sb.WithARErrors(Counts()))
    assert threads == [threading.current_thread()] * 8


NOISY = """
misbehave("print")
import dataclasses
class Noisy:
    def check(self, panel): misbehave("print")
    def versions(self): return misbehave("print") or {}
    def effect_range(self, problem): misbehave("print")
    def fit(self, problem):
        misbehave("print")
        return sb.Fit(problem.donor_outcomes.mean(axis=1), unique=False)
"""


def test_a_plugin_that_prints_everywhere_leaves_the_json_clean(site):
    source = plugin(MISBEHAVE + NOISY, factory='lambda: misbehave("print") or Noisy()')
    install(site, "mine", {"my_plugin.py": source}, "my_plugin")
    code, out, err = run(site, "-m", "scbridge", "fit", STUDY_FILE, "--fitter", "mine", "--json")
    assert (code, json.loads(out)["settings"]["fitter"]) == (0, "mine")
    assert err.count("from C") == err.count("from Python") >= 6


@slow
@pytest.mark.parametrize("fault", ["os_exit", "segfault"])
def test_the_one_fit_of_a_command_cannot_take_it_down(site, fault):
    install(site, "mine", {"my_plugin.py": plugin(MISBEHAVE, f"misbehave({fault!r})")}, "my_plugin")
    code, out, err = run(site, "-m", "scbridge", "fit", STUDY_FILE, "--fitter=mine", "--option=k=1")
    assert (code, out) == (1, "")
    assert "worker process died" in err


@slow
def test_the_flag_limits_a_plugin(site, capsys):
    source = plugin(MISBEHAVE, 'problem.target == "Ohio" and misbehave("spin")')
    install(site, "mine", {"my_plugin.py": source}, "my_plugin")
    command = ["placebo", STUDY_FILE, "--fitter=mine", "--jobs=1", "--json", "--fit-timeout=1"]
    assert copy_context().run(main, command) == 0
    (failure,) = json.loads(capsys.readouterr().out)["failures"]
    assert "time limit of 1 seconds" in failure["error"]


def test_a_plugin_that_crashes_on_one_job_is_one_failed_fit(site):
    source = plugin(MISBEHAVE, 'problem.target == "u03" and misbehave("kill")')
    install(site, "mine", {"my_plugin.py": source}, "my_plugin")
    result = sb.placebo_test(panels.study(), sb.get_fitter("mine", releases_gil=True))
    assert [failure.target for failure in result.failures] == ["u03"]


@pytest.mark.parametrize("fault", ["exit", "os_exit", "base"])
def test_an_exit_outside_a_fit_is_reported(site, fault):
    class Exits(panels.DonorMean):
        def effect_range(self, problem):
            misbehave(fault)

        def fit(self, problem):
            return sb.Fit(problem.donor_outcomes.mean(axis=1), unique=False)

    assert "tried to exit" in " ".join(sb.fit(panels.study(), Exits()).warnings)
    for member in ("check", "versions"):
        fitter = Exits()
        setattr(fitter, member, lambda *_: misbehave(fault))
        with pytest.raises(sb.PluginError, match="tried to exit"):
            sb.fit(panels.study(), fitter)

    call = f"misbehave({fault!r})"
    install(
        site, "mine", {"my_plugin.py": plugin(MISBEHAVE, factory=f"lambda: {call}")}, "my_plugin"
    )
    install(site, "broken", {"my_broken.py": f"{MISBEHAVE}\n{call}"}, "my_broken")
    with (
        pytest.warns(sb.ScbridgeWarning, match="broken .* failed to load.* tried to exit"),
        pytest.raises(sb.PluginError, match=r"could not be built.* tried to exit"),
    ):
        sb.get_fitter("mine")


@pytest.mark.parametrize(
    "fault",
    ["exit", *(pytest.param(one, marks=slow) for one in ("os_exit", "segfault", "spin"))],
)
def test_check_fitter_reports_them(fault):
    class Always:
        timeout = 0.5 if fault == "spin" else None

        def fit(self, problem):
            misbehave(fault)

    with pytest.raises(FitterCheckError, match=CAUSES[fault]) as caught:
        check_fitter(Always())
    assert list(caught.value.failures) == ["shapes"]


@slow
@pytest.mark.r
def test_the_variable_limits_a_fit_in_r(tmp_path, monkeypatch):
    (tmp_path / "f.R").write_text(
        f"f <- function(Z0, Z1) {{ if (abs(Z1[1] - {panels.study().panel.outcomes[0, 3]}) < 1e-9)"
        " Sys.sleep(999); rep(1 / ncol(Z0), ncol(Z0)) }"
    )
    monkeypatch.setenv("SCBRIDGE_FIT_TIMEOUT", "2")
    (failure,) = sb.placebo_test(panels.study(), sb.RFitter("f", file=tmp_path / "f.R")).failures
    assert (failure.target, "time limit of 2 seconds" in failure.error) == ("u03", True)


def test_a_built_in_fitter_gives_the_same_bits_under_a_limit(monkeypatch):
    expected = sb.placebo_test(panels.study(), "ar").to_dict()
    monkeypatch.setenv("SCBRIDGE_FIT_TIMEOUT", "600")
    assert sb.placebo_test(panels.study(), "ar").to_dict() == expected
