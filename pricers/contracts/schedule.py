"""Each product's terms as a schedule. This is all that the engines know of a contract."""

import math
from collections.abc import Callable
from dataclasses import replace

from pricers.contracts.dates import period_ends
from pricers.contracts.events import EVERYWHERE, Events, Exercise, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import BARRIER_PRODUCTS, EXERCISE_PRODUCTS, FIRST_TERMS, Scenario

# What a schedule can express. A method that rolls any schedule back lists these.
DATED_PRODUCTS = ("european", *BARRIER_PRODUCTS, "bermudan")
SCHEDULED_PRODUCTS = (*DATED_PRODUCTS, "american")
SCHEDULED_TERMS = (*FIRST_TERMS, "payoff", "payout")

_ALIVE, _KNOCKED_IN = 0, 1


def payoff_of(scenario: Scenario) -> Payoff:
    """What the option pays, when it is exercised or at expiry."""
    strike, sign = scenario.strike, scenario.sign
    in_the_money = Region(strike, math.inf, is_closed=False) if sign > 0.0 else Region(0.0, strike, is_closed=False)
    amounts = {"vanilla": (-sign * strike, sign), "cash": (scenario.payout, 0.0), "asset": (0.0, 1.0)}
    return Payoff(in_the_money, *amounts[scenario.payoff])


def schedule_of(scenario: Scenario) -> Schedule:
    """It has a period for each of `period_ends`."""
    if scenario.product in BARRIER_PRODUCTS:
        return _with_barriers(scenario)
    payoff = payoff_of(scenario)
    exercise = (Exercise(_ALIVE, payoff),) if scenario.product in EXERCISE_PRODUCTS else ()
    return _schedule(scenario, lambda _period: exercise, (Pay(_ALIVE, payoff),))


def _schedule(scenario: Scenario, watched: Callable[[int], Events], at_expiry: Events, states: int = 1) -> Schedule:
    """`watched` gives the events of each period in the monitoring window."""
    ends, in_window = period_ends(scenario)
    events, nothing = [*map(watched, range(in_window)), ()], [()] * len(ends)
    periods = list(map(Period, ends.tolist(), *((nothing, events) if scenario.is_continuous else (events, nothing))))
    # At expiry there is nothing to carry on for, so a right to exercise is the payment itself.
    last = tuple(event for event in periods[-1].at_end if not isinstance(event, Exercise))
    periods[-1] = periods[-1]._replace(at_end=last + at_expiry)
    return Schedule(periods, states)


def _with_barriers(scenario: Scenario) -> Schedule:
    """A touch is a barrier option with a rebate and no option."""
    is_option = scenario.product == "barrier"
    knocks_in = is_option and scenario.knock == "in"
    option: tuple[Pay, ...] = (Pay(_ALIVE, payoff_of(scenario)),) if is_option else ()
    rebate = (Pay(_ALIVE, Payoff(EVERYWHERE, scenario.rebate)),) if scenario.rebate else ()
    # A knock-out's rebate and a one-touch are owed for a hit. A knock-in's and a no-touch are owed for none.
    if_hit, if_never_hit = (rebate, ()) if is_option == (scenario.knock == "out") else ((), rebate)
    due = scenario.expiry if scenario.rebate_at == "expiry" else None

    if scenario.knocked or scenario.knocks_today:
        is_paid = scenario.knocked and due is None
        owed = () if is_paid else tuple(replace(pay, due=due or 0.0) for pay in if_hit)
        return _schedule(scenario, lambda _period: (), owed + (option if knocks_in else ()))

    def hit(regions: tuple[Region, ...]) -> Events:
        paid = (Pay(_ALIVE, pay.payoff._replace(region=region), due) for pay in if_hit for region in regions)
        return *paid, *(Move(_ALIVE, region, _KNOCKED_IN if knocks_in else None) for region in regions)

    regions = _barrier_regions(scenario)
    events = {each: hit(each) for each in set(regions)}
    if knocks_in:
        option = tuple(replace(pay, state=_KNOCKED_IN) for pay in option)
    return _schedule(scenario, lambda period: events[regions[period]], option + if_never_hit, 1 + knocks_in)


def _barrier_regions(scenario: Scenario) -> list[tuple[Region, ...]]:
    """For each period, the spots that count as a hit. Touching a barrier is crossing it."""
    ends = period_ends(scenario)[0]
    lowers = scenario.lower.at(ends).tolist() if scenario.lower else [0.0] * len(ends)
    uppers = scenario.upper.at(ends).tolist() if scenario.upper else [math.inf] * len(ends)
    levels = list(zip(lowers, uppers, strict=True))
    regions = {
        (lower, upper): (Region(high=lower),) * (lower > 0.0) + (Region(low=upper),) * (upper < math.inf)
        for lower, upper in set(levels)
    }
    return [regions[each] for each in levels]
