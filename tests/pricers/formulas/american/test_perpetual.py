import math

import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.formulas.american.perpetual import METHOD


def perpetual(right="put", **fields):
    terms = {"spot": 100, "strike": 100, "expiry": math.inf, "rate": 0.05, "dividend": 0, "vol": 0.2}
    return price(scenario(product="american", right=right, **terms | fields), METHOD)


def long_tree(sign, spot, rate, dividend, vol, expiry=80.0, steps=3000):
    step = expiry / steps
    up = math.exp(vol * math.sqrt(step))
    chance = (math.exp((rate - dividend) * step) - 1 / up) / (up - 1 / up)
    payoffs = np.maximum(sign * (spot * up ** np.arange(-steps, steps + 1.0) - 100), 0)
    values = payoffs[::2]
    for back in range(1, steps + 1):
        held = math.exp(-rate * step) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(held, payoffs[back:-back:2])
    return values[0]


def test_meets_the_put_without_dividends():
    # Dey (2008), equations 3 and 4, with the exponent's sign corrected.
    level = 100 * 0.1 / (0.1 + 0.04)
    result = perpetual()
    assert result.price == pytest.approx((100 - level) * (100 / level) ** -2.5, abs=result.error_estimate)
    assert result.boundary.time_to_expiry == (math.inf,)
    assert result.boundary.level == pytest.approx((level,))
    assert perpetual(spot=70).price == 30


@pytest.mark.parametrize(
    ("right", "spot", "rate", "dividend"),
    [
        ("call", 100, 0.08, 0.12),
        ("put", 100, 0, -0.15),
        ("call", 100, -0.15, 0),
        ("put", 100, -0.04, -0.2),  # above the band
        ("put", 50, -0.04, -0.2),  # in it
        ("put", 10, -0.04, -0.2),  # below it
        ("call", 700, -0.2, -0.04),
    ],
)
def test_agrees_with_a_long_tree(right, spot, rate, dividend):
    expected = long_tree(1 if right == "call" else -1, spot, rate, dividend, 0.2)
    result = perpetual(right, spot=spot, rate=rate, dividend=dividend)
    assert result.price == pytest.approx(expected, rel=2e-3, abs=0.12)


@pytest.mark.parametrize(("right", "rate", "dividend"), [("put", -0.04, -0.2), ("call", -0.2, -0.04)])
def test_pastes_smoothly_at_both_ends_of_a_band(right, rate, dividend):
    boundary = perpetual(right, rate=rate, dividend=dividend).boundary
    low, high = sorted([*boundary.level, *boundary.far_level])
    assert abs(boundary.level[0] - 100) < abs(boundary.far_level[0] - 100)
    for spot in low * (1 - 1e-4), high * (1 + 1e-4):
        assert 0 < perpetual(right, spot=spot, rate=rate, dividend=dividend).price - abs(spot - 100) < 1e-5


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"right": "call", "spot": 80}, 80),  # no dividend: the share itself
        ({"rate": 0}, 100),
        ({"rate": 0, "dividend": 0.03, "vol": 0}, 100),
        ({"spot": 90, "rate": 0, "vol": 0}, 10),
        ({"spot": 90, "vol": 0}, 10),
        ({"spot": 110, "vol": 0}, 0),
        ({"spot": 110, "dividend": 0.05, "vol": 0}, 0),
        ({"spot": 110, "rate": -0.01, "dividend": -0.01, "vol": 0}, 0),
        ({"dividend": 0.1, "vol": 0}, 25),  # the most of 100 (x - x^2), where x = exp(-0.05 t)
        ({"spot": 25, "rate": -0.05, "dividend": -0.1, "vol": 0}, 100),  # of 100 x - 25 x^2, x = exp(0.05 t)
        ({"dividend": 0.1, "vol": 1e-9}, 25),
    ],
)
def test_limits(fields, expected):
    assert perpetual(**fields).price == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"rate": -0.01}, "not finite"),
        ({"right": "call", "dividend": -0.01}, "not finite"),
        ({"rate": -0.04, "dividend": -0.08}, "not finite"),  # drifts up, but too slowly
        ({"spot": 90, "rate": -0.01, "dividend": -0.01, "vol": 0}, "not finite"),
        ({"expiry": 30}, "perpetual"),
        ({"vol": "1:0.2 2:0.3"}, "flat"),
    ],
)
def test_says_what_it_does_not_cover(fields, reason):
    result = perpetual(**fields)
    assert result.status == "not_applicable"
    assert reason in result.reason
