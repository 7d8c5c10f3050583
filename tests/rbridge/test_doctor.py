"""The doctor, in real processes with parts of the set-up taken away."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

import scbridge as sb
from scbridge.rbridge import installation
from scbridge.rbridge.doctor import rpy2_requirement
from scbridge.rbridge.installation import NoR
from tests import reference

TEXAS = sb.datasets.texas().study_file


def scbridge(*arguments, **changes):
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"} | changes
    command = [sys.executable, "-m", "scbridge", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")


def last_check(*arguments, **changes):
    finished = scbridge("doctor", "--json", *arguments, **changes)
    report = json.loads(finished.stdout)
    assert finished.returncode == (0 if report["ok"] else 1)
    return report["checks"][-1]


def test_without_r_all_else_works_and_rsynth_gives_advice(tmp_path):
    check = last_check(PATH=str(tmp_path))
    assert (check["name"], check["ok"]) == ("R", False)
    assert "install" in check["fix"]
    refused = scbridge("fit", TEXAS, "--fitter", "rsynth", PATH=str(tmp_path))
    assert refused.returncode == 2
    assert check["fix"] in refused.stderr
    assert "Traceback" not in refused.stderr
    assert scbridge("fit", TEXAS, PATH=str(tmp_path)).returncode == 0
    assert "rsynth" in scbridge("fitters", PATH=str(tmp_path)).stdout


def registry(keys):
    """Stand in for winreg. `keys` maps a key's path to its InstallPath, or to None."""

    def open_key(parent, name):
        if (path := f"{parent}\\{name}".rstrip("\\")) not in keys:
            raise FileNotFoundError(path)
        return nullcontext(path)

    def children(key):
        return [path.rpartition("\\")[2] for path in keys if path.rpartition("\\")[0] == key]

    def value(key, name):
        if keys[key] is None or name != "InstallPath":
            raise FileNotFoundError(name)
        return str(keys[key]), 1

    return SimpleNamespace(
        HKEY_CURRENT_USER="user",
        HKEY_LOCAL_MACHINE="machine",
        OpenKey=open_key,
        QueryInfoKey=lambda key: (len(children(key)), 0, 0),
        EnumKey=lambda key, at: children(key)[at],
        QueryValueEx=value,
    )


def test_an_r_that_is_not_on_the_path_is_found_where_its_installer_put_it(tmp_path, monkeypatch):
    def found(platform, keys=()):
        monkeypatch.setattr(installation, "sys", SimpleNamespace(platform=platform))
        monkeypatch.setitem(sys.modules, "winreg", registry(dict(keys)))
        return Path(installation.find_r()).parents[1].name

    for name in ("old", "new", "own", "mac"):
        (tmp_path / name / "bin").mkdir(parents=True)
        for program in ("Rscript", "Rscript.exe"):
            (tmp_path / name / "bin" / program).touch(mode=0o755)
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(installation, "_query", str)
    monkeypatch.setattr(installation, "_MAC_FOLDERS", [str(tmp_path / "mac" / "bin")])
    key = r"machine\Software\R-core\R"
    versions = {"4.9.1": "old", "4.10.0": "new", "5.0.0 patched": "uninstalled"}
    keys = {key: None} | {rf"{key}\{number}": tmp_path / name for number, name in versions.items()}
    assert found("win32", keys) == "new"
    assert found("win32", keys | {r"user\Software\R-core\R": tmp_path / "own"}) == "own"
    assert found("darwin") == "mac"
    with pytest.raises(NoR, match="or in the registry"):
        found("win32")


def test_a_stale_r_home_is_named(tmp_path):
    fix = "set R_HOME=" if os.name == "nt" else "unset R_HOME"
    assert f"  {fix}\n" in scbridge("doctor", R_HOME=str(tmp_path), PROMPT="$P$G").stdout


@pytest.mark.r
def test_an_rpy2_that_does_not_load_is_named_with_the_one_that_would(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text(
        "raise ImportError('undefined symbol: R_getVar')"
    )
    check = last_check(PYTHONPATH=str(tmp_path))
    assert (check["name"], check["ok"]) == ("rpy2", False)
    assert "undefined symbol: R_getVar" in check["found"]
    assert shlex.split(check["fix"])[:4] == [sys.executable, "-m", "pip", "install"]


@pytest.mark.parametrize(
    ("r", "line"), [("4.2.2", "3.5"), ("4.4.3", "3.5"), ("4.5.0", "3.6"), ("4.10.1", "3.6")]
)
def test_each_r_gets_its_line_of_rpy2(r, line):
    assert rpy2_requirement(r).startswith(f"rpy2>={line}")


@pytest.mark.r
def test_a_library_without_synth_is_never_swapped_for_another(tmp_path):
    check = last_check("--library", tmp_path, R_LIBS=reference.SYNTH_LIBRARY or "")
    _, script, *arguments = shlex.split(check["fix"])
    assert (check["name"], check["ok"], arguments) == ("Synth", False, ["Synth", str(tmp_path)])
    assert Path(script).is_file()
    with pytest.raises(sb.RSetupError, match=f"not installed in {tmp_path}"):
        sb.fit(sb.datasets.texas().study, sb.RSynth(library=tmp_path))


@pytest.mark.synth
def test_a_sound_set_up_passes():
    check = last_check(R_LIBS=reference.SYNTH_LIBRARY or "")
    assert (check["name"], check["ok"]) == ("Synth", True)
    assert "kernlab" in check["found"]


@pytest.mark.r
def test_the_command_that_it_prints_mends_a_missing_package(tmp_path):
    """A folder with one small package stands in for CRAN."""
    source, contrib, library = tmp_path / "tiny", tmp_path / "src" / "contrib", tmp_path / "a lib"
    for folder in (source / "R", contrib, library):
        folder.mkdir(parents=True)
    (source / "DESCRIPTION").write_text("Package: tiny\nVersion: 1.0\n")
    (source / "NAMESPACE").write_text("export(equal)\n")
    (source / "R" / "equal.R").write_text("equal <- function(Z0) rep(1 / ncol(Z0), ncol(Z0))\n")
    shutil.make_archive(contrib / "tiny_1.0", "gztar", tmp_path, "tiny")
    shutil.copy(source / "DESCRIPTION", contrib / "PACKAGES")
    (tmp_path / "profile").write_text(f"options(repos = c(CRAN = '{tmp_path.as_uri()}'))\n")

    study = sb.datasets.california().study
    fitter = sb.RFitter("equal", package="tiny", library=library)
    with pytest.raises(sb.RSetupError) as caught:
        sb.fit(study, fitter)
    fix = shlex.split(str(caught.value).splitlines()[2])
    subprocess.run(fix, env=os.environ | {"R_PROFILE_USER": str(tmp_path / "profile")}, check=True)
    assert sb.fit(study, fitter).versions["tiny"] == "1.0"
