import numpy as np
import pytest
from mistie.core.errors import UsageError
from mistie.publish.palette import DIVERGING, choose_colours

NOISE = np.random.default_rng(0).normal(size=20_000)


@pytest.mark.parametrize(
    ("values", "unit", "centred"),
    [
        (30 * NOISE, "mGal", True),
        (30 * NOISE - 35, "mGal", False),
        (np.r_[np.full(20_000, -1.0), 300 * NOISE[:4000]], "nT", True),
        (3 * NOISE, "km", False),
        (NOISE + 50_000, "nT", False),
    ],
)
def test_only_an_anomaly_that_varies_about_zero_is_centred(values, unit, centred):
    colours = choose_colours(values, unit)
    assert (colours.ramp == DIVERGING) == (colours.low == -colours.high) == centred


def test_equalised_colours_cover_equal_areas_of_a_skewed_field():
    values = np.exp(2 * NOISE)
    counts, _ = np.histogram(choose_colours(values, "nT", equalise=True).share(values), 8)
    assert counts == pytest.approx(2500, rel=0.05)


def test_a_limit_that_is_given_is_kept():
    colours = choose_colours(NOISE, "nT", low=0)
    assert (colours.low, colours.high) == (0, pytest.approx(2.576, abs=0.1))
    with pytest.raises(UsageError, match="cannot run from 9"):
        choose_colours(NOISE, "nT", low=9)
