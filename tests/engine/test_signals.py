"""However a run is ended, no process of it is left, and a rerun gives the same bits."""

import signal
import time
from contextlib import suppress

import psutil
import pytest

import scbridge as sb
from scbridge.engine.cache.contents import contents
from tests import panels
from tests.engine.projects import run, start
from tests.results.same import assert_same
from tests.shell import WINDOWS

SCRIPT = """
    import os, pathlib, signal, subprocess, sys
    import scbridge as sb
    from tests import panels

    class Stuck(panels.DonorMean):
        releases_gil = {threads}

        def fit(self, problem):
            if problem.target in ("u05", "u06") and os.path.exists("stick"):
                if self.releases_gil:
                    pathlib.Path(problem.target).touch(), signal.pause()
                subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(999)"])
                pathlib.Path(problem.target).touch()
                # This holds the GIL, so no thread of the worker can notice that its parent is gone.
                sum(range(10**15))
            return super().fit(problem)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    result = sb.placebo_test(panels.study(), Stuck(), n_jobs=2, cache="fits.db", progress=True)
    result.save("r.json")
"""


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def is_gone(process):
    try:
        return not process.is_running() or (not WINDOWS and process.status() == "zombie")
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("name", "threads"),
    [
        ("SIGKILL", False),
        pytest.param("SIGTERM", False, marks=pytest.mark.slow),
        pytest.param("SIGINT", False, marks=pytest.mark.slow),
        pytest.param("SIGINT", True, marks=pytest.mark.slow),
    ],
)
def test_no_worker_is_left_and_the_run_resumes(name, threads, site, tmp_path):
    if WINDOWS and name == "SIGINT":
        pytest.skip("Wine gives the tests no console in which to press Ctrl-C")
    script, children = SCRIPT.format(threads=threads), []
    (tmp_path / "stick").touch()
    with start(site, "-c", script) as parent:
        try:
            assert wait_for(lambda: (tmp_path / "u05").exists() and (tmp_path / "u06").exists())
            assert wait_for(lambda: sum(one.fits for one in contents(tmp_path / "fits.db")) == 5)
            # On Windows, a launcher stands before each Python of a virtual environment.
            family, size = psutil.Process(parent.pid), 0 if threads else 13 if WINDOWS else 6
            assert wait_for(lambda: len(family.children(recursive=True)) == size)
            children = family.children(recursive=True)
            parent.kill() if name == "SIGKILL" else parent.send_signal(getattr(signal, name))
            assert parent.wait(60) != 0
            assert wait_for(lambda: all(map(is_gone, children)))
        finally:
            for process in [parent, *(child for child in children if not is_gone(child))]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    (tmp_path / "stick").unlink()
    code, _, err = run(site, "-c", script.replace("n_jobs=2", "n_jobs=1"))
    assert (code, "5 of them in the cache" in err) == (0, True), err
    expected = sb.placebo_test(panels.study(), panels.DonorMean())
    assert_same(sb.load(tmp_path / "r.json").statistics, expected.statistics)


def test_the_workers_of_a_simulation_end_with_their_caller(site, tmp_path):
    script = """
        import pathlib, time
        from scbridge.engine.processes.tasks import in_processes

        list(in_processes(lambda name: (pathlib.Path(name).touch(), time.sleep(999)), "ab", 2))
    """
    with start(site, "-c", script) as parent:
        try:
            assert wait_for(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
            children = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()
        assert len(children) >= 2
        assert wait_for(lambda: all(map(is_gone, children)))
