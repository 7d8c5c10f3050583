"""Units' names as files spell them, the outcome's label and scale, and units treated too."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.study.derived import without_effect
from scbridge.study.names import folded_spellings, spelling
from scbridge.study.redating import admitting, starting_at, treating
from tests import panels
from tests.study.advice import refusal, same_panel


@pytest.mark.parametrize(
    ("written", "asked"),
    [
        ("Côte d\u2019Ivoire", "cote d'ivoire"),
        ("Guinea–Bissau", "Guinea-Bissau"),
        ("Alaska *", "Alaska"),
        ("New\u00a0York", "New York"),
        ("500.0", 500),
        ("500", "500.0"),
    ],
)
def test_a_name_is_found_as_it_is_written_and_as_it_is_typed(written, asked):
    data = panels.frame().replace("u00", written)
    for treated in (written, asked):
        assert same_panel(panels.study(data, treated=treated), panels.study())


def test_ids_written_as_floats_are_found_so():
    data = panels.frame().assign(unit=[f"{unit}00.0" for unit in range(1, 9)] * 12)
    assert panels.study(data, treated="100.0", exclude=["500.0"]).dropped == {
        500: "listed in exclude"
    }


def test_a_curly_apostrophe_in_some_rows_makes_no_second_unit():
    data = panels.frame().replace("u03", "d'Ivoire")
    data.loc[[3, 11], "unit"] = "d\u2019Ivoire"
    study = panels.study(data)
    assert same_panel(study, panels.study())
    assert "d'Ivoire" in study.donors


def test_names_that_differ_in_an_accent_stay_apart():
    data = panels.frame().replace({"u00": "León", "u01": "Leon"})
    assert panels.study(data, treated="LEON").treated == "Leon"


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.text("aZß 0.`'\t\n\u2019\u00a0-", max_size=5)))
def test_spelling_in_bulk_is_spelling_one_by_one(labels):
    assert folded_spellings(labels) == [spelling(label).casefold() for label in labels]


def marked(outcomes=None, **starts):
    data = panels.frame() if outcomes is None else panels.table(outcomes)
    return data.assign(d=data["time"] >= data["unit"].map({"u00": 2008} | starts))


def test_the_label_comes_from_the_file_unless_it_is_given(tmp_path):
    panels.frame().to_stata(tmp_path / "a.dta", variable_labels={"y": "Log wage"})
    data = sb.read_data(tmp_path / "a.dta")
    assert panels.study(data, outcome="Y").outcome_label == "Log wage"
    assert panels.study(data, outcome_label="Pay").outcome_label == "Pay"
    plain = panels.study(data, outcome="x")
    assert (plain.outcome_label, plain.outcome_scale) == (None, None)


def test_the_scale_and_the_label_survive_every_derived_study():
    study = panels.study(marked(u03=2008), treatment="d", outcome_scale="Log", outcome_label="Pay")
    for derived in (
        starting_at(study, 5),
        treating(study, "u01", ["u00"]),
        without_effect(study, np.ones(4)),
        admitting(study, "u03"),
    ):
        assert (derived.outcome_scale, derived.outcome_label) == ("log", "Pay")


@pytest.mark.parametrize(
    "changes", [{"outcome_scale": "log10"}, {"outcome_label": " "}, {"interpolate": "no"}]
)
def test_a_bad_option_is_named(changes):
    assert refusal(**changes).startswith(f"{min(changes)} must be")


@pytest.mark.parametrize("start", [2008, 2006])
def test_a_unit_that_the_treatment_marks_can_be_pooled_from_its_own_start(start):
    by_column = panels.study(marked(u03=start), treatment="d", predictors=["x"])
    pooled = sb.pooled_test(by_column, "did", also_treated=["U03"])
    expected = sb.pooled_test(panels.study(predictors=["x"]), "did", also_treated={"u03": start})
    assert pooled.pvalue == expected.pvalue
    assert pooled.to_frame().equals(expected.to_frame())
    assert not any("left out of the donors" in text for text in pooled.warnings)


def test_a_start_that_contradicts_the_treatment_is_warned_of():
    study = panels.study(marked(u03=2006), treatment="d")
    result = sb.pooled_test(study, "did", also_treated={"u03": 2008})
    assert any("its treatment begins in 2006" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("gap", "changes", "expected"),
    [
        ((2, 3), {"exclude": ["u03"]}, "left out of the study: listed in exclude"),
        ((2, 3), {"interpolate": True}, "which that of a treated unit may not be"),
        ((5, 1), {"interpolate": True}, "interpolated across the start of 'u03'"),
    ],
)
def test_a_unit_that_cannot_be_pooled_says_why(gap, changes, expected):
    outcomes = panels.factor_outcomes()
    outcomes[gap] = np.nan
    with pytest.raises(sb.StudyError, match=expected):
        sb.pooled_test(panels.study(outcomes, **changes), "did", also_treated={"u03": 2006})
