"""Lookbacks under jumps. Continuous ones are integrals of touches: see `extremes`.

Discrete ones go on the moving lattice. With the share as numeraire the payoff depends on the extreme over the spot
alone. That ratio moves as one over the spot does, and each date that passes the extreme puts it back to one. A fixed
strike pays on the extreme itself, once the strike counts as one more fixing.
"""

import math
from dataclasses import replace

from pricers.contracts.events import EVERYWHERE, Events, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.engines.claims import Claim
from pricers.engines.pde.jumps.dated import Reset
from pricers.engines.pde.jumps.extremes import Touches
from pricers.engines.pde.jumps.pricing import Parts, solve
from pricers.engines.pde.jumps.schedules import MAX_PERIODS, cost, needs_density
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.models.base.steps import steps_of
from pricers.needs import needs
from pricers.result import Result

_HEAVIEST_RISES = 1.1  # the least rate of decay of the density's rises that a continuous maximum's mesh can span


def _continuous_parts(scenario: Scenario) -> Parts:
    steps, spot, side = steps_of(scenario), scenario.spot, 1.0 if scenario.tracks_maximum else -1.0
    fixings = [it for it in (scenario.running_extreme, scenario.strike) if it and side * it >= side * spot]
    level = side * max((side * it for it in fixings), default=side * spot)
    discount, is_fixed = math.exp(-float(steps.interest.sum())), scenario.product == "lookback_fixed"
    cash = side * discount * (level * bool(fixings) - scenario.strike * is_fixed)
    shares = side * spot * discount * ((not fixings) - math.exp(float(steps.carry.sum())) * (not is_fixed))

    steps, past = replace(steps, interest=0.0 * steps.interest)[: steps.monitored], Region(high=(spot / level) ** side)
    payoff = Payoff(past, 0.0, discount * level) if scenario.tracks_maximum else Payoff(past, discount * level)
    schedule = Schedule([Period(end, (), (Pay(0, payoff), Move(0, past))) for end in steps.times.tolist()])
    claim = Touches(schedule, steps.in_shares() if side > 0.0 else steps, side > 0.0, moves_with_spot=not fixings)
    return Parts([claim], cash, shares)


def _dated_parts(scenario: Scenario) -> Parts:
    steps, spot, side = steps_of(scenario), scenario.spot, 1.0 if scenario.tracks_maximum else -1.0
    fixings = [level for level in (scenario.running_extreme, scenario.strike) if level]
    extreme = side * max((side * level for level in fixings), default=side * spot)
    level = spot / extreme  # of the underlying, when the spot is at the extreme
    passed, within = (Region(high=level), Region(low=level))[:: int(side)]
    dates: list[Events] = [(Reset(0, passed, 0, level),)] * steps.monitored + [()] * (len(steps) - steps.monitored)
    if not fixings:
        if len(steps) == 1:
            return Parts([])
        dates[0] = (Reset(0, EVERYWHERE, 0, level),)
    known, payoffs = 0.0, [Payoff(within, -side * spot, side * extreme)]
    if scenario.product == "lookback_fixed":
        known = -side * scenario.strike * math.exp(-scenario.rate.integral(scenario.expiry))
        on_a_date = [Payoff(within, 0.0, side * extreme), Payoff(passed, side * spot)]
        payoffs = on_a_date if dates[-1] else [Payoff(EVERYWHERE, 0.0, side * extreme)]
    dates[-1] = tuple(Pay(0, payoff) for payoff in payoffs)
    periods = [Period(end, events) for end, events in zip(steps.times.tolist(), dates, strict=True)]
    return Parts([Claim(Schedule(periods), steps.in_shares(), in_shares=True)], known)


def _price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    return solve(scenario, _continuous_parts if scenario.is_continuous else _dated_parts, tolerance, greeks)


def _jumps(scenario: Scenario) -> str | None:
    return None if scenario.has_jumps else "prices lookbacks only under jumps"


def _one_window(scenario: Scenario) -> str | None:
    if not scenario.is_continuous or scenario.jumps is None:
        return None
    if scenario.monitoring_start or (scenario.product == "lookback_floating" and scenario.window_end < scenario.expiry):
        return "needs a continuous extreme to be watched from today, and for a floating strike up to the expiry"
    if scenario.tracks_maximum and scenario.jumps.moment_range[1] < _HEAVIEST_RISES:
        return f"needs rises that decay at a rate of at least {_HEAVIEST_RISES} for a continuous maximum"
    if len(steps_of(replace(scenario, model=None))) > MAX_PERIODS:
        return f"costs too much under jumps past {MAX_PERIODS} steps of its curves"
    return None


METHOD = Method(
    name="pde",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    terms=(*FIRST_TERMS, "monitoring_start"),
    models=(BLACK_SCHOLES, LEVY),
    discounts_lag=True,
    price=_price,
    why_not=needs(_jumps, needs_density, _one_window),
    cost=cost,
    summary="from the Lévy density: any dates or none, and curves, under jumps",
)
