"""Bad arguments to the weighted tests and the sensitivity analyses."""

import pytest

import scbridge as sb
from tests import panels


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.weighted_pvalue([0.3] * 4), "sum to one, but sum to 1.2"),
        (lambda t: t.weighted_pvalue([0.5, 0.5]), "2 values, but the study has 4"),
        (lambda t: t.weighted_pvalue([1.5, -0.5, 0, 0]), "unlike that of u01"),
        (lambda t: t.weighted_pvalue([0, 0.5, 0.5, 0]), "u00 was treated"),
        (lambda t: t.weighted_pvalue([0.5, 0.5, 0, 0]), "At least two donors"),
        (lambda t: t.weighted_pvalue({"u00": 0.5, "u01": 0.5}), "lack u02, u03"),
        (lambda t: t.weighted_pvalue({"U00": 1}), "Did you mean 'u00'"),
        (lambda t: t.sensitivity(gammas=[0.5]), "from 1 to 4"),
        (lambda t: t.sensitivity(time_limit=-1), "number of seconds"),
        (lambda t: sb.lro_test(panels.study(), r=3).sensitivity(), "r = 2 only"),
    ],
)
def test_an_argument_that_makes_no_sense_is_named(call, message):
    with pytest.raises(sb.OptionError, match=message):
        call(sb.lto_test(panels.with_ratios([1, 2, 3, 4]), panels.Zero()))
