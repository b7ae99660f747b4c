import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price
from pricers.contracts import schedule as schedules
from pricers.contracts.events import EVERYWHERE, Exercise, Move, Pay, Payoff, Period, Region, Schedule
from pricers.engines.quadrature import method
from pricers.engines.quadrature.method import roll_back
from tests.support import like_w

MARKET = {"spot": 100, "expiry": 1, "rate": 0.06, "dividend": 0.02, "vol": 0.25}
VANILLA = schedules.payoff_of


def rolled_back(contract):
    return roll_back(contract, schedules.schedule_of(contract), greeks=True)


def digital(monkeypatch, contract, cash, shares):
    monkeypatch.setattr(schedules, "payoff_of", lambda each: Payoff(VANILLA(each).region, cash, shares))
    return rolled_back(contract)


def assert_cancel(*terms, within=1e-8):
    """The weighted prices, deltas and gammas each add up to zero, within their estimates."""
    prices = [(weight * each.price, abs(weight) * each.error_estimate) for weight, each in terms]
    assert abs(sum(value for value, _ in prices)) <= sum(error for _, error in prices) < within
    for name in "delta", "gamma":
        greeks = [(weight, each.greek(name)) for weight, each in terms]
        total = sum(weight * greek.value for weight, greek in greeks)
        assert abs(total) <= sum(abs(weight) * greek.error_estimate for weight, greek in greeks), name


def random_barriers(count, seed, products):
    for fields in random_scenarios(count, seed, products):
        if isinstance(fields.get("monitoring"), int):
            fields["monitoring"] = min(fields["monitoring"], 60)
        yield fields


def test_it_agrees_with_the_forward_sweep_on_random_barriers_and_touches():
    for fields in random_barriers(80, 7, ("barrier", "barrier", "touch")):
        contract = scenario(**fields)
        assert_cancel((1, rolled_back(contract)), (-1, method.price_many([contract], greeks=True)[0]))


@pytest.mark.parametrize(
    "terms",
    [
        {"vol": "0.06:0.00001 0.13:0.001 0.2:0.3", "monitoring": 20, "lower": 99.7, "rebate": 5},
        {"vol": "0.06:0.3 0.13:0 0.2:0.3", "monitoring": 10, "upper": 110, "knock": "in"},
        {"vol": "0.1:0 0.2:0.3", "rate": 0, "lower": 100, "rebate": 5},  # touching counts as crossing
        {"vol": "0.1:0 0.2:0.3", "rate": 0, "lower": None, "upper": 100, "rebate": 5},
        {"vol": 3, "expiry": 30, "monitoring": 6},
        {"vol": 0, "lower": None, "upper": 101, "rebate": 5, "monitoring": "continuous"},
        {"spot": 90, "knock": "in", "monitoring": "continuous"},
        {"knocked": True, "rebate": 5, "rebate_at": "expiry"},
    ],
    ids=str,
)
def test_it_agrees_with_the_forward_sweep_in_corners(terms):
    ours, theirs = rolled_back(like_w(**terms)), price(like_w(**terms), "quadrature")
    assert abs(ours.price - theirs.price) <= ours.error_estimate + theirs.error_estimate < 1e-9


def test_a_later_term_goes_to_the_engine(monkeypatch):
    monkeypatch.setattr("pricers.contracts.scenario._LATER_TERMS", [("rebate", 0.0)])
    plain, later = like_w(), like_w(rebate=3)
    expected = [rolled_back(later), *method.forward.price_many([plain], greeks=True), rolled_back(later)]
    assert method.price_many([later, plain, later], greeks=True) == expected


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("terms", [{}, {"vol": 5, "expiry": 100}, {"vol": 1e-6}, {"vol": 0}, {"strike": 1e5}], ids=str)
def test_europeans_meet_the_formula(right, terms):
    contract = scenario(**{"product": "european", "right": right, "strike": 104, **MARKET, **terms})
    ours, formula = rolled_back(contract), price(contract, "closed_form", greeks=True)
    assert_cancel((1, ours), (-1, formula))


def test_an_asset_digital_less_cash_digitals_is_the_vanilla(monkeypatch):
    for fields in random_barriers(40, 9, ("barrier",)):
        contract = scenario(**fields | {"rebate": None, "rebate_at": None})
        asset, cash = digital(monkeypatch, contract, 0.0, 1.0), digital(monkeypatch, contract, 1.0, 0.0)
        vanilla = method.price_many([contract], greeks=True)[0]
        assert_cancel((1, asset), (-contract.strike, cash), (-contract.sign, vanilla))


