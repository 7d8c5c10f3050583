"""The certificate of the real nested fitter, from the command line to the advice that it gives."""

import json
import re

import pytest

import scbridge as sb
from scbridge.cli import main
from tests import panels, reference

TEXAS = sb.datasets.texas()


@pytest.fixture
def run(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--jobs", "1"]) == 0
        return panels.words(capsys.readouterr().out)

    return run


def test_the_commands_print_the_certificate_with_their_counts(run, shared):
    germany = shared / "studies" / "germany.toml"
    out = run("lto", germany)
    assert "Certificate all 360 fits proved optimal" in out
    assert "15/120" in out
    assert re.search(
        "In short .* 2/17 .* 15/120 .* all 377 fits proved optimal", run("analyze", germany)
    )


def test_the_advice_can_be_followed_as_it_is_printed(run):
    low = run("placebo", TEXAS.study_file, "--option", "effort=0.001")
    call, flag = re.search(r"To raise the effort, use (\S+) or (--option \S+)", low).groups()
    by_flag = json.loads(run("placebo", TEXAS.study_file, *flag.split(), "--json"))
    by_call = sb.placebo_test(TEXAS.study, eval(call, {"sb": sb}))
    assert by_flag == json.loads(panels.words(json.dumps(by_call.to_dict())))

    before = sb.placebo_test(TEXAS.study, sb.Nested(effort=0.001))
    assert f"; {len(before.unproved)} not proved: " in low
    assert len(by_call.unproved) < len(before.unproved)
    assert before.pvalue_range[0] <= by_call.pvalue <= before.pvalue_range[1]
    for fit in before.unproved:
        assert fit.lower_bound <= by_call.losses[fit.target] * (1 + 1e-6)


def test_a_crosscheck_names_the_fitter_in_its_advice(run):
    command = ["crosscheck", TEXAS.study_file, "--fitter", "nested", "--fitter", "sc"]
    low = run(*command, "--option", "nested:effort=0.0001")
    assert "or --option nested:effort=1 " in low


@pytest.mark.parametrize("fitter", ["sc", "did", sb.Nested(v="equal")])
def test_other_fitters_make_no_claim(fitter):
    test = sb.placebo_test(panels.rich_study(), fitter)
    assert (test.certified, test.fit.lower_bound, test.pvalue_range) == (None, None, None)


def test_synth_stops_short_on_germany_and_that_changes_the_verdict(shared):
    recorded = reference.Replay("germany", "lowrankqp")
    recorded.name = "rsynth"
    check = sb.crosscheck(reference.study("germany"), ["nested", recorded], lto=True)
    table = check.shortfalls
    (italy,) = table.query("test == 'placebo' and target == 'Italy'").itertuples()
    assert (italy.loss, italy.optimum) == pytest.approx((14483, 7826), abs=1)
    assert (len(table), table["proved"].all()) == (377, True)
    summary = panels.words(check.summary())
    assert "5/120 = 0.0417 with rsynth, and 15/120 = 0.1250 at the optimum" in summary

    # Where Synth seems to beat the optimum, its own V does not, once the weights are solved for.
    exact = {
        (record["target"], frozenset(record["left_out"])): record["exact_loss"]
        for record in reference.records("germany", "lowrankqp")
    }
    below = table.query("excess < 0")
    assert f"In {len(below)} fits the loss of rsynth is below the proved optimum" in summary
    for fit in below.itertuples():
        assert exact[fit.target, frozenset(fit.left_out)] >= fit.optimum * (1 - 1e-6)
