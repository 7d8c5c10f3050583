"""`scbridge cache show` and `prune`."""

import json
import time

import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.engine.cache import database
from tests import panels


@pytest.fixture
def path(tmp_path, monkeypatch):
    """Fits of did, on two panels of which one was last used 40 days ago, and of a mean."""
    path, long_ago = tmp_path / "fits.sqlite", time.time() - 40 * 86_400
    with monkeypatch.context() as patch:
        patch.setattr(database.time, "time", lambda: long_ago)
        for seed in (0, 1):
            sb.lto_test(panels.study(panels.frame(seed)), "did", cache=path)
    sb.lto_test(panels.study(), "did", cache=path)
    sb.placebo_test(panels.study(), panels.DonorMean(), cache=path)
    return path


@pytest.fixture
def cache(capsys, path):
    def cache(command, *arguments, file=path):
        code = main(["cache", command, str(file), *arguments])
        return code, "".join(capsys.readouterr())

    return cache


def entries(cache):
    return json.loads(cache("show", "--json")[1])["entries"]


def test_show_lists_each_fitter(cache):
    assert [(e["fitter"], e["panels"], e["fits"], e["units"]) for e in entries(cache)] == [
        ("DonorMean", 1, 8, 8),
        ("did", 2, 126, 8),
    ]
    code, text = cache("show")
    assert code == 0
    assert "134 fits" in " ".join(text.split())
    assert f"{entries(cache)[1]['id']}  did, scbridge {sb.__version__}" in text


@pytest.mark.parametrize(
    ("arguments", "left"),
    [
        (["--older-than", "30"], [8, 63]),
        (["--older-than", "50"], [8, 126]),
        (["--fitter", "did"], [8]),
        (["--fitter", "DonorMean", "--older-than", "30"], [8, 126]),
        (["--all"], []),
    ],
)
def test_prune_removes_what_meets_every_condition(cache, path, arguments, left):
    size = path.stat().st_size
    code, text = cache("prune", *arguments)
    assert (code, [entry["fits"] for entry in entries(cache)]) == (0, left)
    assert f"Removed {134 - sum(left)} fits" in text
    assert (path.stat().st_size < size) == (sum(left) < 134)


def test_prune_takes_an_id(cache):
    assert cache("prune", "--id", entries(cache)[0]["id"])[0] == 0
    assert [entry["fitter"] for entry in entries(cache)] == ["did"]


def test_a_doubtful_prune_removes_nothing(cache, path):
    for arguments, expected in [
        ([], "Say what to remove"),
        (["--all", "--fitter", "did"], "Say what to remove"),
        (["--fitter", "didd"], "Did you mean 'did'"),
        (["--older-than=-1"], "number of days"),
    ]:
        code, text = cache("prune", *arguments)
        assert (code, expected in text) == (2, True)
    assert len(entries(cache)) == 2
    missing = path.with_name("missing")
    assert (cache("show", file=missing)[0], missing.exists()) == (2, False)
