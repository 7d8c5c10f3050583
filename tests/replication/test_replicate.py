import dataclasses
import hashlib
import json
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import rdata

import scbridge as sb
from scbridge.cli import main
from scbridge.replication import cases, hagemann, lei_sudijono
from scbridge.replication.download import download
from tests import reference

CONTENT = b"unit,time,y\n"
HASH = hashlib.sha256(CONTENT).hexdigest()


def expecting(case, content):
    source = dataclasses.replace(case.source, sha256=hashlib.sha256(content).hexdigest())
    return dataclasses.replace(case, source=source)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a folder on loopback. Gives the folder and its address."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (folder := tmp_path / "served").mkdir()
    (folder / "data.csv").write_bytes(CONTENT)
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield folder, f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_a_download_is_kept_and_a_damaged_copy_is_replaced(server, tmp_path):
    folder, address = server
    path = download(f"{address}/data.csv", HASH, tmp_path / "kept")
    path.write_text("damaged")
    assert download(f"{address}/data.csv", HASH, tmp_path / "kept").read_bytes() == CONTENT
    (folder / "data.csv").unlink()
    assert download(f"{address}/data.csv", HASH, tmp_path / "kept") == path


@pytest.mark.parametrize(
    ("name", "expected"),
    [("data.csv", "not the expected file"), ("absent.csv", "Cannot download.*404")],
)
def test_a_wrong_or_missing_file_is_refused_and_not_kept(server, tmp_path, name, expected):
    with pytest.raises(sb.StudyError, match=expected):
        download(f"{server[1]}/{name}", "0" * 64, tmp_path / "kept")
    assert not (tmp_path / "kept").exists()


def test_the_command_downloads_checks_and_compares(shared, server, monkeypatch, capsys):
    folder, address = server
    content = (shared / "data" / "germany.csv").read_bytes()
    path = folder / cases.GERMANY.source.repository / cases.GERMANY.source.path
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    command = ["replicate", "--study", "germany", "--fitter", "sc", "--mirror", address]
    assert main(command) == 2
    assert "not the expected file" in capsys.readouterr().err

    served = expecting(cases.GERMANY, content)
    monkeypatch.setitem(cases.CASES, "germany", served)
    assert main(command) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "Germany placebo 0.059 1/17 = 0.0588 yes" in out
    assert "Germany leave-two-out 0.042 3/120 = 0.0250 no (1)" in out
    assert "The sc fitter finds other weights." in out


def test_the_command_takes_a_folder(shared, tmp_path, capsys):
    (folder := tmp_path / "four").mkdir()
    for name in (*reference.STUDIES, "cooperation"):
        shutil.copy(shared / "data" / f"{name}.csv", folder)
    assert main(["replicate", "--data", str(folder), "--fitter", "sc", "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("That study is left out") == 2
    counts = [figure["count"] for figure in json.loads(printed.out)["figures"]]
    assert counts[:2] + counts[3:7] == [3, 73, 7, 76, 1, 3]
    assert main(["replicate", "--study", "prop99", "--data", str(tmp_path), "--fitter", "sc"]) == 2
    assert "Looked for prop99.csv, californiaprop99.csv" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--study rhode_island", "no effect, sc, block 0.04 1/25"),
        ("--study unemployment --simulations 2", "Simulations 2,"),
        ("--study germany --power --fitter sc --simulations 2", "Figure 6, Germany"),
        ("--study basque --fitter sc", "Firpo and Possebom"),
    ],
)
def test_the_command_reaches_every_paper(shared, capsys, arguments, expected):
    assert main(["replicate", "--data", str(shared / "data"), *arguments.split()]) == 0
    assert expected in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", reference.STUDIES)
def test_with_synths_fits_only_the_count_of_39_units_differs(shared, name):
    case = cases.CASES[name]
    study = case.study(case.read(case.source.locate(shared / "data")))
    assert np.array_equal(study.panel.predictors, reference.study(name).panel.predictors)
    assert study.fit_periods.equals(reference.study(name).fit_periods)
    figures = list(
        lei_sudijono.figures(case, sb.analyze(study, reference.Replay(name, "lowrankqp")))
    )
    differing = [figure for figure in figures if figure.reason]
    assert [(figure.count, figure.total) for figure in differing] == [(16, 703)] * (
        name == "prop99"
    )
    if name == "prop99":
        assert "Wyoming" in differing[0].reason
        assert (figures[-1].count, figures[-1].total) == (16, 666)


def test_germanys_gaps_are_filled_from_the_next_value_and_then_the_last(tmp_path):
    gappy = [np.nan, 1, np.nan, 2, np.nan]
    columns = dict.fromkeys(["trade", "infrate", "industry", "schooling", "invest80"], (*gappy, 9))
    data = pd.DataFrame({"country": list("aaaaab"), "year": [1, 2, 3, 4, 5, 6], **columns})
    data.iloc[::-1].to_csv(tmp_path / "germany.csv", index=False)
    assert cases.GERMANY.read(tmp_path / "germany.csv")["trade"].tolist() == [1, 1, 2, 2, 2, 9]


@pytest.mark.synth
def test_synths_own_basque_data_takes_the_place_of_a_rounded_copy(shared, tmp_path):
    rounded = tmp_path / "basque.csv"
    pd.read_csv(shared / "data" / "basque.csv").to_csv(rounded, index=False, float_format="%.15g")
    case = expecting(cases.BASQUE, rounded.read_bytes())
    exact = reference.study("basque").panel
    assert np.array_equal(
        lei_sudijono.load(case, rounded, reference.synth()).panel.predictors, exact.predictors
    )
    assert not np.array_equal(
        lei_sudijono.load(case, rounded, sb.Nested()).panel.outcomes, exact.outcomes
    )


@pytest.mark.synth
def test_synth_gets_the_authors_solver_unless_told_otherwise(papers_synth):
    options = {"library": reference.SYNTH_LIBRARY}
    assert lei_sudijono.papers_fitter("rsynth", options) == papers_synth
    assert lei_sudijono.papers_fitter("rsynth", options | {"quadopt": "ipop"}).quadopt == "ipop"


def test_hagemanns_table_comes_out(shared, capsys):
    assert (
        main(["replicate", "--study", "cooperation", "--data", str(shared / "data"), "--json"]) == 0
    )
    figures = json.loads(capsys.readouterr().out)["figures"]
    assert [figure["reason"] for figure in figures] == [None] * 13
    assert [figure["count"] for figure in figures if figure["total"] == 20] == [2, 1, 1, 3, 2, 1, 1]


def test_single_choices_in_an_r_file_are_summed_to_sessions(tmp_path):
    choices = {"date": [7.1, 7.1, 7.1, 3.2], "r": 32, "delta": 0.5, "coop": [1, 0, 1, 0]}
    rdata.write_rda(tmp_path / "DF2011LCR.rda", {"DF2011LCR": pd.DataFrame(choices)})
    sessions = hagemann.read(hagemann.SOURCE.locate(tmp_path))
    assert sessions[["cluster", "payoff", "cooperated", "choices"]].to_numpy().tolist() == [
        [0, 32, 0, 1],
        [1, 32, 2, 3],
    ]
