import math

import numpy as np
import pytest

from scbridge._utils.checks import exact_level
from scbridge.inference.tournament.formulas import most_lto_rejections


@pytest.mark.parametrize("n", [4, 5, 17, 39, 100])
def test_the_bound_is_theorem_2_1(n):
    for alpha in np.random.default_rng(n).uniform(0, 2 / 3, 100):
        inner = -4 / (3 * n**2) + 1 / n + alpha * (1 - 1 / n) * (1 - 2 / n)
        f = (3 - 3 / n - math.sqrt(9 * (1 - 1 / n) ** 2 - 12 * inner)) / 2
        assert most_lto_rejections(n, exact_level(alpha)) == math.floor(n * f)


@pytest.mark.parametrize("n", [17, 39])
def test_the_bound_steps_up_exactly_at_one_over_n_minus_one(n):
    assert most_lto_rejections(n, exact_level(1 / (n - 1))) == 2
    assert most_lto_rejections(n, exact_level(1 / (n - 1) - 1e-12)) == 1
