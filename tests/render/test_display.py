import io

import numpy as np
import pytest
from matplotlib import pyplot

import scbridge as sb
from scbridge.render.document import number
from tests import panels

HOSTILE = r"<b>R&D_1%$\oops$"


def test_the_plots_draw_the_results_numbers():
    result = sb.analyze(panels.study())
    path, gaps, ratios, matches = result.plot().axes
    drawn = [line.get_ydata().tolist() for line in path.lines[1:]]
    assert drawn == [result.fit.observed.tolist(), result.fit.counterfactual.tolist()]
    assert list(path.lines[0].get_xdata()) == [2008, 2008]
    assert gaps.lines[-1].get_ydata().tolist() == result.fit.gaps.tolist()
    assert len(gaps.collections[0].get_segments()) == 7
    names = [text.get_text() for text in ratios.get_yticklabels()]
    points = ratios.collections[0].get_offsets()[:, 0]
    assert dict(zip(names, points, strict=True)) == result.placebo.statistics.to_dict()

    opponents = [text.get_text() for text in matches.get_yticklabels()]
    cells = matches.collections[0].get_array().reshape(7, 7)
    for match in result.lto.matches.itertuples():
        cell = cells[opponents.index(match.opponent_1), opponents.index(match.opponent_2)]
        assert cell == (not match.won)


def test_failed_and_infinite_ratios_are_written_out():
    class Awkward(panels.FailsOn):
        def fit(self, problem):
            exact_before = problem.target_outcomes * problem.fit_mask
            return sb.Fit(exact_before) if problem.target == "u00" else super().fit(problem)

    _, _, ratios, matches = sb.analyze(panels.study(), Awkward(("u03",))).plot().axes
    assert [text.get_text() for text in ratios.texts] == ["infinite", "fit failed"]
    assert "A fit failed" in [text.get_text() for text in matches.get_legend().texts]


def test_one_plot_can_go_on_the_users_axes():
    result = sb.placebo_test(panels.study())
    figure, ax = pyplot.subplots()
    assert result.plot("ratios", ax=ax) is figure
    assert ax.get_xscale() == "log"
    with pytest.raises(sb.OptionError, match=r"no plot 'ratio'\. Did you mean 'ratios'"):
        result.plot("ratio")


def test_many_units_are_drawn_without_their_names():
    _, _, ratios, matches = sb.analyze(panels.study(panels.frame(units=70)), "did").plot().axes
    assert [text.get_text() for text in ratios.get_yticklabels()] == ["u00"]
    assert matches.get_yticklabels() == []


def test_users_text_stays_text():
    data = panels.frame().replace({"unit": {"u00": HOSTILE, "u01": "_" + HOSTILE}})
    data = data.rename(columns={"y": HOSTILE, "time": HOSTILE + "t"})
    result = sb.analyze(panels.study(data, treated=HOSTILE, outcome=HOSTILE, time=HOSTILE + "t"))
    assert HOSTILE in result.summary()
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;R&amp;D_1%" in result._repr_html_()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        result.plot().savefig(picture := io.StringIO(), format="svg")
    assert r"Synthetic &lt;b&gt;R&amp;D_1%$\oops$" in picture.getvalue()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-19.5136, "-19.51"),
        (21013.4, "21,013"),
        (0.00412, "0.004120"),
        (3e-9, "3.000e-09"),
        (-0.0, "0"),
        (np.inf, "inf"),
    ],
)
def test_numbers_are_written_to_four_digits(value, text):
    assert number(value) == text
