import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from grids import scenario
from pricers import price, price_many
from pricers.registry import implementations
from pricers.result import Greeks

METHODS = ["hilbert", "quadrature"]
MARKET = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.06, "dividend": 0.02, "vol": 0.25}

each_method = pytest.mark.parametrize("method", METHODS)


def bermudan(**fields):
    return scenario(**{"product": "bermudan", "right": "put", **MARKET, **fields})


def own_greeks(case, method):
    """Without those that `price` would fill in from differences."""
    method = implementations(method, case.product)[0]
    result = method.price(case, greeks=True) if method.price else method.price_many([case], greeks=True)[0]
    return (result.greeks or Greeks())[:2]


def extrapolated_differences(case, step):
    steps = step / np.array([1, 2, 4])
    spots = case.spot + np.concatenate([[0], steps, -steps])
    prices = np.array([each.price for each in price_many([replace(case, spot=spot) for spot in spots], "quadrature")])
    middle, up, down, weights = prices[0], prices[1:4], prices[4:], np.array([1, -20, 64]) / 45
    return weights @ ((up - down) / (2 * steps)), weights @ ((up + down - 2 * middle) / steps**2)


@pytest.mark.parametrize("right", ["put", "call"])
@pytest.mark.parametrize(
    ("terms", "step"),
    [
        ({"monitoring": 12}, 1),
        ({"monitoring": 50, "spot": 80, "dividend": 0.08}, 0.5),
        ({"dates": "0.000114 0.5", "spot": 86.6}, 0.03),
        ({"monitoring": 8, "rate": "0.3:0.1 0.6:-0.05 1:0.04", "dividend": "0.5:0 1:0.08", "vol": "0.4:0.4 1:0.1"}, 1),
        ({"monitoring": 10, "vol": "0.3:0 1:0.2", "spot": 95}, 0.2),
        ({"monitoring": 12, "spot": 30, "expiry": 3, "rate": -0.006, "dividend": -0.03, "vol": 0.15}, 0.3),
        ({"monitoring": 6, "expiry": 30, "vol": 2.5}, 3),
        ({"monitoring": 6, "spot": 1}, 0.1),
    ],
    ids=str,
)
def test_against_differences_of_prices(right, terms, step):
    case = bermudan(right=right, **terms)
    columns = extrapolated_differences(case, step), *(own_greeks(case, method) for method in METHODS)
    for expected, first, second in zip(*columns, strict=True):
        assert (first.value, second.value) == pytest.approx((expected, expected), abs=1e-8)
        assert abs(first.value - second.value) <= first.error_estimate + second.error_estimate < 1e-7


@each_method
@pytest.mark.parametrize("right", ["put", "call"])
@pytest.mark.parametrize("spot", [0.0065, 100, 1e6])
def test_one_date_has_the_black_scholes_greeks(method, right, spot):
    case = bermudan(right=right, spot=spot, strike=1.1 * spot, monitoring=1)
    d1 = (0.04 - math.log(1.1)) / 0.25 + 0.125
    delta, gamma = own_greeks(case, method)
    assert abs(delta.value - math.exp(-0.02) * case.sign * norm.cdf(case.sign * d1)) <= delta.error_estimate < 1e-10
    assert abs(gamma.value - math.exp(-0.02) * norm.pdf(d1) / (0.25 * spot)) <= gamma.error_estimate < 1e-9 / spot


@each_method
def test_with_no_vol_delta_is_that_of_the_best_date(method):
    delta, gamma = own_greeks(bermudan(spot=80, expiry=30, rate=0.03, dividend=0.09, vol=0, monitoring=30), method)
    assert (delta.value, gamma.value) == pytest.approx((-math.exp(-0.09 * 15), 0), abs=1e-14)


@each_method
def test_no_formula_is_claimed_on_a_kink(method):
    assert own_greeks(bermudan(expiry=0, monitoring=4), method) == (None, None)


def test_no_formula_is_claimed_where_rounding_drowns_it():
    assert own_greeks(bermudan(monitoring=4, vol="0.25:1e-10 1:0.2"), "quadrature") == (None, None)


@each_method
def test_asking_for_greeks_changes_no_price(method):
    case = bermudan(monitoring=12)
    assert replace(price(case, method, greeks=True), greeks=None) == price(case, method)
