"""Discrete lookbacks under jumps, on the moving lattice.

With the share as numeraire the payoff depends on the extreme over the spot alone. That ratio moves as one over the
spot does, and each date that passes the extreme puts it back to one. A fixed strike pays on the extreme itself, once
the strike counts as one more fixing.
"""

import math

from pricers.contracts.events import EVERYWHERE, Events, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.engines.claims import Claim
from pricers.engines.pde.jumps.dated import Reset
from pricers.engines.pde.jumps.pricing import Parts, solve
from pricers.engines.pde.jumps.schedules import cost, needs_density
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.models.base.steps import steps_of
from pricers.needs import discrete_dates, needs
from pricers.result import Result


def _parts(scenario: Scenario) -> Parts:
    steps, spot, side = steps_of(scenario), scenario.spot, 1.0 if scenario.tracks_maximum else -1.0
    fixings = [level for level in (scenario.running_extreme, scenario.strike) if level]
    extreme = side * max((side * level for level in fixings), default=side * spot)
    level = spot / extreme  # of the underlying, when the spot is at the extreme
    passed, within = (Region(high=level), Region(low=level))[:: int(side)]
    dates: list[Events] = [(Reset(0, passed, 0, level),)] * steps.monitored + [()] * (len(steps) - steps.monitored)
    if not fixings:
        if len(steps) == 1:
            return 0.0, []
        dates[0] = (Reset(0, EVERYWHERE, 0, level),)
    known, payoffs = 0.0, [Payoff(within, -side * spot, side * extreme)]
    if scenario.product == "lookback_fixed":
        known = -side * scenario.strike * math.exp(-scenario.rate.integral(scenario.expiry))
        on_a_date = [Payoff(within, 0.0, side * extreme), Payoff(passed, side * spot)]
        payoffs = on_a_date if dates[-1] else [Payoff(EVERYWHERE, 0.0, side * extreme)]
    dates[-1] = tuple(Pay(0, payoff) for payoff in payoffs)
    periods = [Period(end, events) for end, events in zip(steps.times.tolist(), dates, strict=True)]
    return known, [Claim(Schedule(periods), steps.in_shares(), in_shares=True)]


def _price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    return solve(scenario, _parts, tolerance, greeks)


def _jumps(scenario: Scenario) -> str | None:
    return None if scenario.has_jumps else "prices lookbacks only under jumps"


METHOD = Method(
    name="pde",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    terms=(*FIRST_TERMS, "monitoring_start"),
    models=(BLACK_SCHOLES, LEVY),
    discounts_lag=True,
    price=_price,
    why_not=needs(_jumps, discrete_dates, needs_density),
    cost=cost,
    summary="a lattice from the Lévy density: any discrete dates and curves, under jumps",
)
