import math

import numpy as np
import pytest
import QuantLib as ql

from grids import scenario
from pricers import price
from pricers.engines.pde import method as pde
from pricers.engines.trees import binomial

BASE = {"product": "american", "right": "put", "spot": 100, "strike": 100, "expiry": 1}
MARKET = {"rate": 0.05, "dividend": 0.01, "vol": 0.25}
TWO_BOUNDARIES = {"spot": 85, "expiry": 3, "rate": -0.006, "dividend": -0.03, "vol": 0.15}
TODAY = ql.Date(1, 1, 2020)


def build(**fields):
    return scenario(**BASE | MARKET | fields)


def quantlib(contract, exercise, engine):
    """Time is rescaled so that the expiry is 360 days away."""
    ql.Settings.instance().evaluationDate = TODAY
    days, years = ql.Actual360(), contract.expiry
    dividend, rate = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, curve.value * years, days))
        for curve in (contract.dividend, contract.rate)
    )
    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), contract.vol.value * math.sqrt(years), days)
    spot = ql.QuoteHandle(ql.SimpleQuote(contract.spot))
    process = ql.BlackScholesMertonProcess(spot, dividend, rate, ql.BlackVolTermStructureHandle(vol))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(int(contract.sign), contract.strike), exercise)
    option.setPricingEngine(engine(process))
    return option.NPV()


def quantlib_american(contract):
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    exercise = ql.AmericanExercise(TODAY, TODAY + 360)
    return quantlib(contract, exercise, lambda process: ql.QdFpAmericanEngine(process, scheme))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"right": "call", "rate": 0, "dividend": 0.05},
        {"right": "call", "spot": 150, "dividend": 0.08, "vol": 0.8, "expiry": 10},
        {"spot": 60, "rate": 0.03, "dividend": 0.1, "expiry": 5},
        {"spot": 101, "rate": 0.12, "vol": 0.05, "expiry": 10},
        {"spot": 74},  # half a percent from the boundary
        {"expiry": 1 / 52},
    ],
    ids=str,
)
def test_americans_agree_with_quantlib(fields):
    contract = build(**fields)
    result = price(contract, pde.METHOD)
    assert abs(result.price - quantlib_american(contract)) <= result.error_estimate <= 2e-6 * contract.spot


def test_a_tolerance_buys_digits():
    result = price(build(dividend=0.05), pde.METHOD, tolerance=1e-6)
    # Andersen (2015), Real Time American Option Pricing, table 1.
    assert abs(result.price - 9.569445298917) <= result.error_estimate <= 1e-6


@pytest.mark.parametrize("right", ["put", "call"])
def test_bermudans_agree_with_quantlib(right):
    days = [30, 45, 200, 360]
    contract = build(product="bermudan", right=right, dividend=0.06, dates=[day / 360 for day in days[:-1]])
    exercise = ql.BermudanExercise([TODAY + day for day in days])
    expected = quantlib(contract, exercise, lambda process: ql.FdBlackScholesVanillaEngine(process, 1440, 2000))
    assert price(contract, pde.METHOD).price == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"rate": -0.01, "dividend": 0, "spot": 90},
        {"right": "call", "dividend": 0, "vol": "0.3:0.4 0.6:0 1:0.1"},
        {"right": "call", "dividend": 0, "vol": 2.5, "expiry": 30},
        {"product": "bermudan", "monitoring": 1},
        {"product": "bermudan", "monitoring": 12, "rate": 0, "dividend": 0},
    ],
    ids=str,
)
def test_without_early_exercise_it_is_the_european(fields):
    result = price(build(**fields), pde.METHOD)
    european = price(build(**fields | {"product": "european"}), "closed_form")
    assert abs(result.price - european.price) <= result.error_estimate
    assert set(result.boundary.time_to_expiry) <= {0.0}


@pytest.mark.parametrize(
    "fields",
    [
        TWO_BOUNDARIES,
        TWO_BOUNDARIES | {"spot": 22},
        {"vol": "0.3:0.4 0.6:0 1:0.1", "rate": "0.5:0.1 1:0.02"},
        {"spot": 70, "rate": "0.4:-0.03 0.8:0.1 1:-0.05", "dividend": "0.6:0.02 1:-0.04"},
        TWO_BOUNDARIES | {"product": "bermudan", "monitoring": 12},
        {"product": "bermudan", "dates": "0.1 0.5 0.500114 0.8", "vol": "0.3:0.4 0.6:0 1:0.1"},
    ],
    ids=str,
)
def test_curves_and_two_boundaries_agree_with_a_fine_tree(fields):
    contract = build(**fields)
    tree = price(contract, binomial.METHOD, steps=120_000)
    assert price(contract, pde.METHOD).price == pytest.approx(tree.price, abs=1e-4)


@pytest.mark.parametrize("vol", [0, 1e-6])
def test_with_no_vol_it_waits_for_the_best_time(vol):
    result = price(build(spot=90, rate=0.05, dividend=0.1, vol=vol, expiry=30), pde.METHOD)
    # 100 d - 90 d^2 peaks at the discount factor d = 5 / 9.
    assert abs(result.price - 250 / 9) <= result.error_estimate < 1e-3


@pytest.mark.parametrize("fields", [{"vol": 0.001}, {"vol": 0}, {"expiry": 0}, {"vol": 0.1, "rate": 0.12}], ids=str)
def test_immediate_exercise_is_worth_the_payoff(fields):
    result = price(build(spot=90, **fields), pde.METHOD)
    assert result.price == pytest.approx(10, abs=1e-9)
    assert result.reason is None  # the grid found the payoff, and no clamp did


@pytest.mark.parametrize("spot", [100, 400])
def test_the_boundary_tends_to_the_perpetual_one(spot):
    boundary = price(build(spot=spot, rate=0.1, dividend=0, vol=0.2, expiry=60), pde.METHOD).boundary
    assert np.all(np.diff(boundary.time_to_expiry) > 0)
    assert boundary.time_to_expiry[-1] == pytest.approx(60)
    assert boundary.level[-1] == pytest.approx(100 / (1 + 0.2**2 / (2 * 0.1)), abs=0.01)
    assert boundary.far_level is None


@pytest.mark.parametrize("right", ["put", "call"])
def test_the_premium_vanishes_only_between_two_boundaries(right):
    market = {"right": right, "vol": 0.1} | dict(
        zip(("rate", "dividend") if right == "put" else ("dividend", "rate"), (-0.01, -0.03), strict=True)
    )
    boundary = price(build(**market), pde.METHOD).boundary
    low, high = sorted((boundary.level[-1], boundary.far_level[-1]))
    for spot, exercised in (0.99 * low, False), (1.01 * low, True), (0.99 * high, True), (1.01 * high, False):
        premium = price(build(spot=spot, **market), pde.METHOD).price - abs(spot - 100)
        assert (premium < 1e-7) == exercised


def test_a_bermudans_boundary_is_where_the_payoff_meets_the_european():
    boundary = price(build(product="bermudan", monitoring=2), pde.METHOD).boundary
    assert boundary.time_to_expiry == (0.0, 0.5)
    european = price(build(product="european", spot=boundary.level[1], expiry=0.5), "closed_form")
    assert european.price == pytest.approx(100 - boundary.level[1], abs=1e-3)


def test_a_perpetual_is_not_applicable():
    assert price(build(expiry="inf"), pde.METHOD).status == "not_applicable"
