import numpy as np
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from tests import panels


@given(units=st.integers(3, 12), rank=st.integers(0, 10), alpha=st.sampled_from([0.1, 0.25, 0.5]))
def test_phi_solves_equation_9(units, rank, alpha):
    study = panels.with_ratios(np.arange(units, 0, -1), treated=panels.name(rank % (units - 1)))
    result = sb.placebo_test(study, panels.Zero())
    found, counted = result.sensitivity(alpha), result.to_frame()["counted"].to_numpy()
    assert found.case == ("worst" if result.pvalue <= alpha else "best")
    weights = np.exp(found.phi * (counted if found.case == "worst" else ~counted))
    assert result.weighted_pvalue(weights / weights.sum()) == pytest.approx(alpha)
    assert found.pvalue_at(found.phi) == pytest.approx(alpha)
    assert found.to_frame().loc[0].tolist() == pytest.approx([result.pvalue] * 2)
