import pytest

import scbridge as sb
from scbridge.study.limits import check_fits


def test_too_many_fits_are_refused_with_the_way_out(monkeypatch):
    check_fits(5_000_000, "The test")
    with pytest.raises(sb.OptionError, match=r"test needs 5,000,001 fits.*MAX_FITS.* Sample\.$"):
        check_fits(5_000_001, "The test", "Sample.")
    monkeypatch.setenv("SCBRIDGE_MAX_FITS", "1e7")
    check_fits(10_000_000, "The test")


@pytest.mark.parametrize("value", ["many", "0", "-1", "nan", "inf"])
def test_a_limit_must_be_a_number(monkeypatch, value):
    monkeypatch.setenv("SCBRIDGE_MAX_FITS", value)
    with pytest.raises(sb.OptionError, match="SCBRIDGE_MAX_FITS must be a number"):
        check_fits(1, "The test")
