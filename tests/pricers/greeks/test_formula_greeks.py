"""Delta and gamma from the methods that differentiate their own formula under Black-Scholes."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price
from pricers.contracts.curves import StepCurve
from pricers.registry import implementations
from tests.support import like_w

FIXED = {"product": "lookback_fixed", "lower": None}
FLOATING = {"product": "lookback_floating", "lower": None, "strike": None}
TOUCH = {"product": "touch", "right": None, "strike": None, "rebate": 10}
CURVES = {"vol": "0.03:0.2 0.11:0.45 0.2:0.3", "rate": "0.07:-0.02 0.2:0.1", "dividend": 0.03}
UNEVEN = {"monitoring": None, "dates": "0.01 0.011 0.06 0.15"}
CONTINUOUS = {"monitoring": "continuous"}


def own_many(contracts, name, greeks=True):
    """The method's own results, with no Greek filled in from differences."""
    method = next(method for method in implementations(name) if contracts[0].product in method.products)
    if method.price_many:
        return method.price_many(contracts, greeks=greeks)
    return [method.price(contract, greeks=greeks) for contract in contracts]


def own(contract, name):
    (result,), (plain,) = own_many([contract], name), own_many([contract], name, greeks=False)
    assert replace(result, greeks=None) == plain
    return result


def extrapolated(contract, name, step, side=0):
    """Richardson's extrapolation, as the polynomial through nine prices: about the spot, or on one side of it."""
    offsets = np.arange(-4, 5) + 4 * side
    prices = [price(replace(contract, spot=contract.spot + step * offset), name).price for offset in offsets]
    fit = np.polynomial.Chebyshev.fit(step * offsets, prices, 8)
    return fit.deriv(1)(0), fit.deriv(2)(0)


def assert_meets_differences(contract, name, side=0, of="quadrature"):
    result = own(contract, name)
    assert (result.delta, result.gamma) == pytest.approx(extrapolated(contract, of, 0.04, side), abs=1e-6)
    return result


def assert_agree(first, second, contract):
    for one, other in zip(first.greeks[:2], second.greeks[:2], strict=True):
        assert abs(one.value - other.value) <= one.error_estimate + other.error_estimate, contract


@pytest.mark.parametrize("name", ["quadrature", "wiener_hopf"])
@pytest.mark.parametrize("level", [95, 99.99, 100, 100.01, 103])
@pytest.mark.parametrize(
    "terms",
    [
        {"rebate": 3},
        {"right": "put", "strike": 108, "knock": "in", "rebate": 3},
        {"monitoring": 1, "strike": 104},
        TOUCH | {"knock": "in", "monitoring": 2},
    ],
)
def test_a_discrete_barrier_on_either_side_of_the_spot(name, level, terms):
    for barrier in {"lower": level}, {"lower": None, "upper": 200 - level}:
        result = assert_meets_differences(like_w(**terms | barrier), name)
        assert result.greeks.gamma.error_estimate < 1e-8


@pytest.mark.parametrize(
    "terms",
    [
        CURVES | {"upper": 115, "rebate": 3},
        CURVES | UNEVEN | {"lower": "0.05:99.99 0.2:93", "right": "put", "strike": 105},
        CURVES | CONTINUOUS | {"upper": "0.05:110 0.2:104", "rebate": 3},
        CURVES | CONTINUOUS | {"lower": "0.05:0 0.2:97", "knock": "in", "monitoring_end": 0.15},
        {"vol": "0.05:0 0.2:0.3", "rebate": 3},
        CURVES | FIXED,
        CURVES | FIXED | UNEVEN | {"right": "put", "running_extreme": 99.99},
        CURVES | FIXED | CONTINUOUS | {"strike": 104},
        CURVES | FIXED | CONTINUOUS | {"strike": 90},
        CURVES | FLOATING,
        CURVES | FLOATING | {"running_extreme": 101},
        CURVES | FLOATING | UNEVEN | {"right": "put", "running_extreme": 100},
        CURVES | FLOATING | CONTINUOUS | {"running_extreme": 96, "monitoring_end": 0.15},
    ],
)
def test_quadrature_with_curves_steps_and_uneven_dates(terms):
    assert assert_meets_differences(like_w(**terms), "quadrature").greeks.gamma.error_estimate < 1e-8


@pytest.mark.parametrize(("name", "market"), [("closed_form", {}), ("quadrature", CURVES)])
@pytest.mark.parametrize(
    ("terms", "side"),
    [
        ({"lower": 99.99, "rebate": 3}, 1),
        ({"lower": 90, "upper": 100.01, "right": "put", "knock": "in", "rebate": 3}, -1),
        (TOUCH | {"lower": 99.99, "upper": 102, "knock": "in"}, 1),  # a corridor that no path survives
        (TOUCH | {"lower": 99.99, "upper": 115, "knock": "in", "rate": -0.05, "dividend": -0.095}, 1),
        (FIXED | {"strike": 100}, -1),
        (FIXED | {"strike": 105, "right": "put", "running_extreme": 100}, 1),
        (FIXED | {"strike": 95, "running_extreme": 99.99}, 1),
        (FLOATING | {"running_extreme": 100}, 1),
        (FLOATING | {"right": "put", "running_extreme": 100.01}, -1),
    ],
)
def test_beside_a_continuous_barrier_or_extreme_the_greeks_are_one_sided(name, market, terms, side):
    assert_meets_differences(like_w(**market | CONTINUOUS | terms), name, side)


