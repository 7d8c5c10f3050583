"""A real Dask cluster: two processes, on loopback."""

import dataclasses
import importlib
import json
import logging
import socket
import sys
import threading

import numpy as np
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.engine import Execution, Plan, run_fits
from scbridge.engine.cache.contents import contents
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.replication import conformal_monte_carlo
from tests import panels, reference
from tests.engine.fitters import CAUSES, Faulty, Flaky, Slow, assert_one_failure
from tests.results.same import assert_same

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        host="127.0.0.1",
        # The scheduler always serves its health page: this keeps it on loopback too.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def cluster():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        local_cluster(2) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        yield client
    assert not [name for name in cluster.scheduler.worker_plugins if name.startswith("scbridge")]


def test_a_simulation_runs_on_the_cluster_and_fills_the_cache(client, tmp_path):
    simulation = MonteCarlo("Figure 1", conformal_monte_carlo.draw, (2, 11), 4)
    there = simulation.run(10, Execution(client=client, cache=tmp_path / "fits.db"))
    assert np.array_equal(there, simulation.run(10, Execution(n_jobs=1)))
    assert [entry.fits for entry in contents(tmp_path / "fits.db")] == [3]


@pytest.mark.parametrize(
    "fitter",
    ["sc", "nested", "classo", "ar_errors", panels.FailsOn(("u02",)), panels.Bounded(("u02",))],
)
def test_a_cluster_changes_no_bit(fitter, client):
    study = panels.rich_study()
    expected = sb.analyze(study, fitter)
    assert_same(sb.analyze(study, fitter, client=client), expected)


@pytest.mark.synth
def test_synth_runs_on_the_workers(client):
    study, synth = panels.rich_study(), reference.synth(custom_v="equal")
    expected = sb.placebo_test(study, synth)
    assert not expected.failures
    assert_same(sb.placebo_test(study, synth, client=client), expected)


def test_the_panel_reaches_each_worker_once(client, tmp_path):
    class Counted(Slow):
        def __setstate__(self, state):
            vars(self).update(state)
            with self.log.with_suffix(".arrivals").open("a") as file:
                print(distributed.get_worker().address, file=file)

    fitter = Counted(tmp_path / "log")
    sb.lto_test(panels.study(panels.frame(units=12)), fitter, client=client)
    assert len(set(fitter.made())) == 2
    arrivals = fitter.log.with_suffix(".arrivals").read_text().split()
    assert sorted(arrivals) == sorted(client.nthreads())


