import json

import numpy as np
import pytest

import scbridge as sb
from scbridge.cli import main
from tests import panels, reference


def test_it_holds_what_each_test_gives_alone():
    study, names = panels.rich_study(), ["nested", "sc", "did"]
    result = sb.crosscheck(study, names, lto=True, alpha=0.3)
    for name in names:
        alone = sb.analyze(study, name, alpha=0.3)
        assert result.placebo[name].to_dict() == alone.placebo.to_dict()
        assert result.lto[name].to_dict() == alone.lto.to_dict()
        assert result.weights[name].tolist() == alone.fit.weights.tolist()
        row = result.to_frame().loc[name]
        assert (row["loss"], row["average_effect"]) == (alone.fit.loss, alone.fit.average_effect)
        assert (row["placebo_pvalue"], row["lto_pvalue"]) == (
            alone.placebo.pvalue,
            alone.lto.pvalue,
        )
        other = sb.fit(panels.rich_study(treated="u05"), name)
        assert result.losses.loc["u05", name] == other.loss
    assert "nested" not in set(result.better)
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdict_changes"]
        is result.verdict_changes
    )
    assert len(result.plot().axes) == 4


def test_the_same_fitter_twice_is_a_draw():
    result = sb.crosscheck(panels.study(), ["sc", sb.SyntheticControl()])
    assert (list(result.placebo), result.lto) == (["sc", "sc #2"], {})
    assert result.better.isna().all()
    assert not result.verdict_changes
    assert "the same with every fitter" in " ".join(result.summary().split())


def test_a_failed_fit_loses_and_can_change_the_verdict():
    outcomes = panels.factor_outcomes()
    outcomes[8:, 0] += 1000
    fitters = {
        "sound": panels.DonorMean(),
        "frail": panels.FailsOn(("u04",)),
        "useless": panels.FailsOn(("u00", "u04")),
    }
    result = sb.crosscheck(panels.study(outcomes), fitters, alpha=1 / 8)
    assert result.to_frame()["placebo_count"].tolist() == [1, 2, 8]
    assert result.verdict_changes
    assert result.better.dropna().to_dict() == {"u04": "sound"}
    assert np.isnan(result.to_frame().loc["useless", "loss"])
    assert any(warning.startswith("With frail: 1 of 8 fits failed") for warning in result.warnings)
    assert "rejected with sound; cannot reject with frail, useless" in panels.words(
        result.summary()
    )
    assert len(result.plot().axes) == 3


def test_on_germany_the_optimiser_matters(shared):
    fitters = {"nested": "nested", "Synth": reference.Replay("germany", "lowrankqp")}
    result = sb.crosscheck(reference.study("germany"), fitters, lto=True, n_jobs=2)
    assert result.losses.loc["Italy"].tolist() == pytest.approx([7826, 14483], abs=1)
    assert result.to_frame()["lto_reject"].tolist() == [False, True]
    summary = " ".join(result.summary().split())
    assert "it rejects with Synth, and not with nested. West Germany fails to beat Italy" in summary
    assert "poorer fit of Italy by Synth" in summary


@pytest.mark.parametrize("fitters", ["sc", ["sc"], 3])
def test_it_needs_two_fitters(fitters):
    with pytest.raises(sb.OptionError, match="two or more fitters"):
        sb.crosscheck(panels.study(), fitters)


def test_every_fitter_is_checked_before_any_fits():
    class Idle:
        def fit(self, problem):
            pytest.fail("it was asked to fit")

    with pytest.raises(sb.StudyError, match="needs predictors"):
        sb.crosscheck(panels.study(), [Idle(), "nested"])


def test_the_command_gives_each_fitter_its_own_options(capsys, tmp_path):
    california = sb.datasets.california()
    command = ["crosscheck", str(california.study_file), "--fitter", "sc", "--fitter", "classo"]
    assert (
        main(
            [
                *command,
                "--option",
                "classo:bound=2",
                "--lto",
                "--json",
                "--plot",
                str(tmp_path / "a.svg"),
            ]
        )
        == 0
    )
    expected = sb.crosscheck(california.study, ["sc", sb.ConstrainedLasso(bound=2)], lto=True)
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    assert main([*command, "--option", "bound=2"]) == 2
    assert "must start with sc: or classo:" in capsys.readouterr().err
