"""What the five integral methods share: coverage, the settled cases, symmetry and the bounds on a price."""

import itertools
import math

import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.approximations import hsy, ju, kim
from pricers.formulas.american import aitsahlia_lai, andersen_lake
from pricers.formulas.european import vanilla

METHODS = [module.METHOD for module in (aitsahlia_lai, andersen_lake, hsy, ju, kim)]
pytestmark = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


def american(right="put", **fields):
    terms = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": 0.25}
    return scenario(product="american", right=right, **terms | fields)


# Ju and Zhong (1999), Exhibits 3 to 5: right, spot, strike, expiry, rate, dividend, vol, price.
JU_ZHONG = [
    ("put", 40, 40, 0.3333, 0.0488, 0, 0.2, 1.58),
    ("put", 40, 45, 0.5833, 0.0488, 0, 0.2, 5.267),
    ("put", 40, 40, 0.5833, 0.0488, 0, 0.4, 4.353),
    ("call", 100, 100, 0.5, 0.03, 0.07, 0.2, 4.783),
    ("call", 100, 100, 0.5, 0.03, 0.07, 0.4, 10.239),
    ("call", 100, 100, 0.5, 0.07, 0.03, 0.3, 9.25),
    ("put", 90, 100, 3, 0.08, 0.12, 0.2, 20.083),
    ("put", 110, 100, 3, 0.08, 0.12, 0.2, 11.803),
]


def test_meets_published_prices(method):
    for *terms, expected in JU_ZHONG:
        names = "right", "spot", "strike", "expiry", "rate", "dividend", "vol"
        result = price(american(**dict(zip(names, terms, strict=True))), method)
        assert result.price == pytest.approx(expected, abs=0.03 if method.name == "hsy" else 0.002), terms
        assert (result.error_estimate is None) == (method.kind == "approximation")


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"vol": "0.5:0.2 1:0.3"}, "flat"),
        ({"expiry": math.inf}, "finite expiry"),
        ({"rate": -0.006, "dividend": -0.03}, "two exercise boundaries"),
        ({"right": "call", "rate": -0.03, "dividend": -0.006}, "two exercise boundaries"),
    ],
)
def test_says_what_it_does_not_cover(method, fields, reason):
    result = price(american(**fields), method)
    assert result.status == "not_applicable"
    assert reason in result.reason


@pytest.mark.parametrize(
    ("right", "rate", "dividend"),
    [("call", 0.05, 0), ("put", 0, 0), ("put", -0.01, 0), ("put", -0.02, -0.02), ("call", -0.01, -0.02)],
)
def test_is_european_where_exercise_earns_nothing(method, right, rate, dividend):
    option = american(right, spot=90, rate=rate, dividend=dividend)
    result = price(option, method)
    assert result.price == pytest.approx(vanilla(option), abs=1e-12)
    assert result.boundary is None


@pytest.mark.parametrize(
    ("fields", "payoff"),
    [
        ({"spot": 94, "expiry": 0}, 6),
        ({"spot": 90, "rate": 0.04, "dividend": 0.01, "vol": 0.001}, 10),
        ({"right": "call", "strike": 75, "expiry": 2, "rate": -0.04, "dividend": 0, "vol": 0.04}, 25),
    ],
)
def test_is_the_payoff_when_exercised_at_once(method, fields, payoff):
    assert price(american(**fields), method).price == pytest.approx(payoff, abs=1e-12)


@pytest.mark.parametrize(
    ("right", "spot", "rate", "dividend"),
    [("put", 90, 0.05, 0.1), ("put", 90, 0.1, 0.05), ("call", 120, 0.1, 0.05), ("put", 15, -0.01, -0.05)],
)
def test_without_vol_takes_the_best_time_along_the_forward(method, right, spot, rate, dividend):
    option = american(right, spot=spot, rate=rate, dividend=dividend, vol=0, expiry=20)
    times = np.linspace(0, 20, 200_001)
    best = np.max(option.sign * (spot * np.exp(-dividend * times) - 100 * np.exp(-rate * times)))
    assert price(option, method).price == pytest.approx(best, abs=1e-8)


def test_a_call_mirrors_its_put(method):
    call = price(american("call", spot=110, rate=0.02, dividend=0.06), method)
    put = price(american("put", strike=110, rate=0.06, dividend=0.02), method)
    assert call.price == pytest.approx(put.price, abs=1e-7)
    assert call.boundary.level[0] == pytest.approx(100)
    assert call.boundary.level[-1] * put.boundary.level[-1] == pytest.approx(100 * 110, rel=1e-5)


@pytest.mark.parametrize("scale", [6.5e-5, 1e4])
def test_scales_with_the_currency(method, scale):
    unit, scaled = price(american(), method), price(american(spot=100 * scale, strike=100 * scale), method)
    assert scaled.price == pytest.approx(scale * unit.price, rel=1e-12)
    if method.kind == "exact":
        assert scaled.error_estimate == pytest.approx(scale * unit.error_estimate, rel=1e-2)


def test_corners_give_a_bounded_price_and_an_ordered_boundary(method):
    rates = [(0.05, 0.05), (0, -0.02), (1e-10, 0.1), (0.15, 0), (0.02, 0.15), (0.1, -0.5)]
    for spot, expiry, vol, (rate, dividend) in itertools.product([40, 101], [1e-6, 30], [1e-8, 0.01, 2.5], rates):
        option = american(spot=spot, expiry=expiry, vol=vol, rate=rate, dividend=dividend)
        result = price(option, method)
        assert result.status == "ok", option
        # A clamp keeps any price within its bounds, and leaves a reason if that took more than the estimate.
        assert result.reason is None or method.name == "hsy", option
        assert max(vanilla(option), 100 - spot) <= result.price <= 100, option
        if result.boundary:
            times, levels = result.boundary.time_to_expiry, result.boundary.level
            assert (times[0], times[-1]) == (0, expiry), option
            assert np.all(np.diff(times) > 0), option
            assert 0 < min(levels) <= max(levels) <= 100, option
