import dataclasses
import errno
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.results import files
from tests import panels
from tests.results import samples
from tests.results.same import assert_same

TEXAS = [str(sb.datasets.texas().study_file), "--fitter", "did", "--quiet"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.json"


@pytest.fixture(scope="module")
def result():
    return sb.placebo_test(panels.study(), panels.FailsOn(("u02",)))


def check_round_trip(result, path):
    result.save(path)
    loaded = sb.load(path)
    assert_same(loaded, result)
    assert (loaded.to_dict(), loaded.summary(full=True)) == (
        result.to_dict(),
        result.summary(full=True),
    )
    written = json.loads(path.read_text(), parse_constant=pytest.fail)
    del written["saved"]
    assert written == result.to_dict()
    return loaded


@pytest.mark.parametrize("kind", samples.MAKERS)
def test_every_kind_comes_back_whole(kind, path):
    check_round_trip(samples.MAKERS[kind](), path)


def test_infinite_ratios_survive(path):
    outcomes = panels.factor_outcomes()
    outcomes[:8, 0] = 0
    loaded = check_round_trip(sb.analyze(panels.study(outcomes), panels.Zero()), path)
    assert loaded.placebo.statistics["u00"] == loaded.fit.rmspe_ratio == np.inf
    assert loaded.plot().axes


@pytest.mark.parametrize(
    "times",
    [pd.date_range("2020-01-01", periods=12, freq="MS"), pd.period_range("2020Q1", periods=12)],
    ids=["dates", "quarters"],
)
def test_dates_and_numbered_units_keep_their_types(times, path):
    data = panels.frame().assign(time=times.repeat(8), unit=np.tile(np.arange(8), 12))
    check_round_trip(sb.analyze(panels.study(data, treated=3, start=times[8]), "did"), path)


def test_loading_needs_no_fitter(result, path):
    result.save(path)
    code = (
        "import sys, scbridge as s; r = s.load(sys.argv[1]); r.summary()\n"
        "print(r.count, list({'tests', 'scbridge.fitters', 'rpy2', 'cvxpy'} & set(sys.modules)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert printed == f"{result.count} []\n"


def changed(text, **changes):
    """A file that a later scbridge could have written: its checksum holds."""
    document = json.loads(text)
    document["saved"] |= changes
    document["saved"]["sha256"] = files._checksum(document)
    return json.dumps(document)


SPOILT = {
    "has format 99, and this scbridge reads up to": lambda text: changed(text, version=99),
    "has format 7": lambda text: text.replace('"format_version": 1', '"format_version": 7'),
    "holds a 'new', .* Upgrade": lambda text: changed(text, result={"record": ["new", {}]}),
    "fields of fit differ": lambda text: changed(text, result={"record": ["fit", {}]}),
    "holds no result": lambda text: changed(text, result=3),
    "no valid version": lambda text: changed(text, version="1"),
    "broken or cut short": lambda text: text[: len(text) // 2],
    "fails its checksum": lambda text: text.replace('"total": 8', '"total": 9'),
    "--json or to_dict.* --save": lambda text: text[: text.index(',\n"saved"')] + "}",
    "not a result saved": lambda text: '{"name": "my notes"}',
    "not a result": lambda text: "unit,time,y\n",
    "not a res": lambda text: pickle.dumps({"kind": "fit"}).decode("latin-1"),
}


@pytest.mark.parametrize("expected", SPOILT)
def test_a_newer_damaged_or_foreign_file_is_refused_and_never_overwritten(expected, result, path):
    result.save(path)
    path.write_bytes(before := SPOILT[expected](path.read_text()).encode("latin-1"))
    with pytest.raises(sb.OptionError, match=expected):
        sb.load(path)
    with pytest.raises(sb.OptionError, match=f"{expected}.*not overwritten"):
        result.save(path)
    assert path.read_bytes() == before


def test_a_file_may_be_laid_out_anew(result, path):
    result.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=4), newline="\r\n")
    assert_same(sb.load(path), result)


def test_a_saved_result_is_replaced_only_by_a_whole_one(result, path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    result.save(path)
    other = dataclasses.replace(result, count=8)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(sb.OptionError, match="No space left"):
            other.save(path)
    assert (sb.load(path).count, list(path.parent.iterdir())) == (result.count, [path])
    other.save(path)
    assert sb.load(path).count == 8 != result.count


def test_bad_arguments_are_named(result, path):
    for call, expected in [
        (lambda: result.save(None), "must be text or a Path"),
        (lambda: result.save(path.parent), "is a folder"),
        (lambda: result.save(path / "deeper.json"), "does not exist"),
        (lambda: dataclasses.replace(result, start=print).save(path), "plain types"),
        (lambda: sb.load(path), "No such file"),
    ]:
        with pytest.raises(sb.OptionError, match=expected):
            call()


def test_a_command_saves_and_show_prints_the_same(path, capsys):
    assert main(["placebo", *TEXAS, "--save", str(path)]) == 0
    first = capsys.readouterr()
    assert main(["show", str(path)]) == 0
    again = capsys.readouterr()
    assert (again.out, sorted(again.err.splitlines())) == (
        first.out,
        sorted(first.err.splitlines()),
    )
    assert main(["show", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == sb.load(path).to_dict()


def test_a_command_refuses_a_foreign_file_before_any_fit(path, capsys):
    path.write_text("notes")
    assert main(["placebo", *TEXAS, "--save", str(path)]) == 2
    out, err = capsys.readouterr()
    assert (out, path.read_text()) == ("", "notes")
    assert "not overwritten" in err


def test_a_loaded_test_still_gives_other_levels_nulls_and_sets(path):
    result = sb.placebo_test(panels.study(), "sc", alpha=0.25)
    loaded = check_round_trip(result, path)
    assert_same(loaded.confidence_set(), result.confidence_set())
    changes = {"effect": 2.0, "statistic": "t", "alpha": 0.5}
    assert_same(loaded.retest(**changes), result.retest(**changes))
