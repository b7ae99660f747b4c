"""Dividends, and continuous events on several states. Each American has an identity or a peer to meet."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from benchmarks.random_scenarios import random_americans
from grids import scenario
from pricers import price
from pricers.contracts.events import Exercise, Schedule
from pricers.contracts.schedule import payoff_of, schedule_of
from pricers.engines.fourier import rollback
from pricers.engines.pde import method
from pricers.engines.pde.general.standing import roll_back_state
from pricers.engines.pde.obstacle import fitted_generator
from tests.support import case_rows

BASE = dict(product="barrier", right="call", spot=100, strike=100, expiry=1, rate=0.05, vol=0.25)
AMERICAN = dict(exercise="american", monitoring="continuous")
NOTE = dict(product="autocallable", right=None, upper=102, lower=75, coupon=2, coupon_barrier=85, monitoring=4)
KIKO = dict(lower=85, upper=115, lower_knock="out", upper_knock="in")


def build(**fields):
    return scenario(**BASE | fields)


def meets(result, expected, error=1e-9, most=2e-5):
    return abs(result.price - expected) - error <= result.error_estimate <= most


@pytest.fixture
def _no_steppers(monkeypatch):
    monkeypatch.setattr(method, "has_a_stepper", lambda _claim: False)
    monkeypatch.setattr(method, "_in_parts", lambda claims: (0.0, claims))


def test_the_cases_are_met():
    for row, contract in case_rows("terms", "published_terms"):
        if contract.product != "asian" and contract.model is None:
            result = price(contract, "pde")
            assert meets(result, float(row["expected"]), float(row["tolerance"]), 5e-4), (row["id"], result)


def test_one_time_step_is_exact_with_two_exercise_regions():
    nodes, market = np.linspace(-1.0, 1.0, 81), (2e-4, 1e-4)  # too short a step for an edge to be corrected
    payoff = 3.0 - np.exp(nodes)
    later = payoff + 0.1 * np.cos(7.0 * nodes).clip(0.0)
    course = np.array([[0, 1], [3, 3], [1, 1], [3, 3], [-1, -1]], float)
    values, edges = later.copy(), np.zeros(len(nodes))
    roll_back_state(nodes, values, np.array(fitted_generator(nodes, *market)), course, np.zeros(0, np.int64), edges)
    down, up = (weights[1:-1] for weights in fitted_generator(nodes, *market))
    held = (later[1:-1] + down * values[:-2] + up * values[2:]) / (1.0 + down + up)
    assert values[1:-1] == pytest.approx(np.maximum(held, payoff[1:-1]), abs=1e-13)
    assert np.count_nonzero(edges) == 4


@pytest.mark.usefixtures("_no_steppers")
def test_estimates_cover_the_errors_of_plain_americans():
    for row in random_americans(24, 515_203):
        contract = scenario(**row)
        expected = price(contract, "andersen_lake", tolerance=1e-8)
        assert meets(price(contract, "pde"), expected.price, expected.error_estimate, 3e-5), row


@pytest.mark.usefixtures("_no_steppers")
@pytest.mark.parametrize(
    "fields",
    [
        KIKO | dict(monitoring_start=0.3, settlement_lag=0.1, proportional_dividends="0.6:0.03"),
        dict(lower="0.5:80 1:90", upper=130, rebate=4, rebate_at="expiry"),
        dict(lower=90, knock="in", rebate=4, monitoring_end=0.8),
    ],
    ids=["kiko", "steps", "knock-in"],
)
def test_continuous_barriers_agree_with_quadrature(fields):
    contract = build(monitoring="continuous", **fields)
    assert meets(price(contract, "pde", tolerance=2e-5), price(contract, "quadrature").price)


@pytest.mark.parametrize(
    "fields",
    [KIKO | dict(monitoring="continuous"), NOTE | dict(lower_monitoring="continuous", memory=True)],
    ids=["kiko", "note"],
)
def test_a_continuous_knock_in_is_the_same_by_parity_and_by_states(fields):
    expected = price(build(**fields), "quadrature").price
    for dividends in None, "0.4:1e-10":
        assert meets(price(build(cash_dividends=dividends, **fields), "pde"), expected, most=5e-4)


@pytest.mark.parametrize("lower", [0, 90])
def test_a_call_is_exercised_only_just_before_its_dividend(lower):
    """The paths that survive half a year have a density by images, and after the drop the call is a European."""
    barrier = dict(lower=lower, monitoring="continuous") if lower else dict(product="european")
    later = build(expiry=0.5, **barrier)
    mean, deviation, floor = 0.5 * (0.05 - 0.25**2 / 2), 0.25 * math.sqrt(0.5), math.log((lower or 20) / 100)

    def gain(spot):
        return spot - 100 - price(replace(later, spot=spot - 6), "closed_form").price

    edges = np.log([(lower or 20) + 6, brentq(gain, 100, 200), 400]) - math.log(100)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    halves = np.diff(edges)[:, None] / 2
    places, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
    density = np.exp(-((places - mean) ** 2) / (2 * deviation**2)) / (deviation * math.sqrt(math.tau))
    density *= -np.expm1(-2 * floor * (floor - places) / deviation**2) if lower else 1.0
    values = [spot - 100 - min(gain(spot), 0.0) for spot in (100 * np.exp(places)).tolist()]
    contract = build(cash_dividends="0.5:6", **(barrier | AMERICAN if lower else dict(product="american")))
    assert meets(price(contract, "pde"), math.exp(-0.025) * weights @ (density * values))


def test_a_put_with_dividends_agrees_with_quantlib():
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, none = (ql.YieldTermStructureHandle(ql.FlatForward(today, it, days)) for it in (0.05, 0.0))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100.0)), none, rate, vol)
    dividends = ql.DividendVector([today + 73, today + 219], [1.0, 1.5])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 105.0), ql.AmericanExercise(today, today + 365))
    values = []
    for steps in 400, 800:  # its error is of first order in time
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, steps, 1500))
        values.append(option.NPV())
    result = price(build(product="american", right="put", strike=105, cash_dividends="0.2:1 0.6:1.5"), "pde")
    assert meets(result, 2 * values[1] - values[0], 0.3 * abs(values[1] - values[0]))
    assert result.boundary is None


@pytest.mark.parametrize("fields", [{}, dict(parisian=2), dict(lower=None, upper=120, rebate=5)], ids=str)
def test_a_call_with_no_dividend_is_exercised_only_just_before_a_date(fields):
    terms = dict(lower=97, strike=85, monitoring=6) | fields
    european = schedule_of(contract := build(**terms))
    rights = tuple(Exercise(state, payoff_of(contract)) for state in range(european.states))
    dated = Schedule([it._replace(at_end=rights + it.at_end) for it in european.periods], european.states)
    assert meets(price(build(exercise="american", **terms), "pde"), rollback.roll_back(contract, dated).price)


def test_a_call_is_exercised_at_the_instant_before_a_touch():
    expected = price(build(upper=120, rebate=20, monitoring="continuous"), "closed_form").price
    assert meets(price(build(upper=120, rebate=3, **AMERICAN), "pde"), expected)


def test_a_knock_in_is_an_american_from_the_first_passage():
    """Dai and Kwok (2004). The time of the hit is 1 - u^2, since the American grows as the root of its life."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    roots, level, drift = (nodes + 1) / 2, math.log(0.8), 0.05 - 0.25**2 / 2
    times = 1 - roots**2
    density = -level / (0.25 * np.sqrt(math.tau * times**3)) * np.exp(-((level - drift * times) ** 2) / (0.125 * times))
    puts = [build(product="american", right="put", spot=80, strike=82, expiry=1 - time) for time in times]
    values = [price(put, "andersen_lake", tolerance=1e-7).price for put in puts]
    expected = weights * roots @ (density * np.exp(-0.05 * times) * values)
    assert meets(price(build(right="put", strike=82, lower=80, knock="in", **AMERICAN), "pde"), expected, 1e-7)


