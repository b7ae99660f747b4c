"""Payoffs that jump, and the schedules that no solver takes."""

import math
from dataclasses import replace

import pytest
import QuantLib as ql

from grids import scenario
from pricers import price
from pricers.contracts.events import Exercise, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.schedule import payoff_of, schedule_of
from pricers.engines.pde.method import roll_back

BASE = {"right": "call", "spot": 100, "strike": 105, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": 0.25}
TOUCH = {"product": "touch", "right": None, "strike": None, "rebate": 100}
PUT = Payoff(Region(0.0, 105.0, is_closed=False), 105.0, -1.0)
BELOW, ABOVE = Region(high=80.0), Region(low=120.0)


def build(**fields):
    return scenario(**BASE | fields)


def digital(contract, cash=100.0, shares=0.0, **options):
    """The contract with a payoff of so much cash or so many shares where it is in the money."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pricers.contracts.schedule.payoff_of", lambda it: Payoff(payoff_of(it).region, cash, shares))
        schedule = schedule_of(contract)
    return roll_back(contract, schedule, **options)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("kind", ["vanilla", "cash", "asset"])
def test_europeans_and_their_greeks_agree_with_quantlib(right, kind):
    contract = build(product="european", right=right)
    terms = int(contract.sign), 105.0
    payoff, result = {
        "vanilla": lambda: (ql.PlainVanillaPayoff(*terms), price(contract, "pde", greeks=True)),
        "cash": lambda: (ql.CashOrNothingPayoff(*terms, 100.0), digital(contract, greeks=True)),
        "asset": lambda: (ql.AssetOrNothingPayoff(*terms), digital(contract, 0.0, 1.0, greeks=True)),
    }[kind]()
    black = ql.BlackCalculator(payoff, 100 * math.exp(0.03), 0.25, math.exp(-0.05))
    assert abs(result.price - black.value()) <= result.error_estimate <= 1e-4
    expected = black.delta(100), black.gamma(100), black.vega(1), black.rho(1)
    for greek, value in zip(result.greeks, expected, strict=True):
        assert abs(greek.value - value) <= greek.error_estimate < 1e-2


@pytest.mark.parametrize(("right", "barrier"), [("call", "upper"), ("put", "lower")])
def test_a_bermudan_digital_is_a_one_touch(right, barrier):
    result = digital(build(product="bermudan", right=right, monitoring=6), greeks=True)
    touch = build(**TOUCH, knock="in", rebate_at="hit", monitoring=6, **{barrier: 105})
    expected = price(touch, "quadrature", greeks=True)
    assert abs(result.price - expected.price) <= result.error_estimate <= 1e-4
    for ours, theirs in zip(result.greeks, expected.greeks, strict=True):
        assert abs(ours.value - theirs.value) <= ours.error_estimate + theirs.error_estimate < 2e-2
    assert result.boundary.level == pytest.approx([105] * 6)


@pytest.mark.parametrize(
    "fields",
    [{"monitoring": 12}, {"monitoring": "continuous"}, {"monitoring": "continuous", "vol": 0.005, "dividend": 0.1}],
    ids=["discrete", "continuous", "drift into the barrier"],
)
def test_a_digital_struck_on_its_barrier_is_a_no_touch(fields):
    result = digital(build(product="barrier", strike=95, lower=95, **fields))
    expected = price(build(**TOUCH, lower=95, **fields), "quadrature")
    assert abs(result.price - expected.price) <= result.error_estimate <= 5e-4


@pytest.mark.parametrize(
    "fields",
    [
        {"monitoring": 12, "upper": 120},
        {"monitoring": 12, "lower": 90, "knock": "in"},
        {"monitoring": "continuous", "lower": 90, "upper": 130},
        {"monitoring": "continuous", "upper": 120, "knock": "in", "monitoring_end": 0.7},
        {"monitoring": "continuous", "vol": 0.005, "strike": 102.98, "upper": 103},
    ],
    ids=str,
)
def test_a_digital_with_a_barrier_is_the_derivative_in_the_strike(fields):
    contract = build(product="barrier", **fields)
    below, above = (price(replace(contract, strike=contract.strike + by), "quadrature") for by in (-5e-5, 5e-5))
    result = digital(contract)
    assert abs(result.price - 100 * (below.price - above.price) / 1e-4) <= result.error_estimate <= 5e-4


def test_free_exercise_of_a_digital_is_refused():
    assert "a call or a put" in digital(build(product="american")).reason


@pytest.mark.parametrize(
    ("periods", "states", "words"),
    [
        ([Period(1.0, (Pay(1, PUT),), (Move(0, BELOW, 1), Move(1, ABOVE, 0)))], 2, "back to an earlier state"),
        ([Period(1.0, (), (Exercise(0, PUT), Exercise(0, PUT._replace(cash=210.0, shares=-2.0))))], 1, "one payoff"),
        ([Period(1.0, (Pay(0, PUT),), (Move(0, Region(110.0, 120.0)),))], 1, "below and above"),
    ],
)
def test_what_no_solver_takes_is_refused(periods, states, words):
    result = roll_back(build(product="american"), Schedule(periods, states))
    assert result.status == "not_applicable"
    assert words in result.reason
