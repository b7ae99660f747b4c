import math

import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.engines.pde import method as pde
from pricers.engines.pde.extrapolation import SMOOTH, extrapolate

BASE = {"product": "barrier", "right": "call", "spot": 100, "strike": 100, "expiry": 1}
MARKET = {"rate": 0.04, "dividend": 0.01, "vol": 0.25}
TOUCH = {"product": "touch", "right": None, "strike": None, "rebate": 100}
CONTINUOUS = {"monitoring": "continuous"}

CASES = {
    "daily": {"lower": 95, "monitoring": 252},
    "spot past the barrier": {"spot": 85, "lower": 90, "monitoring": 12},
    "spot on the barrier, one date": {"right": "put", "strike": 120, "lower": 100, "monitoring": 1},
    "strike a hair from the barrier": {"right": "put", "upper": 100.0001, "monitoring": 52},
    "dates an hour apart": {"lower": 90, "upper": 130, "dates": "0.25 0.5 0.500114 0.75 1"},
    "a sharp barrier just after a distant one": {"lower": "0.5:70 1:101", "dates": "0.5 0.500001 1"},
    "early window": {"lower": 95, "knock": "in", "rebate": 3, "dates": "0.1 0.2 0.3"},
    "steps": {"lower": "0.3:90 0.6:0 1:97", "upper": "0.5:inf 1:125", "rebate": 2, "monitoring": 24},
    "huge variance": {"vol": 2.5, "expiry": 30, "lower": 60, "monitoring": 12},
    "low vol": {"vol": 0.01, "rate": 0.15, "expiry": 10, "upper": 400, "rebate": 5, "monitoring": 120},
    "a step with no vol": {"vol": "0.4:0.3 0.7:0 1:0.2", "upper": 115, "rebate": 4, "monitoring": 20},
    "small spot": {"spot": 0.0065, "strike": 0.0066, "upper": 0.0072, "vol": 0.09, "monitoring": 52},
    "double no-touch": TOUCH | {"lower": 85, "upper": 120, "monitoring": 52},
    "continuous, close": CONTINUOUS | {"lower": 99.99, "rebate": 1},
    "continuous, narrow": CONTINUOUS | {"right": "put", "strike": 120, "lower": 99.99, "upper": 100.5},
    "continuous, steps": CONTINUOUS | {"lower": "0.3:90 1:97", "vol": "0.5:0.2 1:0.4", "monitoring_end": 0.8},
    "continuous, drift into the barrier": CONTINUOUS | {"vol": 0.002, "upper": 103, "rebate": 5},
    "continuous, drift off the barrier": CONTINUOUS | {"vol": 0.002, "lower": 99.99, "rebate": 5},
    "continuous, a step with no vol": CONTINUOUS | {"vol": "0.4:0.3 0.7:0 1:0.2", "upper": 115, "rebate": 4},
    "continuous, negative rate": CONTINUOUS | TOUCH | {"knock": "in", "rate": -0.02, "upper": 110},
}


def build(**fields):
    return scenario(**BASE | MARKET | fields)


@pytest.mark.parametrize("fields", CASES.values(), ids=CASES)
def test_the_error_is_within_a_useful_estimate(fields):
    contract = build(**fields)
    result, exact = price(contract, pde.METHOD), price(contract, "quadrature")
    assert abs(result.price - exact.price) <= result.error_estimate <= 1e-5 * contract.notional


@pytest.mark.parametrize("monitoring", [12, "continuous"])
def test_a_tolerance_buys_digits(monitoring):
    contract = build(upper=130, monitoring=monitoring)
    result = price(contract, pde.METHOD, tolerance=5e-7)
    assert abs(result.price - price(contract, "quadrature").price) <= result.error_estimate <= 5e-7


def test_a_certain_path_that_touches_has_crossed():
    contract = build(vol="0.5:0 1:0.3", dividend=0.04, lower=100, rebate=2, monitoring=4)
    assert price(contract, pde.METHOD).price == pytest.approx(2 * math.exp(-0.01), abs=1e-7)


def test_dates_with_no_vol_and_no_drift_change_nothing():
    still = {"rate": 0, "dividend": 0, "lower": 95}
    result = price(build(**still, vol="0.5:0.3 1:0", monitoring=200), pde.METHOD)
    exact = price(build(**still, vol=0.3, expiry=0.5, monitoring=100), "quadrature")
    assert abs(result.price - exact.price) <= result.error_estimate


def test_levels_that_agree_by_accident_are_not_believed():
    # The first level is far off, and the next three have the same wrong limit.
    errors = dict.fromkeys(SMOOTH.levels[1:4], 0.01) | {SMOOTH.levels[0]: 1.0}
    limit, estimate = extrapolate(lambda level: np.array([errors.get(level, 0.0)]), 1e-3, math.inf)
    assert abs(limit) <= estimate <= 1e-3


@pytest.mark.parametrize(
    "fields",
    [{"monitoring": 10**6}, {"monitoring": 1000, "vol": "0.5:0.3 1:0", "rebate": 1}],
    ids=["many dates", "many stairs"],
)
def test_it_states_its_cost_limits(fields):
    assert "costs too much" in price(build(upper=120, **fields), pde.METHOD).reason
