"""Each sentence of a report, held against the numbers at the awkward corners."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

import scbridge as sb
from scbridge import report
from scbridge.cli import main
from scbridge.reporting import wording
from scbridge.reporting.findings import compute
from scbridge.reporting.outline import Outline
from tests import panels
from tests.reporting import pages
from tests.reporting.pages import but, rows, section

TESTS = {"placebo": "Placebo test", "lto": "Leave-two-out test", "conformal": "Conformal test"}
CELLS = {"rejected": "Rejects", "not rejected": "Does not reject", "cannot reject": "Cannot reject"}


def noise(units, pre, post, effect=0.0, seed=0):
    outcomes = np.random.default_rng(seed).normal(size=(pre + post, units))
    outcomes[pre:, 0] += effect
    return panels.study(outcomes, start=2000 + pre)


def twins():
    outcomes = panels.factor_outcomes()
    outcomes[:, 1] = outcomes[:, 0]
    return panels.study(outcomes)


@dataclass
class NeedsEveryDonor(panels.DonorMean):
    """Fails in every match of a tournament, and nowhere else."""

    def fit(self, problem):
        if len(problem.donors) < 7:
            raise ValueError("too few donors")
        return super().fit(problem)


CORNERS = {
    "4 units": lambda: (noise(4, 6, 2, 50), "sc", 0.05),
    "first of 15": lambda: (noise(15, 25, 2, 50), "sc", 0.05),
    "no effect": lambda: (noise(10, 12, 3), "sc", 0.2),
    "ties": lambda: (panels.with_ratios([4, 4, 4, 9, 1, 1]), panels.Zero(), 0.2),
    "exact fits": lambda: (noise(20, 3, 2, 1e6), "sc", 0.05),
    "an exact twin": lambda: (twins(), "sc", 0.2),
    "a constant panel": lambda: (panels.study(np.ones((12, 5))), "sc", 0.2),
    "failed fits": lambda: (noise(10, 8, 4, 50), panels.FailsOn(("u03", "u04")), 0.2),
    "one post period": lambda: (noise(10, 12, 1, 20), "sc", 0.1),
    "a long post-period": lambda: (noise(6, 15, 28, 100), "did", 0.2),
}


@pytest.mark.parametrize("corner", CORNERS)
def test_the_page_says_what_the_results_say(folder, corner):
    study, fitter, alpha = CORNERS[corner]()
    made = report(study, fitter=fitter, alpha=alpha, skip="sensitivity")
    finding, table = section(made.html, "finding"), {row[0]: row for row in rows(made.html, "Test")}
    verdicts = {key: made.results[key].verdict for key in TESTS}
    for key, name in TESTS.items():
        test, (_, verdict, pvalue, floor, *_) = made.results[key], table[name]
        assert (verdict, pvalue.split()[0]) == (CELLS[test.verdict], f"{test.count}/{test.total}")
        count, total = map(int, floor.removeprefix("≥ ").split("/"))
        assert count / total == test.attainable_pvalue

    headline = made.results[made.headline]
    assert made.verdict == made.to_dict()["verdict"] == headline.verdict
    is_silent = made.verdict == "cannot reject"
    assert ("gives no verdict" in made.finding) == is_silent
    assert ("does not reject" in made.finding) == (made.verdict == "not rejected")
    assert not is_silent or headline.attainable_cause in made.finding
    if getattr(made.results["conformal"], "absorbs_effect", None):
        verdicts["conformal"] = verdicts["conformal"].replace("not rejected", "cannot reject")
    heard = [] if is_silent else [one for one in verdicts.values() if one != "cannot reject"]
    for text in (finding, panels.words(made.summary())):
        assert made.finding.partition("control. ")[2] in text
        assert ("verdicts differ" in text) == (len(set(heard)) == 2)
        assert ("verdicts agree" in text) == (len(heard) > len(set(heard)) == 1)

    whole = pages.text(made.html.partition("<main>")[2])
    assert all(panels.words(warning) in whole for warning in made.warnings)
    assert ("There are none." in whole) == (not made.warnings)
    assert not re.search(r"\b(nan|None|inf)\b|can reject|p = 0\.0+\b", whole)
    # Only where every gap is zero does a set end at the size of rounding.
    assert corner == "a constant panel" or not re.search(r"e−1\d", whole)
    ranks = {unit: int(rank) for rank, unit, *_ in rows(made.html, "Rank")}
    assert ranks["u00 (treated)"] == made.results["placebo"].count


def test_the_first_of_15_has_its_size_in_the_sentence_and_no_dissent(folder):
    made = report(noise(15, 25, 2, 50), fitter="sc", skip=but("placebo", "lto", "intervals"))
    assert made.finding.endswith(
        "u00 wins all 91 matches against pairs of donors (p = 0/91); the test's chance of "
        "rejecting a true null is at most 6.7% if every unit was equally likely to be treated."
    )
    assert "The verdicts" not in made.html
    assert "Its guaranteed coverage is only 93.3%." in section(made.html, "finding")


def test_a_rejection_beside_the_headline_has_its_size_too(folder):
    made = report(noise(10, 8, 2, 50), fitter="sc", headline="placebo", skip=but("placebo", "lto"))
    assert (
        "No other test takes the headline's place, but for the record: the leave-two-out test "
        "rejects (p = 0/36; size at most 10%)."
    ) in section(made.html, "finding")


def test_texas_cannot_reject_and_the_first_screen_says_why(folder):
    study = sb.datasets.texas().study
    made = report(study, fitter="sc", skip=but("placebo", "intervals"))
    placebo, without = made.results["placebo"], made.results["placebo_without_treated"]
    finding = section(made.html, "finding")
    assert (made.headline, made.verdict) == ("placebo", "cannot reject")
    assert finding.count(placebo.attainable_cause) == 1
    assert "There is no bounded 95% interval: the placebo test rejects no constant" in finding
    assert without.count == sb.placebo_test(study, "sc", include_treated=False).count
    assert placebo._donor_note(without) in finding
    shown = {unit: weight for _, unit, _, _, weight in rows(made.html, "Rank")}
    for unit in placebo.lifted:
        own = sb.Study(
            sb.datasets.texas().data,
            **{"unit": "state", "time": "year", "outcome": "bmprison"},
            **{"treated": unit, "start": 1993},
        )
        assert shown[unit] in (f"{sb.fit(own, 'sc').weights['Texas']:.3f}", "<0.001")
    assert placebo.lifted


def test_a_lifted_placebo_is_named_with_no_option_that_a_report_lacks(shared, folder):
    study = sb.Study.from_toml(shared / "studies" / "basque.toml")
    made = report(study, fitter="sc", skip=but("placebo"))
    lifted = made.results["placebo"].lifted
    assert f"it would beat {', '.join(lifted)}." in section(made.html, "finding")
    assert "--drop-treated" not in made.html


def test_a_conformal_test_that_absorbs_the_effect_is_no_agreement(folder):
    made = report(noise(21, 15, 28, 100), fitter="did", skip=but("placebo", "conformal"))
    assert made.results["conformal"].verdict == "cannot reject"
    assert "The verdicts" not in made.html
    assert "The conformal test cannot reject at 5%" in section(made.html, "finding")


def test_a_variant_that_no_effect_could_make_reject_says_so(folder):
    fitter = panels.FailsOn(("u03", "u04"))
    made = report(noise(10, 8, 4, 1e6), fitter=fitter, skip=but("placebo", "lto"))
    assert [row[1] for row in rows(made.html, "Variant")] == ["Cannot reject"] * 3
    made = report(noise(10, 8, 4), fitter="did", skip=but("lto"))
    assert [row[1] for row in rows(made.html, "Variant")] == ["Does not reject"] * 2


def test_a_tie_is_said_to_rank_above(folder):
    made = report(panels.with_ratios([4, 4, 9, 1, 1]), fitter=panels.Zero(), skip=but("placebo"))
    assert "u00 ranks 3rd of 5 units, with ties and failed fits above it" in made.finding


def test_a_gap_that_is_only_rounding_is_no_effect(folder):
    outcomes = panels.factor_outcomes()
    outcomes[:, 0] = outcomes[:, 1:3] @ [0.3, 0.7]
    made = report(panels.study(outcomes), fitter="sc", skip=but())
    assert "was on average level with its synthetic control" in made.finding
    assert "gap is 0 before 2008, and 0 from then on" in section(made.html, "fit")


@pytest.mark.parametrize(("level", "words"), [(50, "5.00 (10.0%) below"), (-50, "5.00 below")])
def test_a_percentage_is_of_a_positive_synthetic_control(folder, level, words):
    outcomes = np.full((9, 3), float(level))
    outcomes[8, 0] -= 5
    made = report(panels.study(outcomes), fitter=panels.DonorMean(), skip=but())
    assert made.finding.startswith(f"In 2008, y in u00 was {words} its synthetic control.")


@pytest.mark.parametrize(
    ("intervals", "brief", "words"),
    [
        ([(-40, -20)], "interval: −40.0 to −20.0", "for a constant effect is −40.0 to −20.0."),
        ([(-40, -20), (1, 2)], "set: split", "is split: −40.0 to −20.0 and 1.0 to 2.0."),
        ([(-math.inf, -20), (1, math.inf)], "set: unbounded", "−∞ to −20.0 and 1.0 to ∞. A"),
        ([(-math.inf, math.inf)], "set: unbounded", "placebo test rejects no constant effect."),
        ([], "set: empty", "is empty: the placebo test rejects every constant effect."),
        ([(1, 2)], "interval: 1.0 to 2.0", "The estimate lies outside it"),
    ],
)
def test_a_set_of_any_shape_is_called_what_it_is(intervals, brief, words):
    skip = but("placebo", "intervals")
    found = compute(Outline.make(panels.study(pages.shocked()), "sc", 0.2, None, skip, None), {})
    found.results["placebo_set"] = replace(found.results["placebo_set"], intervals=tuple(intervals))
    assert wording.interval_in_brief(found) == f"80% {brief}"
    assert words in wording.interval(found)
    assert ("outside" in wording.interval(found)) == (intervals == [(1, 2)])


def test_a_conformal_headline_has_the_interval_that_inverts_it(folder):
    study, skip = noise(6, 30, 2, 8), but("conformal", "intervals")
    made = report(study, fitter="sc", alpha=0.1, skip=skip)
    ends = re.search(r"constant effect is ([\d.]+) to ([\d.]+)\.", section(made.html, "finding"))
    low, high = map(float, ends.groups())
    trials = (low - 0.1, low + 0.1, high - 0.1, high + 0.1)
    rejected = [sb.conformal_test(study, "sc", alpha=0.1, effect=c).reject for c in trials]
    assert rejected == [True, False, False, True]


@pytest.mark.parametrize(("own", "alpha"), [(9, 0.25), (7.5, 0.3), (5.5, 0.2)])
def test_the_odds_in_the_sentence_are_where_the_verdict_turns(folder, own, alpha):
    study = panels.with_ratios([own, 8, 7, 6, 5, 4, 3, 2, 1, 0.5])
    made = report(study, fitter=panels.Zero(), alpha=alpha, skip=but("placebo", "sensitivity"))
    test, odds = made.results["placebo"], float(re.search(r"([\d.]+) times", made.html)[1])
    turned = []
    for factor in (0.99 * odds, 1.01 * odds):
        chances = np.where(test.to_frame()["counted"], factor if test.reject else 1 / factor, 1)
        turned.append((test.weighted_pvalue(chances / chances.sum()) <= alpha) != test.reject)
    assert turned == [False, True]


def test_a_p_value_at_the_level_is_overturned_by_any_odds(folder):
    study, skip = panels.with_ratios([9, 4, 3, 2, 1]), but("placebo", "sensitivity")
    made = report(study, fitter=panels.Zero(), alpha=0.2, skip=skip)
    assert "had been any more likely to be treated" in section(made.html, "finding")


def test_a_backdated_fit_of_the_other_sign_is_warned_of_with_the_finding(folder):
    # The treated unit follows u01 until 2005, and then moves a little toward u02.
    outcomes = np.column_stack([np.zeros(12), np.zeros(12), [0.1] * 6 + [10.0] * 2 + [100.0] * 4])
    outcomes[6:, 0] = [1, 1, 4, 4, 4, 4]
    made = report(panels.study(outcomes), fitter="sc", skip=but("backdate"))
    assert made.results["fit"].average_effect < 0 < made.results["backdate"].average_effect
    [warning] = [one for one in made.warnings if "ackdated" in one]
    assert "the average effect has the other sign: 4" in warning
    assert warning in section(made.html, "finding")
    assert "There are none" not in made.html


def test_a_warning_is_with_the_finding_only_if_the_finding_rests_on_its_part(folder):
    study, fitter = panels.study(), panels.FailsOn(("u03",))
    for headline, near, far in (("placebo", "1 of 8", "6 of 63"), ("lto", "6 of 63", "1 of 8")):
        made = report(study, fitter=fitter, headline=headline, skip=but("placebo", "lto"))
        assert f"{near} fits failed" in section(made.html, "finding")
        assert f"{far} fits failed" in section(made.html, "warnings")
        assert [made.html.count(f"{which} fits failed") for which in (near, far)] == [1, 1]


def test_a_test_with_no_fit_has_no_verdict_but_a_warning(folder):
    made = report(panels.study(), fitter=NeedsEveryDonor(), alpha=0.2, skip="intervals")
    assert "too few donors" in made.omitted["lto"]
    assert made.omitted["lto_sensitivity"] == "This needs the leave-two-out test, which failed."
    assert f"No leave-two-out test: {made.omitted['lto']}" in made.warnings
    assert ["Leave-two-out test", "Failed", *"––––"] in rows(made.html, "Test")


def test_a_headline_with_no_fit_leaves_no_report(folder, monkeypatch, capsys):
    with pytest.raises(sb.FitError, match=r"headline is the leave-two-out .* too few donors"):
        report(panels.study(), fitter=NeedsEveryDonor())

    panels.frame().to_csv("data.csv", index=False)
    monkeypatch.setattr("scbridge.cli.options.FitterOptions.build", lambda *_: NeedsEveryDonor())
    flags = "--unit unit --time time --outcome y --treated u00 --start 2008 --jobs 1"
    assert main(["report", "data.csv", *flags.split()]) == 1
    assert "too few donors" in panels.words(capsys.readouterr().err)
    assert not (folder / "report.html").exists()
