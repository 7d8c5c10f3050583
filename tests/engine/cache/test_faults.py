"""The cache under real faults: SIGKILL, a second process, a full disk and a read-only file."""

import multiprocessing
import os
import shutil
import signal
import sqlite3
import tempfile
import time
import warnings
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import scbridge as sb
from scbridge.engine.cache import database, store as cache
from scbridge.engine.cache.contents import contents, prune
from tests import panels
from tests.engine.fitters import Slow, Traced
from tests.results import samples
from tests.results.same import assert_same
from tests.shell import WINDOWS

FITS = 3 * 12 * 11 // 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fits.sqlite"


@pytest.fixture
def traced(tmp_path):
    return Traced(tmp_path / "log")


def run(fitter, path=None):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "In .* fits", sb.ScbridgeWarning)
        return sb.lto_test(panels.study(panels.frame(units=13)), fitter, cache=path)


def run_and_save(fitter, path, output):
    run(fitter, path).save(output)


def start(*arguments):
    """Start a run in a process of its own. A fork server pays for the imports only once."""
    context = multiprocessing.get_context("spawn" if WINDOWS else "forkserver")
    if not WINDOWS:
        context.set_forkserver_preload([__name__, "scbridge.inference.tournament"])
    process = context.Process(target=run_and_save, args=arguments)
    process.start()
    return process


def stored(path):
    return sum(entry.fits for entry in contents(path)) if path.exists() else 0


def test_sigkill_loses_only_the_fit_in_flight(tmp_path, path):
    slow, rng = Slow(tmp_path / "log"), np.random.default_rng(8)
    expected, kept = run(slow), 0
    for point in rng.integers(1, 20, size=6):
        slow.made()
        process = start(slow, path, tmp_path / "never.json")
        while not slow.log.exists() or len(slow.log.read_text().split()) < point:
            assert process.is_alive()
            time.sleep(0.0005)
        # Some kills land in a fit, and some in a commit.
        time.sleep(rng.uniform(0, 0.003))
        process.kill(), process.join()
        assert process.exitcode == -(signal.SIGTERM if WINDOWS else signal.SIGKILL)
        begun, before, kept = len(slow.made()), kept, stored(path)
        assert kept - before in (begun - 1, begun)
        with closing(sqlite3.connect(path)) as connection:
            assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert_same(run(slow, path), expected)
    assert len(slow.made()) == FITS - kept < FITS


@pytest.mark.parametrize("seconds", [0, 1000])
def test_batches_wait_for_a_commit_and_ctrl_c_loses_none(path, seconds, monkeypatch):
    monkeypatch.setattr(cache, "_SECONDS_BETWEEN_COMMITS", seconds)
    keep, kept, seen = cache.Cache.keep, [], []

    def interrupted(self, rows, fits):
        keep(self, rows, fits)
        kept.append(len(rows))
        if len(kept) == 3:
            seen.append(stored(path))
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(cache.Cache, "keep", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run("sc", path)
    assert seen == [kept[0] if seconds else sum(kept)]
    assert stored(path) == sum(kept) < FITS
    assert_same(run("sc", path), run("sc"))


def test_several_processes_create_and_share_one_cache(tmp_path, path):
    fitters = [Slow(tmp_path / "log", ridge) for ridge in (0.1, 0.1, 0.2)]
    processes = [start(fitter, path, tmp_path / f"{n}.json") for n, fitter in enumerate(fitters)]
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0, 0, 0]
    assert [entry.fits for entry in contents(path)] == [FITS, FITS]
    fitters[0].made()
    for number, fitter in enumerate(fitters):
        assert_same(run(fitter, path), sb.load(tmp_path / f"{number}.json"))
    assert fitters[0].made() == []


def test_a_prune_in_mid_run_costs_only_what_it_removed(path):
    class Prunes(panels.DonorMean):
        def fit(self, problem):
            if problem.target == "u05":
                prune(path)
            return super().fit(problem)

    sb.placebo_test(panels.study(), Prunes(), cache=path)
    assert stored(path) == 3


@contextmanager
def few_pages(monkeypatch):
    """SQLite reports this as it does a full disk."""
    connect = sqlite3.connect

    def limited(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 10")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", limited)
        yield


@contextmanager
def small_files(monkeypatch, size=150_000):
    """The kernel refuses the write. Python ignores the signal that comes with it."""
    resource = pytest.importorskip("resource", reason="Wine cannot limit the size of files")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("limit", [few_pages, small_files])
