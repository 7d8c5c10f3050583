"""The fitter hook."""

import json

import pytest

import scbridge as sb
from scbridge.cli import main
from tests import panels

PLUGIN = """
import dataclasses
import scbridge as sb

@dataclasses.dataclass
class Shifted:
    '''The donors' mean, shifted.'''
    shift: float = 0.0

    def fit(self, problem):
        return sb.Fit(problem.donor_outcomes.mean(axis=1) + self.shift)

@sb.hookimpl
def scbridge_fitters():
    return {"shifted": Shifted}
"""


def test_the_built_in_fitters_come_through_the_entry_point():
    ours = {entry.name: entry for entry in sb.available_fitters() if entry.owner == "scbridge"}
    assert {"classo", "did", "nested", "sc"} <= set(ours)
    assert ours["classo"].options == ("bound",)
    assert all(isinstance(sb.get_fitter(name), sb.Fitter) for name in ours)


def test_a_plugin_gets_every_test_and_its_version_is_recorded(install):
    install("shifter", PLUGIN)
    study = panels.study()
    result = sb.analyze(study, "shifted")
    assert result.lto.matches.equals(sb.lto_test(study, panels.DonorMean()).matches)
    assert result.versions["shifter"] == "1.2"

    configured = sb.fit(study, sb.get_fitter("shifted", shift=2))
    assert configured.average_effect == pytest.approx(result.fit.average_effect - 2)
    assert (configured.settings["fitter"], configured.settings["fitter_options"]) == (
        "shifted",
        {"shift": 2},
    )


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_installed", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        (PLUGIN.replace("@sb.hookimpl", ""), "no scbridge_fitters hook"),
        (PLUGIN.replace("def scbridge_fitters", "def scbridge_fitter"), "unknown hook"),
        (PLUGIN.replace("scbridge_fitters()", "scbridge_fitters(extra)"), "extra"),
        (PLUGIN.replace('{"shifted": Shifted}', "1 / 0"), "ZeroDivisionError"),
        (PLUGIN.replace('{"shifted": Shifted}', "[Shifted]"), "must return a mapping"),
    ],
)
def test_a_broken_plugin_is_reported_and_the_rest_go_on(install, source, cause):
    install("broken", source)
    install("shifter", PLUGIN)
    with pytest.warns(sb.ScbridgeWarning, match=f"(?s)plugin broken .* failed to load.*{cause}"):
        names = {entry.name for entry in sb.available_fitters()}
    assert {"sc", "shifted"} <= names
    with pytest.raises(sb.OptionError, match="plugin broken"):
        sb.get_fitter("its_fitter")


def test_a_clash_names_both_owners_and_spares_other_names(install, capsys):
    install("usurper", PLUGIN.replace('"shifted"', '"sc"'))
    with pytest.raises(sb.PluginError, match="'sc' is claimed by scbridge and by usurper"):
        sb.fit(panels.study(), "sc")
    assert sb.fit(panels.study(), "did").settings["fitter"] == "did"
    assert main(["fitters", "--json"]) == 2
    assert "usurper" in json.loads(capsys.readouterr().out)["problems"][0]


@pytest.mark.parametrize(
    ("factory", "expected"),
    [
        ("lambda: 1 / 0", "could not be built: ZeroDiv"),
        ("lambda: 3", "has no fit method"),
        ("lambda k: 3", "needs other options"),
    ],
)
def test_a_factory_that_gives_no_fitter_is_named(install, factory, expected):
    install("shifter", PLUGIN.replace(": Shifted}", f": {factory}}}"))
    with pytest.raises(sb.ScbridgeError, match=expected):
        sb.get_fitter("shifted")


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: sb.get_fitter("nestd"), "no fitter named 'nestd'. Did you mean 'nested'"),
        (lambda: sb.get_fitter("classo", bounds=2), "no option 'bounds'. Did you mean 'bound'"),
        (lambda: sb.get_fitter("sc", bound=2), "It takes none"),
        (lambda: sb.fit(panels.study(), sb.Nested), r"write Nested\(\)"),
        (lambda: sb.fit(panels.study(), 3), "a name or an object with a fit method"),
    ],
)
def test_an_unknown_fitter_or_option_is_an_error(call, expected):
    with pytest.raises(sb.OptionError, match=expected):
        call()


def test_a_fitter_can_refuse_a_study_before_any_fit():
    class Choosy:
        def check(self, panel):
            raise ValueError(f"{len(panel.units)} units are too few")

        def fit(self, problem):
            pytest.fail("it was asked to fit")

    with pytest.raises(sb.PluginError, match=r"'Choosy' refuses this study.*8 units are too few"):
        sb.lto_test(panels.study(), Choosy())
