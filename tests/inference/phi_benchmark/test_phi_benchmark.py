import numpy as np
import pytest

import scbridge as sb
from scbridge.inference.phi_benchmark.formulas import simulate_panel
from tests import panels


@pytest.mark.parametrize("fitter", ["nested", panels.DonorMean()])
def test_each_count_is_that_of_a_placebo_test_on_the_simulated_panel(fitter):
    options = {"statistic": "t", "alternative": "less"}
    found = sb.phi_benchmark(
        panels.rich_study(), fitter, effects=[0, 0.3], simulations=3, seed=5, **options
    )
    for draw, counts in found.counts.iterrows():
        outcomes, covariates = simulate_panel(np.random.default_rng([5, draw]), 8, 12)
        columns = {f"z{k}": values for k, values in enumerate(covariates)}
        for size, count in counts.items():
            changed = outcomes.copy()
            changed[8:, 0] -= size * outcomes[:8, 0].std(ddof=1) * np.arange(1, 5)
            study = panels.study(panels.table(changed, **columns), predictors=["y", *columns])
            assert sb.placebo_test(study, fitter, **options).count == count
    assert found.phi == sb.placebo_test(panels.rich_study(), fitter, **options).sensitivity(0.1).phi


def test_with_no_effect_the_means_are_those_of_uniform_ranks():
    found = sb.phi_benchmark(panels.study(), "did", alpha=0.25, effects=[0], simulations=400)
    row, phi = found.to_frame().iloc[0], np.abs([np.log((8 - n) / n / 3) for n in range(1, 8)])
    for name, exact in {"rejection": 0.25, "worst": phi[:2].mean(), "best": phi[2:].mean()}.items():
        assert abs(row[name] - exact) < 3 * row[f"{name}_error"] < 0.2


def test_a_filter_sets_the_number_of_units_and_a_cache_changes_nothing(tmp_path):
    options = {"max_mspe_ratio": 1, "simulations": 4, "cache": tmp_path / "fits.sqlite"}
    first, again = (
        sb.phi_benchmark(panels.study(treated="u03"), "did", n_jobs=n, **options) for n in (1, 2)
    )
    assert first.counts.equals(again.counts)
    assert first.counts.max(axis=None) <= first.test.total < 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"effects": [-1]}, "from 0"),
        ({"effects": []}, "no effect"),
        ({"simulations": 1}, "simulations"),
        ({"fitter": sb.Nested(v=[1, 1, 1, 1, 1])}, "cannot serve the simulated studies"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(sb.OptionError, match=cause):
        sb.phi_benchmark(panels.rich_study(), **options)


def test_a_panel_too_long_for_the_papers_model_is_refused():
    with pytest.raises(sb.StudyError, match="grow without bound"):
        sb.phi_benchmark(panels.study(panels.factor_outcomes(periods=900)), "did")