@pytest.mark.parametrize("name", ["bgk", "continuous"])
@pytest.mark.parametrize("market", [{}, CURVES | {"monitoring": 8}])
@pytest.mark.parametrize(
    "terms",
    [
        {"rebate": 3},
        FIXED | {"strike": 103},
        FIXED | {"strike": 90},
        FLOATING,
        FLOATING | {"right": "put", "running_extreme": 103},
        FLOATING | {"running_extreme": 110},
    ],
)
def test_an_approximation_differentiates_its_own_price(name, market, terms):
    result = assert_meets_differences(like_w(**market | terms), name, of=name)
    assert result.greeks.delta.error_estimate is None


def flat_fields(count, seed, products):
    for fields in random_scenarios(count, seed, products):
        curves = [name for name in ("vol", "rate", "dividend", "lower", "upper") if isinstance(fields.get(name), str)]
        flat = {name: float(fields[name].rpartition(":")[2]) for name in curves}
        yield fields | flat | {"dates": None, "monitoring_end": None}


def test_the_wiener_hopf_methods_agree_with_quadrature_within_the_estimates():
    for number, fields in enumerate(flat_fields(150, 1, ("barrier", "touch"))):
        single = {"upper": None} if "lower" in fields else {}
        contract = scenario(**fields | single | {"monitoring": round(1000 ** (number / 149))})
        expected = own(contract, "quadrature")
        for name in "wiener_hopf", "wiener_hopf_series":
            if not implementations(name)[0].why_not(contract):
                assert_agree(own(contract, name), expected, contract)


def test_the_closed_forms_agree_with_a_recursion_over_equal_steps_within_the_estimates():
    for fields in flat_fields(150, 2, ("barrier", "touch", "lookback_fixed", "lookback_floating")):
        contract = scenario(**fields | CONTINUOUS)
        stepped = replace(contract, vol=StepCurve((0.01 * contract.expiry,), 2 * contract.vol.values))
        assert_agree(own(contract, "closed_form"), own(stepped, "quadrature"), contract)


@pytest.mark.parametrize("level", [95, 99.99])
def test_the_wiener_hopf_methods_agree_on_a_million_dates(level):
    contract = like_w(lower=level, monitoring=1_000_000, rebate=3)
    pade, series = own(contract, "wiener_hopf"), own(contract, "wiener_hopf_series")
    assert_agree(pade, series, contract)
    assert pade.gamma == pytest.approx(series.gamma, abs=1e-6)


@pytest.mark.parametrize("name", ["closed_form", "quadrature"])
def test_a_touch_paid_at_the_hit_matches_quantlib(name):
    today, days = ql.Date(1, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, value, days)) for value in (0.1, 0.0))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), dividend, rate, vol)
    for right, side, level in (ql.Option.Put, "lower", 95), (ql.Option.Call, "upper", 100.01):
        option = ql.VanillaOption(ql.CashOrNothingPayoff(right, level, 10), ql.AmericanExercise(today, today + 73))
        option.setPricingEngine(ql.AnalyticDigitalAmericanEngine(process))
        result = own(like_w(**TOUCH | CONTINUOUS | {"knock": "in", "lower": None, side: level}), name)
        assert (result.delta, result.gamma) == pytest.approx((option.delta(), option.gamma()), abs=1e-10)


@pytest.mark.parametrize("name", ["closed_form", "quadrature"])
def test_a_contract_that_has_knocked_has_the_greeks_of_what_is_left(name):
    vanilla = own(like_w(product="european", lower=None), "closed_form")
    for terms in {"knocked": True}, {"lower": 100}:
        knocked_in, knocked_out = (own(like_w(**CONTINUOUS, **terms, knock=knock), name) for knock in ("in", "out"))
        assert (knocked_in.delta, knocked_in.gamma) == (vanilla.delta, vanilla.gamma)
        assert (knocked_out.delta, knocked_out.gamma) == (0, 0)


@pytest.mark.parametrize("name", ["quadrature", "wiener_hopf"])
def test_a_tiny_vol_costs_no_digits_where_the_barrier_is_out_of_reach(name):
    result = own(like_w(vol=1e-9, dividend=0.03), name)
    assert (result.delta, result.gamma) == pytest.approx((math.exp(-0.006), 0), abs=1e-13)
    assert result.greeks.gamma.error_estimate < 1e-13


def test_scenarios_that_share_a_sweep_get_the_greeks_that_they_get_alone():
    terms = itertools.product(("call", "put"), (90, 105), ("out", "in"), (0, 3))
    barriers = [like_w(right=right, strike=strike, knock=knock, rebate=cash) for right, strike, knock, cash in terms]
    for contracts in barriers, [like_w(**FIXED, strike=strike) for strike in (90, 100, 110)]:
        assert own_many(contracts, "quadrature") == [own(contract, "quadrature") for contract in contracts]


@pytest.mark.parametrize("name", ["closed_form", "quadrature"])
@pytest.mark.parametrize("vol", [1e-10, 1e-7])
def test_a_continuous_lookback_with_next_to_no_vol_pays_the_forwards_rise(name, vol):
    contract = like_w(**FIXED, **CONTINUOUS, vol=vol, expiry=5)
    assert price(contract, name).price == pytest.approx(100 * -math.expm1(-0.5), abs=1e-10)


def test_a_running_extreme_that_a_strong_drift_leaves_behind():
    market = {"expiry": 24, "vol": 0.016, "rate": 0.008, "dividend": 0.072}
    contract = like_w(**FLOATING, **CONTINUOUS, **market, right="put", running_extreme=116)
    assert price(contract, "quadrature").price == pytest.approx(price(contract, "closed_form").price, abs=1e-10)