def test_a_command_takes_an_address_and_fills_a_cache(cluster, tmp_path, capsys):
    path, texas = tmp_path / "fits.sqlite", sb.datasets.texas()
    command = ["placebo", str(texas.study_file), "--fitter", "did", "--json", "--cache", str(path)]
    assert main([*command, "--scheduler", cluster.scheduler_address, "--jobs", "3"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == sb.placebo_test(texas.study, "did").to_dict()
    assert "jobs has no effect on a cluster" in err
    assert [entry.fits for entry in contents(path)] == [len(texas.study.panel.units)]
    assert main(command) == 0
    assert capsys.readouterr().out == out


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """A module that only this process can import."""
    source = "from tests.panels import DonorMean\nclass Mine:\n    fit = DonorMean.fit\n"
    (tmp_path / "only_here.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("only_here").Mine()
    del sys.modules["only_here"]


def test_a_worker_without_the_plugin_says_so(client, plugin):
    with pytest.raises(sb.PluginError, match=r"worker tcp://127.* 'Mine'.* named 'only_here'"):
        sb.placebo_test(panels.study(), plugin, client=client)


def test_a_worker_without_scbridge_says_so(client):
    client.run(lambda: sys.modules.update({"scbridge.engine.dask.remote": None}))
    try:
        with pytest.raises(sb.PluginError, match="cannot import scbridge"):
            sb.placebo_test(panels.study(), "did", client=client)
    finally:
        client.run(lambda: sys.modules.pop("scbridge.engine.dask.remote"))


@pytest.mark.r
def test_a_worker_without_r_gives_the_doctors_advice(client, tmp_path):
    def lose_r(lost):
        import os

        from scbridge.rbridge import pool

        pool.stop_workers()
        os.environ.update(R_HOME=str(tmp_path)) if lost else os.environ.pop("R_HOME")

    (tmp_path / "mean.R").write_text("mean_of <- function(Z0) rep(1 / ncol(Z0), ncol(Z0))")
    client.run(lose_r, True)
    try:
        with pytest.raises(sb.RSetupError, match=r"worker tcp://127.* needs R"):
            sb.placebo_test(
                panels.study(), sb.RFitter("mean_of", file=tmp_path / "mean.R"), client=client
            )
    finally:
        client.run(lose_r, False)


@pytest.mark.parametrize(
    ("versions", "expected"),
    [({"numpy": "0.1"}, "the caller has numpy 0.1"), ({"a-plugin": "2"}, "has no a-plugin")],
)
def test_a_worker_with_other_versions_makes_no_fit(client, versions, expected):
    study, plan = panels.study(), Plan(np.array([0]), np.array([[1]]))
    resolved = dataclasses.replace(resolve_fitter("did", study), versions=versions)
    with pytest.raises(sb.PluginError, match=expected):
        run_fits(study.panel, resolved, plan, Execution(client=client), title="")


def test_a_worker_with_older_code_makes_no_fit(client, monkeypatch):
    monkeypatch.setattr(panels.DonorMean, "fit", panels.Zero.fit)
    with pytest.raises(sb.PluginError, match="code is not the caller's"):
        sb.placebo_test(panels.study(), panels.DonorMean(), client=client)


def test_a_fitter_that_cannot_travel_is_a_clear_error(client):
    with pytest.raises(sb.OptionError, match="cannot be pickled"):
        sb.placebo_test(panels.study(), panels.FailsOn((threading.Lock(),)), client=client)


def test_a_killed_worker_changes_nothing(client, tmp_path):
    flaky, study = Flaky(tmp_path / "log", fault="kill", once=True), panels.study()
    expected, workers = sb.placebo_test(study, flaky), set(client.nthreads())
    flaky.marker.touch()
    assert_same(sb.placebo_test(study, flaky, client=client), expected)
    assert len(workers - set(client.nthreads())) == 1


@pytest.mark.slow
def test_a_fit_that_kills_every_worker_is_one_failed_fit(client, tmp_path):
    flaky = Flaky(tmp_path / "log", fault="kill")
    expected = sb.placebo_test(panels.study(), flaky).statistics
    flaky.marker.touch()
    result = sb.placebo_test(panels.study(), flaky, client=client)
    (failure,) = result.failures
    assert (failure.target, CAUSES["kill"] in failure.error) == ("u03", True)
    assert result.statistics.drop("u03").equals(expected.drop("u03"))


@pytest.mark.parametrize(
    "fault", ["exit", "os_exit", "interrupt", pytest.param("spin", marks=pytest.mark.slow)]
)
def test_an_exit_or_a_hang_is_one_failed_fit_and_costs_no_worker(client, fault):
    workers, fitter = set(client.nthreads()), Faulty(fault, 0.5 if fault == "spin" else None)
    assert_one_failure(sb.placebo_test(panels.study(), fitter, client=client), CAUSES[fault])
    assert set(client.nthreads()) == workers


def test_a_warning_reaches_the_result(client):
    expected = sb.lto_test(panels.study(), Faulty("warn"))
    assert_same(sb.lto_test(panels.study(), Faulty("warn"), client=client), expected)


@pytest.mark.slow
def test_a_worker_that_holds_an_old_helper_gives_the_new_fits(client, tmp_path, monkeypatch):
    (tmp_path / "on_dask.py").write_text("SHIFT = 1")
    monkeypatch.syspath_prepend(tmp_path)
    client.run(lambda: sys.path.append(str(tmp_path)))
    helper = importlib.import_module("on_dask")

    class Shifted:
        def fit(self, problem):
            return sb.Fit(problem.donor_outcomes.mean(axis=1) + helper.SHIFT)

    first = sb.placebo_test(panels.study(), Shifted(), client=client)
    (tmp_path / "on_dask.py").write_text("SHIFT = 22")
    importlib.reload(helper)
    second = sb.placebo_test(panels.study(), Shifted(), client=client)
    assert_same(second, sb.placebo_test(panels.study(), Shifted()))
    assert not second.statistics.equals(first.statistics)


@pytest.mark.slow
def test_a_run_waits_for_its_first_worker(caplog):
    with local_cluster(0) as cluster:
        threading.Timer(0.5, cluster.scale, [1]).start()
        result = sb.placebo_test(panels.study(), "did", client=cluster.scheduler_address)
    assert_same(result, sb.placebo_test(panels.study(), "did"))
    assert "no worker yet" in caplog.text


def test_a_lost_cluster_is_a_clear_error():
    with local_cluster(0) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        closer = threading.Timer(0.5, cluster.close)
        closer.start()
        with pytest.raises(sb.FitError, match="cluster was lost"):
            sb.placebo_test(panels.study(), "did", client=client)
        closer.join()


def test_a_bad_client_is_refused(cluster, monkeypatch):
    def run(client):
        sb.placebo_test(panels.study(), panels.DonorMean(), client=client)

    closed = distributed.Client(cluster, set_as_default=False)
    closed.close()
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        deaf.bind(("127.0.0.1", 0))
        for client, expected in [
            (4, "must be a distributed.Client"),
            ("", "must be a distributed.Client"),
            (closed, "is closed"),
            ("tcp://{}:{}".format(*deaf.getsockname()), "No Dask scheduler answers"),
        ]:
            with pytest.raises(sb.OptionError, match=expected):
                run(client)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sb.OptionError, match="pip install distributed"):
        run(cluster.scheduler_address)
