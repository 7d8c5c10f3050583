"""The report says what is proved of its fits."""

import scbridge as sb
from tests import panels
from tests.reporting import pages


def report(fitter, study=None, parts=("placebo", "lto", "sensitivity")):
    study = study or panels.study(pages.shocked())
    return sb.report(study, fitter=fitter, alpha=0.2, skip=pages.but(*parts))


def test_proved_fits_are_counted_beside_the_finding_and_by_part(folder):
    made = report(panels.Bounded())
    line = "Certificate of the placebo test: all 8 fits proved optimal."
    assert line in pages.section(made.html, "finding")
    assert line in made.summary()
    record = pages.section(made.html, "record")
    assert "Are the fits optimal? all are proved so" in record
    assert (
        "Synthetic control: proved optimal. Placebo test: all 8 fits proved optimal. "
        "Leave-two-out test: all 63 fits proved optimal. Methods"
    ) in record


def test_unproved_fits_are_named_as_text_with_what_hangs_on_them(folder):
    made = report(panels.Bounded((pages.MARKUP, pages.FORMULA)), pages.awkward_study())
    finding, section = (pages.section(made.html, name) for name in ("finding", "record"))
    assert "6 of 8 fits proved optimal; 2 not proved:" in finding
    assert finding.count("fits could change the verdict of the placebo test at 20%") == 1
    assert "not all are proved so" in section
    assert f"{pages.MARKUP} (gap 25%)" in section
    assert "and 22 more, none with a larger gap" in section
    assert pages.MARKUP not in made.html


def test_with_no_test_the_certificate_is_that_of_the_fit(folder):
    finding = pages.section(report(panels.Bounded(), parts=()).html, "finding")
    assert "Certificate of the synthetic control: proved optimal." in finding


def test_a_fitter_that_makes_no_claim_gets_no_word_of_proof(folder):
    assert "proved" not in report("sc").html


def test_only_a_v_from_the_data_gets_the_caveat(folder):
    chosen, given = (
        pages.section(report(fitter, panels.rich_study(), ()).html, "fit")
        for fitter in ("nested", sb.Nested(v="equal"))
    )
    assert "does not rank the predictors" in chosen
    assert "does not rank" not in given


def test_it_says_how_far_equally_good_weights_move_the_effect(folder):
    page = report(panels.Twins(), parts=()).html
    assert "which differ by 2.000" in pages.section(page, "finding")
