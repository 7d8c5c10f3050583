"""What has been stored can always be read."""

import json
import shutil

import pytest

import scbridge as sb
from scbridge.engine import contents, database
from scbridge.inference.result import Result
from scbridge.storage import versions
from scbridge.storage.catalogue import catalogue
from tests.storage import samples

FILES = sorted(samples.FOLDER.glob("results-*/*.json"))
KINDS = {name for name, kind in catalogue().items() if issubclass(kind, Result)}


def test_saved_fields_change_only_with_a_version_and_a_migration():
    promised = json.loads(samples.fields_file(versions.current_version()).read_text())
    assert samples.fields() == promised, samples.__doc__


def test_every_version_and_every_kind_has_a_sample():
    assert set(samples.MAKERS) == KINDS, "Add the new kind to MAKERS in tests/storage/samples.py"
    last = versions.current_version()
    assert {path.parent.name for path in FILES} == {f"results-{v + 1}" for v in range(last)}
    assert {path.stem for path in FILES if path.parent.name == f"results-{last}"} == KINDS


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_sample_loads_and_says_what_it_said(path):
    result, written = sb.load(path), json.loads(path.read_text())
    del written["saved"]
    now = result.to_dict()
    assert set(written) <= set(now)
    numbers = {key: item for key, item in written.items() if isinstance(item, int | float)}
    assert {key: now[key] for key in numbers} == pytest.approx(numbers)
    assert result.summary(full=True)


def test_an_old_file_goes_through_the_migrations(monkeypatch, tmp_path):
    def shout(name, fields):
        return name, fields | {"error": fields["error"].upper()} if name == "FailedFit" else fields

    monkeypatch.setattr(versions, "MIGRATIONS", [*versions.MIGRATIONS, shout])
    result = sb.load(samples.FOLDER / "results-1" / "lto_test.json")
    assert result.failures[0].error == "LINALGERROR: SINGULAR SYSTEM"
    samples.MAKERS["lto_test"]().save(tmp_path / "new.json")
    assert sb.load(tmp_path / "new.json").failures[0].error == "LinAlgError: singular system"


@pytest.mark.parametrize("version", range(1, database.VERSION + 1))
def test_a_cache_of_each_version_can_be_read_and_added_to(version, tmp_path):
    path = tmp_path / "fits.sqlite"
    shutil.copy(samples.cache_file(version), path)
    (entry,) = contents.contents(path)
    assert (entry.fitter, entry.fits, entry.units, entry.periods) == ("did", 5, 5, 7)
    opened = database.Database(path)
    records = opened.read(entry.keys[0], list("01234"))
    opened.close()
    assert [len(record.counterfactual) for record in records.values()] == [7 * 8] * 5
    sb.lto_test(samples.study(), "sc", cache=path)
    assert [entry.fits for entry in contents.contents(path)] == [18, 5]
