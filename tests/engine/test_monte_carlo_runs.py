"""A simulation's draws do not depend on where they are made, and resume from the cache."""

import numpy as np
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.engine import Execution, monte_carlo
from scbridge.engine.cache.database import Database, Unwritable
from scbridge.engine.monte_carlo import MonteCarlo

made, stop_at = [], []


def draw(shift, number):
    if number in stop_at:
        raise KeyboardInterrupt
    made.append(number)
    return shift + np.random.default_rng(number).normal(size=2)


def noise(shift=0.0):
    return MonteCarlo("Noise", draw, (2,), 3, (np.array([shift]),))


def expected(draws, shift=0.0):
    return [(shift + np.random.default_rng(i).normal(size=2)).tolist() for i in range(draws)]


@pytest.fixture(autouse=True)
def _forget():
    made.clear()
    stop_at.clear()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_draw_i_depends_on_i_alone(n_jobs):
    assert noise().run(8, Execution(n_jobs=n_jobs)).tolist() == expected(8)


def test_an_interrupted_run_resumes_and_a_longer_one_builds_on_it(tmp_path):
    execution = Execution(n_jobs=1, cache=tmp_path / "fits.db")
    stop_at.append(7)
    with pytest.raises(KeyboardInterrupt):
        noise().run(9, execution)
    made.clear()
    stop_at.clear()
    assert noise().run(11, execution).tolist() == expected(11)
    assert made == [6, 7, 8, 9, 10]


def test_other_inputs_or_other_code_take_nothing_from_the_cache(tmp_path, monkeypatch):
    execution = Execution(n_jobs=1, cache=tmp_path / "fits.db")
    noise().run(3, execution)
    assert noise(1.0).run(3, execution).tolist() == expected(3, 1.0)
    monkeypatch.setattr(monte_carlo, "source_digest", lambda _: "edited")
    noise().run(3, execution)
    assert made == [0, 1, 2] * 3


def test_the_cache_commands_know_a_simulation(tmp_path, capsys):
    noise().run(7, Execution(n_jobs=1, cache=(path := tmp_path / "fits.db")))
    assert main(["cache", "show", str(path)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "holds 3 fits" in printed
    assert "A block of a simulation's draws counts as one fit." in printed
    assert main(["cache", "prune", str(path), "--fitter", "simulation"]) == 0
    assert "Removed 3 fits" in capsys.readouterr().out


def test_a_full_disk_loses_no_draw(tmp_path, monkeypatch):
    def refuse(*_):
        raise Unwritable("disk full")

    monkeypatch.setattr(Database, "write", refuse)
    with pytest.warns(sb.ScbridgeWarning, match="disk full") as caught:
        found = noise().run(7, Execution(n_jobs=1, cache=tmp_path / "fits.db"))
    assert (found.tolist(), len(caught)) == (expected(7), 1)


def test_progress_is_shown_when_asked_for(capsys):
    noise().run(7, Execution(n_jobs=1, progress=True))
    assert "Noise" in capsys.readouterr().err
    noise().run(7, Execution(n_jobs=1, progress=False))
    assert not capsys.readouterr().err
