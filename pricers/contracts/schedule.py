"""Each product's terms as a schedule. This is all that the engines know of a contract."""

import math
from dataclasses import replace

from pricers.contracts.barriers import barrier_schedule
from pricers.contracts.dates import are_watched, period_ends
from pricers.contracts.dividends import drops_of
from pricers.contracts.events import Exercise, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.notes import note_schedule
from pricers.contracts.scenario import BARRIER_PRODUCTS, EXERCISE_PRODUCTS, FIRST_TERMS, Scenario
from pricers.numerics.arrays import Floats

# What every method that rolls a schedule back takes.
DATED_PRODUCTS = ("european", *BARRIER_PRODUCTS, "bermudan")
SCHEDULED_PRODUCTS = (*DATED_PRODUCTS, "american")
SCHEDULED_TERMS = (*FIRST_TERMS, "payoff", "payout")
# All that a schedule can express. A method lists these once it takes drops, many states, and events of any kind.
NOTE_TERMS = ("coupon", "coupon_barrier", "memory", "coupons_missed", "lower_monitoring")
ALL_SCHEDULED_PRODUCTS = (*SCHEDULED_PRODUCTS, "autocallable")
ALL_SCHEDULED_TERMS = (
    *SCHEDULED_TERMS,
    *("monitoring_start", "settlement_lag", "cash_dividends", "proportional_dividends"),
    *("lower_knock", "upper_knock", "exercise", "parisian", "parisian_count", "parisian_so_far"),
    *NOTE_TERMS,
)


def payoff_of(scenario: Scenario) -> Payoff:
    """What the option pays, when it is exercised or at expiry."""
    strike, sign = scenario.strike, scenario.sign
    in_the_money = Region(strike, math.inf, is_closed=False) if sign > 0.0 else Region(0.0, strike, is_closed=False)
    amounts = {"vanilla": (-sign * strike, sign), "cash": (scenario.payout, 0.0), "asset": (0.0, 1.0)}
    return Payoff(in_the_money, *amounts[scenario.payoff])


def schedule_of(scenario: Scenario) -> Schedule:
    """It has a period for each of `period_ends`."""
    ends = period_ends(scenario)[0]
    if scenario.product in BARRIER_PRODUCTS:
        schedule = barrier_schedule(scenario, ends, payoff_of(scenario) if scenario.product == "barrier" else None)
    elif scenario.product == "autocallable":
        schedule = note_schedule(scenario, ends)
    else:
        schedule = _option_schedule(scenario, ends)
    if not (drops := drops_of(scenario, ends)) and not scenario.settlement_lag:
        return schedule
    periods = [it._replace(drop=drops[at]) if at in drops else it for at, it in enumerate(schedule.periods)]
    return replace(schedule, periods=periods, lag=scenario.settlement_lag)


def _option_schedule(scenario: Scenario, ends: Floats) -> Schedule:
    payoff = payoff_of(scenario)
    right = (Exercise(0, payoff),) if scenario.product in EXERCISE_PRODUCTS else ()
    if scenario.is_continuous:
        periods = [Period(end, (), right) for end in ends.tolist()]
    else:
        dates = zip(ends.tolist(), are_watched(scenario, ends).tolist(), strict=True)
        periods = [Period(end, right if is_date else ()) for end, is_date in dates]
    return Schedule(periods).ending_with((Pay(0, payoff),))
