"""Bad arguments to the familywise and pooled tests."""

import pytest

import scbridge as sb
from tests import panels


def placebo(**changes):
    return sb.placebo_test(panels.study(**changes), "sc")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.familywise_test(panels.study()), "result of placebo_test"),
        (lambda: sb.familywise_test([placebo(), placebo()]), "same outcome"),
        (lambda: sb.familywise_test([placebo(), placebo(outcome="x", treated="u01")]), "treated"),
        (lambda: sb.familywise_test([placebo(), placebo(outcome="x", exclude=["u01"])]), "has u01"),
        (lambda: sb.familywise_test(placebo(), rule="holm"), "no rule 'holm'"),
        (lambda: sb.pooled_test(panels.study()), "two or more studies"),
        (lambda: sb.pooled_test(panels.study(), also_treated=["u9"]), "'u9' is not in the data"),
        (lambda: sb.pooled_test([panels.study(), panels.study(treated="u01")]), "but a donor"),
    ],
)
def test_an_argument_that_makes_no_sense_is_named(call, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        call()
