"""The least and the most that a contract can be worth without arbitrage, under any model."""

import math

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import EXERCISE_PRODUCTS, LOOKBACK_PRODUCTS, Scenario

Bounds = tuple[float, float]
UNBOUNDED: Bounds = (-math.inf, math.inf)
_LARGEST_LOG = 700.0  # short of overflow


def no_arbitrage_bounds(scenario: Scenario) -> Bounds:
    if scenario.product in EXERCISE_PRODUCTS:
        return _early_exercise(scenario)
    if scenario.product in LOOKBACK_PRODUCTS:
        return _lookback(scenario)
    if scenario.product == "european":
        return _european(scenario)
    (least_option, most_option), (least_cash, most_cash) = _barrier_option(scenario), _rebate(scenario)
    return least_option + least_cash, most_option + most_cash


def _discount(curve: StepCurve, time: float) -> float:
    return math.exp(min(-curve.integral(time), _LARGEST_LOG))


def _largest_discount(curve: StepCurve, end: float) -> float:
    """Over all times up to `end`. It is above one where the rate is negative."""
    if end == math.inf and curve.values[-1] < 0.0:
        return math.inf
    return max(_discount(curve, time) for time in (0.0, *curve.knots, end) if time <= end and time < math.inf)


def _forward_gain(scenario: Scenario, time: float) -> float:
    """The present value of exercising at this time, come what may. No digital is sure to pay as much."""
    if scenario.payoff != "vanilla":
        return 0.0
    share, cash = scenario.spot * _discount(scenario.dividend, time), scenario.strike * _discount(scenario.rate, time)
    return scenario.sign * (share - cash)


def _received(scenario: Scenario) -> tuple[float, StepCurve]:
    """The most that exercise delivers, and the curve that discounts it."""
    if scenario.payoff == "cash":
        return scenario.payout, scenario.rate
    return (scenario.spot, scenario.dividend) if scenario.right == "call" else (scenario.strike, scenario.rate)


def _european(scenario: Scenario) -> Bounds:
    amount, curve = _received(scenario)
    return max(_forward_gain(scenario, scenario.expiry), 0.0), amount * _discount(curve, scenario.expiry)


def _early_exercise(scenario: Scenario) -> Bounds:
    if scenario.monitoring is None:
        first = 0.0
    else:
        first = scenario.dates[0] if scenario.dates else scenario.expiry / scenario.monitoring
    gains = [_forward_gain(scenario, time) for time in (first, scenario.expiry) if time < math.inf]
    amount, curve = _received(scenario)
    return max(0.0, *gains), amount * _largest_discount(curve, scenario.expiry)


def _barrier_option(scenario: Scenario) -> Bounds:
    if scenario.product == "touch":
        return 0.0, 0.0
    if scenario.knocked:
        return _european(scenario) if scenario.knock == "in" else (0.0, 0.0)
    most = _european(scenario)[1]
    cap = scenario.upper if scenario.right == "call" else scenario.lower
    if scenario.knock == "out" and cap and scenario.payoff == "vanilla" and scenario.window_end == scenario.expiry:
        # It dies before it pays more than this. A date beside a step's end may take either level, so take them all.
        largest_payoff = max(0.0, *(scenario.sign * (level - scenario.strike) for level in cap.values))
        most = min(most, largest_payoff * _discount(scenario.rate, scenario.expiry))
    return 0.0, most


def _rebate(scenario: Scenario) -> Bounds:
    at_expiry = scenario.rebate * _discount(scenario.rate, scenario.expiry)
    if scenario.knocked:
        is_owed = scenario.rebate_at == "expiry" and (scenario.product == "barrier") == (scenario.knock == "out")
        return (at_expiry, at_expiry) if is_owed else (0.0, 0.0)
    if scenario.rebate_at == "hit":
        return 0.0, scenario.rebate * _largest_discount(scenario.rate, scenario.expiry)
    return 0.0, at_expiry


def _lookback(scenario: Scenario) -> Bounds:
    cash = _discount(scenario.rate, scenario.expiry)
    share = scenario.spot * _discount(scenario.dividend, scenario.expiry)
    fixed = [level for level in (scenario.running_extreme, scenario.spot * scenario.is_continuous) if level]
    # The expected extreme is at least as far out as any one fixing's forward.
    end = scenario.window_end
    levels = [*fixed, scenario.spot * _discount(scenario.dividend, end) / (_discount(scenario.rate, end) or math.inf)]
    extreme = cash * (max if scenario.tracks_maximum else min)(levels)
    gain = extreme - cash * scenario.strike if scenario.product == "lookback_fixed" else share - extreme
    least = max(scenario.sign * gain, 0.0)
    if not scenario.tracks_maximum:
        return least, cash * scenario.strike if scenario.product == "lookback_fixed" else share
    if scenario.monitoring is None:  # a martingale's expected maximum can be infinite
        return least, math.inf
    # The maximum is at most the sum of the fixings, and each forward is at most this.
    growth = StepCurve(scenario.rate.knots, tuple(-rate for rate in scenario.rate.values))
    forward = scenario.spot * _largest_discount(scenario.dividend, end) * _largest_discount(growth, end)
    return least, cash * (sum(fixed) + scenario.monitoring * forward)