def test_a_dividend_above_the_spot_leaves_a_put_its_strike():
    result = price(build(product="european", right="put", cash_dividends="0.5:400"), "pde")
    assert meets(result, 100 * math.exp(-0.05))


def test_a_lag_discounts_an_american_and_its_greeks():
    put = dict(product="american", right="put")
    result, plain = price(build(settlement_lag=0.5, **put), "pde", greeks=True), build(**put)
    expected, discount = price(plain, "andersen_lake", greeks=True), math.exp(-0.025)
    assert meets(result, discount * expected.price, 1e-7, 1e-4)
    values = expected.delta, expected.gamma, expected.vega, expected.rho - 0.5 * expected.price
    for greek, theirs, value in zip(result.greeks, expected.greeks, values, strict=True):
        assert abs(greek.value - discount * value) <= greek.error_estimate + theirs.error_estimate < 0.05


@pytest.mark.parametrize("spot", [100, 70], ids=["held", "exercised"])
def test_an_american_barrier_has_greeks(spot):
    """The barrier is past the exercise boundary, so it never matters."""
    result = price(build(right="put", spot=spot, lower=50, **AMERICAN), "pde", greeks=True)
    expected = price(build(product="american", right="put", spot=spot), "andersen_lake", greeks=True)
    for ours, theirs in zip(result.greeks, expected.greeks, strict=True):
        assert abs(ours.value - theirs.value) <= ours.error_estimate + theirs.error_estimate < 0.1


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (dict(product="american", cash_dividends="0.5:3", vol="0.3:0 1:0.2"), "some vol"),
        (dict(lower=90, vol=0.001, **AMERICAN), "a drift of under"),
        (dict(lower=90, exercise="american", monitoring=1000, parisian=20), "dates times its states"),
    ],
)
def test_what_is_out_of_reach_is_refused(fields, words):
    result = price(build(**fields), "pde")
    assert result.status == "not_applicable"
    assert words in result.reason
