"""The least and the most that a contract can be worth without arbitrage, under any model."""

import math

from pricers.contracts.curves import SAME_TIME, StepCurve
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
    if scenario.product == "asian":
        return _asian(scenario)
    if scenario.product == "autocallable":
        coupons = scenario.coupon * ((scenario.monitoring or 1) + scenario.coupons_missed)
        return 0.0, (scenario.payout + coupons) * _largest_cash(scenario)
    (least_option, most_option), (least_cash, most_cash) = _barrier_option(scenario), _rebate(scenario)
    return least_option + least_cash, most_option + most_cash


def _exp(log: float) -> float:
    return math.exp(min(log, _LARGEST_LOG))


def _largest_discount(curve: StepCurve, end: float) -> float:
    """Over all times up to `end`. It is above one where the rate is negative."""
    if end == math.inf and curve.values[-1] < 0.0:
        return math.inf
    return max(_exp(-curve.integral(time)) for time in (0.0, *curve.knots, end) if time <= end and time < math.inf)


def _cash(scenario: Scenario, time: float) -> float:
    """The present value of one unit that is fixed at this time."""
    return _exp(-scenario.rate.integral(time + scenario.settlement_lag))


def _largest_cash(scenario: Scenario) -> float:
    return _largest_discount(scenario.rate, scenario.expiry + scenario.settlement_lag)


def _share(scenario: Scenario, seen: float, fixed: float) -> Bounds:
    """The present value of the spot at the time `seen`, in a payment that is fixed at the time `fixed`.

    A cash dividend takes off its whole amount at most, and less from a spot that it would take below zero.
    """

    def worth_from(start: float) -> float:
        rate, dividend = scenario.rate.integral, scenario.dividend.integral
        log = (rate(seen) - rate(fixed + scenario.settlement_lag)) - rate(start) + dividend(start) - dividend(seen)
        after = start and start + SAME_TIME
        drops = (1.0 - part for time, part in scenario.proportional_dividends if after < time <= seen + SAME_TIME)
        return _exp(log) * math.prod(drops)

    most = scenario.spot * worth_from(0.0)
    paid = sum(cash * worth_from(time) for time, cash in scenario.cash_dividends if time <= seen + SAME_TIME)
    return max(most - paid, 0.0), most


def _least_gain(scenario: Scenario, underlying: Bounds, strike: float) -> float:
    """Of exercising come what may, from present values."""
    return max(underlying[0] - strike if scenario.right == "call" else strike - underlying[1], 0.0)


def _forward_gain(scenario: Scenario, time: float) -> float:
    """No digital is sure to pay as much."""
    if scenario.payoff != "vanilla":
        return 0.0
    return _least_gain(scenario, _share(scenario, time, time), scenario.strike * _cash(scenario, time))


def _most_cash_received(scenario: Scenario) -> float | None:
    """On exercise. None where it is a share."""
    if scenario.payoff == "cash":
        return scenario.payout
    return None if scenario.right == "call" else scenario.strike


def _european(scenario: Scenario) -> Bounds:
    amount, expiry = _most_cash_received(scenario), scenario.expiry
    most = _share(scenario, expiry, expiry)[1] if amount is None else amount * _cash(scenario, expiry)
    return _forward_gain(scenario, expiry), most


def _most_on_exercise(scenario: Scenario) -> float:
    if (amount := _most_cash_received(scenario)) is not None:
        return amount * _largest_cash(scenario)
    delayed = _exp(-min(scenario.rate.values) * scenario.settlement_lag)
    return scenario.spot * _largest_discount(scenario.dividend, scenario.expiry) * delayed


def _early_exercise(scenario: Scenario) -> Bounds:
    if scenario.monitoring is None:
        first = 0.0
    else:
        first = scenario.dates[0] if scenario.dates else scenario.expiry / scenario.monitoring
    gains = [_forward_gain(scenario, time) for time in (first, scenario.expiry) if time < math.inf]
    return max(gains), _most_on_exercise(scenario)


def _barrier_option(scenario: Scenario) -> Bounds:
    if scenario.product == "touch" or (scenario.knocked and scenario.knock == "out"):
        return 0.0, 0.0
    least, most = _european(scenario)
    if scenario.has_early_exercise:
        most = _most_on_exercise(scenario)
    if scenario.knocked and scenario.knock == "in":
        return least, most
    cap = scenario.upper if scenario.right == "call" else scenario.lower
    is_tested_last = scenario.window_end == scenario.expiry and not (scenario.has_early_exercise or scenario.parisian)
    if scenario.knock == "out" and cap and scenario.payoff == "vanilla" and is_tested_last:
        # It dies before it pays more than this. A date beside a step's end may take either level, so take them all.
        largest_payoff = max(0.0, *(scenario.sign * (level - scenario.strike) for level in cap.values))
        most = min(most, largest_payoff * _cash(scenario, scenario.expiry))
    return 0.0, most


def _rebate(scenario: Scenario) -> Bounds:
    at_expiry = scenario.rebate * _cash(scenario, scenario.expiry)
    if scenario.knocked:
        is_owed = scenario.rebate_at == "expiry" and (scenario.product == "barrier") == (scenario.knock == "out")
        return (at_expiry, at_expiry) if is_owed else (0.0, 0.0)
    return 0.0, scenario.rebate * _largest_cash(scenario) if scenario.rebate_at == "hit" else at_expiry


def _lookback(scenario: Scenario) -> Bounds:
    expiry, end, is_maximum = scenario.expiry, scenario.window_end, scenario.tracks_maximum
    cash, share = _cash(scenario, expiry), _share(scenario, expiry, expiry)
    counts_today = scenario.is_continuous and not scenario.monitoring_start
    fixed = [cash * level for level in (scenario.running_extreme, scenario.spot * counts_today) if level]
    # The expected extreme is at least as far out as any one fixing's forward.
    last = _share(scenario, end, expiry)
    extreme = max([*fixed, last[0]]) if is_maximum else min([*fixed, last[1]])
    if scenario.product == "lookback_fixed":
        least = _least_gain(scenario, (extreme, extreme), cash * scenario.strike)
    else:
        least = _least_gain(scenario, share, extreme)
    if not is_maximum:
        return least, cash * scenario.strike if scenario.product == "lookback_fixed" else share[1]
    if scenario.monitoring is None:  # a martingale's expected maximum can be infinite
        return least, math.inf
    # The maximum is at most the sum of the fixings, and each forward is at most this.
    growth = StepCurve(scenario.rate.knots, tuple(-rate for rate in scenario.rate.values))
    forward = scenario.spot * _largest_discount(scenario.dividend, end) * _largest_discount(growth, end)
    return least, sum(fixed) + cash * scenario.monitoring * forward


def _asian(scenario: Scenario) -> Bounds:
    """A geometric average lies between zero and the arithmetic one."""
    cash, dates = _cash(scenario, scenario.expiry), scenario.monitoring_times().tolist()
    past = cash * scenario.fixings_so_far * (scenario.running_average or 0.0)
    fixings = zip(*(_share(scenario, date, scenario.expiry) for date in dates), strict=True)
    low, high = ((past + math.fsum(each)) / (len(dates) + scenario.fixings_so_far) for each in fixings)
    least = _least_gain(scenario, (low if scenario.average == "arithmetic" else 0.0, high), cash * scenario.strike)
    return least, high if scenario.right == "call" else cash * scenario.strike
