"""`hilbert`'s own delta and gamma under Black-Scholes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from grids import scenario
from pricers import price
from pricers.engines.fourier import lookback, rollback

MARKET = {"spot": 100, "expiry": 1, "rate": 0.04, "dividend": 0.01, "vol": 0.25, "monitoring": 26}
# Richardson's extrapolation of central differences, to sixth order.
FIRST, SECOND = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60, np.array([2, -27, 270, -490, 270, -27, 2]) / 180


@pytest.mark.parametrize(
    "terms",
    [
        {"product": "barrier", "right": "call", "strike": 100, "lower": 99.99, "monitoring": 252},
        {"product": "barrier", "right": "put", "strike": 105, "upper": 100.01, "rebate": 3},
        {"product": "barrier", "right": "call", "strike": 90, "lower": 101, "upper": 130, "knock": "in", "rebate": 2},
        {"product": "barrier", "right": "put", "strike": 100, "lower": 95, "vol": "0.3:0.2 0.7:0 1:0.2"},
        {"product": "touch", "lower": 90, "upper": 100.01, "knock": "in", "rebate": 10},
        {"product": "lookback_fixed", "right": "call", "strike": 100},
        {"product": "lookback_fixed", "right": "call", "strike": 60, "monitoring_end": 0.5},
        {"product": "lookback_fixed", "right": "put", "strike": 110, "running_extreme": 99.99},
        {"product": "lookback_floating", "right": "put", "running_extreme": 100},
        {"product": "lookback_floating", "right": "call", "running_extreme": 104, "monitoring_end": 0.5},
        {"product": "lookback_floating", "right": "call"},
    ],
    ids=str,
)
def test_greeks_meet_differences_of_quadrature(terms):
    case, step = scenario(**MARKET | terms), 0.08
    module = lookback if "lookback" in case.product else rollback
    prices = [price(replace(case, spot=100 + step * i), "quadrature", tolerance=1e-12).price for i in range(-3, 4)]
    result = module.METHOD.price(case, greeks=True)
    assert replace(result, greeks=None) == module.METHOD.price(case)
    assert (result.delta, result.gamma) == pytest.approx((FIRST @ prices / step, SECOND @ prices / step**2), abs=2e-8)
    assert max(result.greeks.delta.error_estimate, result.greeks.gamma.error_estimate) < 1e-7


@pytest.mark.parametrize(
    ("right", "spot", "moneyness", "vol", "expiry"),
    [("call", 100, 1.1, 0.25, 1), ("put", 0.0065, 0.5, 2.5, 30), ("put", 1e6, 1, 1e-6, 0.01), ("call", 100, 9, 0.1, 1)],
)
def test_europeans_meet_black_scholes(right, spot, moneyness, vol, expiry):
    terms = {"right": right, "spot": spot, "strike": spot * moneyness, "vol": vol, "expiry": expiry}
    case, deviation = scenario(product="european", rate=0, **terms), vol * math.sqrt(expiry)
    d1 = deviation / 2 - math.log(moneyness) / deviation
    result, expected = rollback.METHOD.price(case, greeks=True), price(case, "closed_form")
    assert abs(result.price - expected.price) <= result.error_estimate < 1e-11 * spot
    delta, gamma = result.greeks[:2]
    assert abs(delta.value - case.sign * norm.cdf(case.sign * d1)) <= delta.error_estimate < 1e-5
    assert abs(gamma.value - norm.pdf(d1) / (spot * deviation)) <= gamma.error_estimate


def test_a_first_step_with_no_vol_is_left_to_differences():
    case = scenario(**MARKET | {"product": "touch", "lower": 90, "rebate": 1, "vol": "0.3:0 1:0.2"})
    ours, theirs = (price(case, method, greeks=True) for method in ("hilbert", "quadrature"))
    assert ours.delta == pytest.approx(theirs.delta, abs=1e-7)
