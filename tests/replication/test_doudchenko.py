import json

import numpy as np
import pytest

import scbridge as sb
from scbridge.engine import Execution
from scbridge.render.document import as_text
from scbridge.replication import doudchenko
from tests.design.oracle import ranking, solve


@pytest.fixture(scope="module")
def rates(shared):
    return doudchenko.read(doudchenko.SOURCE.locate(shared / "data"))


def test_both_forms_of_the_file_are_read_and_others_refused(rates, tmp_path):
    path = tmp_path / "urate_cps.csv"
    np.savetxt(path, rates, delimiter=",")
    assert (doudchenko.read(path) == rates).all()
    assert rates[:2, 0].tolist() == [0.073059, 0.066158]
    np.savetxt(path, rates.T, delimiter=",")
    with pytest.raises(sb.StudyError, match="50 states in each of 40 months"):
        doudchenko.read(path)


def test_one_simulation_by_brute_force(rates):
    rng = np.random.default_rng(7)
    first = rng.integers(31)
    sample = rates[first : first + 10, rng.permutation(50)[:10]]
    penalty, effects = sample[:7].var(axis=0, ddof=1).mean(), np.linspace(0, 0.1, 10)
    treated = list(ranking(sample[:7], [3], "two_way", penalty)[0][1])
    contrast = solve(sample[:7], treated, "two_way", penalty)[1]
    estimates = sample[7:] @ contrast + effects[treated] @ contrast[treated]
    average = np.mean((estimates - effects[treated].mean()) ** 2) ** 0.5
    by_unit = np.mean(np.subtract.outer(estimates, effects[treated]) ** 2) ** 0.5
    assert doudchenko.simulate(rates, 7)[1, 1, 0] == pytest.approx([average, by_unit])


def check(section):
    results = json.loads(json.dumps(section.results, allow_nan=False))["unemployment"]
    described, transposed = (
        np.abs([cell["distance"] for cell in results[name]]) for name in ("described", "transposed")
    )
    assert len(transposed) == 40
    assert transposed.max() < 3 < described.max()
    assert "40 of 40 cells agree" in as_text(section.blocks)


def test_the_papers_table_comes_from_the_transposed_data(rates):
    check(doudchenko.section(rates, 40, Execution(n_jobs=1)))


@pytest.mark.slow
def test_the_whole_table(rates):
    check(doudchenko.section(rates, 500, Execution(n_jobs=2)))