def test_a_full_disk_costs_neither_the_result_nor_the_cache(limit, traced, path, monkeypatch):
    expected = run(traced)
    with pytest.warns(sb.ScbridgeWarning, match="the disk is full") as said, limit(monkeypatch):
        result = run(traced, path)
    assert len(said) == 1
    assert_same(result, expected)
    kept, _ = stored(path), traced.made()
    assert_same(run(traced, path), expected)
    assert 0 < len(traced.made()) == FITS - kept < FITS


def test_a_cache_on_a_disk_that_is_already_full_still_serves(traced, path, monkeypatch):
    expected = run(traced, path)
    traced.made()
    with small_files(monkeypatch, size=0):
        result = run(traced, path)
    assert_same(result, expected)
    assert traced.made() == []


def test_a_lock_that_is_lifted_lets_later_fits_in(path, monkeypatch):
    sb.placebo_test(panels.study(), "did", cache=path)
    monkeypatch.setattr(database, "_SECONDS_TO_WAIT_FOR_A_LOCK", 0.01)
    monkeypatch.setattr(cache, "_SECONDS_BEFORE_RETRY", 0)

    class Unlocks(panels.DonorMean):
        def fit(self, problem):
            if problem.target == "u05":
                other.rollback()
            return super().fit(problem)

    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        monkeypatch.setattr(cache, "fitter_key", lambda resolved: "key")
        with pytest.warns(sb.ScbridgeWarning, match="keeps it locked"):
            sb.placebo_test(panels.study(), Unlocks(), cache=path)
    assert stored(path) == 8 + 3


@pytest.fixture
def folder():
    """A folder that any user can reach, which `tmp_path` is not."""
    folder = Path(tempfile.mkdtemp())
    yield folder
    for path in (folder, *folder.iterdir()):
        path.chmod(0o700)
    shutil.rmtree(folder)


@contextmanager
def bound_by_modes():
    """Root may write anywhere, so it is nobody for a while."""
    if WINDOWS:
        yield
        return
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
def test_a_read_only_cache_serves_its_fits_and_says_that_it_takes_no_more(
    folder, folder_mode, capsys
):
    path, study, fitter = folder / "fits.sqlite", panels.study(), panels.DonorMean()
    sb.placebo_test(study, fitter, cache=path)
    expected, before = sb.analyze(study, fitter, progress=True), path.read_bytes()
    path.chmod(0o444), folder.chmod(folder_mode), capsys.readouterr()
    with (
        pytest.warns(sb.ScbridgeWarning, match="cannot be written: .* read-only"),
        bound_by_modes(),
    ):
        result = sb.analyze(study, fitter, cache=path, progress=True)
    with pytest.raises(sb.OptionError, match=r"cannot be pruned: .* read-only"), bound_by_modes():
        prune(path)
    assert_same(result, expected)
    assert "8 of them in the cache" in capsys.readouterr().err
    assert path.read_bytes() == before


@pytest.mark.skipif(WINDOWS, reason="Wine has no read-only folders")
def test_a_read_only_folder_is_refused_before_any_fit(folder):
    study, result = panels.study(), sb.fit(panels.study(), panels.DonorMean())
    result.save(folder / "first.json")
    folder.chmod(0o555)
    with pytest.raises(sb.OptionError, match="read-only"), bound_by_modes():
        sb.placebo_test(study, panels.DonorMean(), cache=folder / "fits.sqlite")
    with pytest.raises(sb.OptionError, match=r"read-only|Permission denied"), bound_by_modes():
        result.save(folder / "second.json")


@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
def test_a_read_only_cache_of_version_1_opens_and_is_left_as_it_is(folder, folder_mode):
    path, study = folder / "fits.sqlite", panels.study()
    shutil.copy(samples.cache_file(1), path)
    expected, before = sb.placebo_test(study, panels.Bounded()), path.read_bytes()
    path.chmod(0o444), folder.chmod(folder_mode)
    with pytest.warns(sb.ScbridgeWarning, match="cannot be written"), bound_by_modes():
        result = sb.placebo_test(study, panels.Bounded(), cache=path)
    with bound_by_modes():
        (entry,) = contents(path)
        with closing(database.Database(path)) as opened:
            assert len(opened.read(entry.keys[0], list("01234"))) == 5
    assert_same(result, expected)
    assert path.read_bytes() == before