@pytest.mark.parametrize(("right", "side", "strike"), [("call", "upper", 110), ("put", "lower", 93)])
@pytest.mark.parametrize(
    "terms", [{"monitoring": 12}, {"dates": "0.3 0.300001 0.7 1"}, {"monitoring": 8, "rate": 0}], ids=str
)
def test_a_bermudan_cash_digital_is_a_one_touch(monkeypatch, right, side, strike, terms):
    """With no negative rate there is nothing to wait for, once it is in the money."""
    touch = scenario(**MARKET | terms | {side: strike}, product="touch", knock="in", rebate=10, rebate_at="hit")
    result = digital(monkeypatch, scenario(**MARKET | terms, product="bermudan", right=right, strike=strike), 10.0, 0.0)
    assert_cancel((1, result), (-1, price(touch, "quadrature", greeks=True)))
    assert result.boundary.level == pytest.approx([strike] * len(touch.monitoring_times()))
    assert result.boundary.far_level is None


@pytest.mark.parametrize("share", [0.5, 0.9999, 1.0001])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_region_or_a_gap_narrower_than_the_samples_is_found(share, sign):
    """Holding on is worth a bump, or one less a bump. Exercise pays cash that is `share` of the way to its peak."""
    contract = scenario(product="bermudan", right="put", spot=100, strike=100, expiry=1, rate=0, vol=0.2, monitoring=2)
    deviation, low, high = 0.2 * math.sqrt(0.5), math.log(0.95), math.log(1.05)
    mean = -0.5 * deviation**2

    def bump(x):
        return norm.cdf(high, x + mean, deviation) - norm.cdf(low, x + mean, deviation)

    peak = 0.5 * (low + high) - mean
    level = share * bump(peak)
    kinks = [brentq(lambda x: bump(x) - level, peak, peak + side, xtol=1e-15) for side in (-1, 1) if share < 1]
    expected, _ = quad(
        lambda x: norm.pdf(x, mean, deviation) * (1 + max(sign * bump(x), sign * level)),
        *(-2, 2),
        points=[peak, *kinks],
        epsabs=1e-14,
        epsrel=1e-13,
    )
    at_expiry = Pay(0, Payoff(EVERYWHERE, 1.0)), Pay(0, Payoff(Region(95.0, 105.0), sign))
    periods = [Period(0.5, (Exercise(0, Payoff(EVERYWHERE, 1 + sign * level)),)), Period(1.0, at_expiry)]
    result = roll_back(contract, Schedule(periods), tolerance=1e-12)
    assert abs(result.price - expected) <= result.error_estimate < 1e-12


def test_a_forward_may_be_worth_less_than_nothing_unless_the_holder_can_walk_away():
    contract = scenario(**MARKET, product="bermudan", right="call", strike=120, monitoring=2)
    at_expiry = Period(1.0, (Pay(0, Payoff(EVERYWHERE, -120.0)), Pay(0, Payoff(EVERYWHERE, 0.0, 1.0))))
    bound = roll_back(contract, Schedule([Period(0.5), at_expiry]))
    assert bound.price == pytest.approx(100 * math.exp(-0.02) - 120 * math.exp(-0.06), abs=1e-11)

    free = roll_back(contract, Schedule([Period(0.5, (Exercise(0, Payoff(Region(high=1.0), 0.0)),)), at_expiry]))
    call = scenario(**MARKET | {"expiry": 0.5}, product="european", right="call", strike=120 * math.exp(-0.02))
    assert free.price == pytest.approx(math.exp(-0.01) * price(call, "closed_form").price, abs=1e-11)


BELOW, ABOVE, CASH = Region(high=90.0), Region(low=120.0), Pay(0, Payoff(EVERYWHERE, 1.0))


@pytest.mark.parametrize(
    ("throughout", "at_end", "reason"),
    [
        ((Exercise(0, Payoff(BELOW, 1.0)),), (CASH,), "only barriers"),
        ((Move(0, BELOW, 1), Move(0, ABOVE)), (CASH,), "only barriers"),
        ((Move(0, BELOW),), (CASH, Move(0, ABOVE)), "no dated event"),
        ((Move(0, Region(high=100.0)),), (CASH,), "already past"),
        ((Pay(0, Payoff(BELOW, 1.0)), Move(0, BELOW), Move(0, ABOVE)), (CASH,), "the same cash"),
    ],
)
def test_it_refuses_continuous_events_that_it_cannot_value(throughout, at_end, reason):
    contract = like_w(monitoring="continuous")
    result = roll_back(contract, Schedule([Period(contract.expiry, at_end, throughout)], 2))
    assert result.status == "not_applicable"
    assert reason in result.reason
