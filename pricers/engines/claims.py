"""A schedule as claims that are bounded, which is the form in which engines roll it back.

A payment of shares grows with the spot, and would magnify the error in a grid's far tail. So it takes the share as
numeraire, where it is a payment of cash on the reciprocal of the spot: a call becomes a put.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pricers.contracts.events import Event, Exercise, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import Scenario
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import Steps, steps_of
from pricers.numerics.arrays import Floats


@dataclass(frozen=True, slots=True)
class Claim:
    """A schedule on an underlying that starts at 1 and takes `steps`, one for each period.

    Payoffs are in money, bounded, and paid at once, so `steps.interest` discounts them. The one exception is a
    payment within a period that has a `due`: its amount is what it is worth at that period's end.
    """

    schedule: Schedule
    steps: Steps
    in_shares: bool  # whether the underlying is today's spot over the spot

    def in_spot(self, derivatives: Derivatives) -> Derivatives:
        """From its value's derivatives in the log of the underlying's start, to those in the log of the spot."""
        return derivatives.chained(-1.0).grown() if self.in_shares else derivatives

    def corridors(self, state: int) -> tuple[Floats, Floats]:
        """For each period, the logs between which no move takes the contract out of this state.

        Only moves whose regions reach zero or infinity narrow it.
        """

        def corridor(events: tuple[Event, ...]) -> tuple[float, float]:
            logs = [event.region.logs for event in events if isinstance(event, Move) and event.state == state]
            lower = max((high for low, high in logs if low == -math.inf), default=-math.inf)
            return lower, min((low for low, high in logs if high == math.inf), default=math.inf)

        periods, by_id = self.schedule.periods, {key: corridor(it) for key, it in self.schedule.distinct.items()}
        rows = [by_id[id(at_end)] if not within else corridor(within + at_end) for _, at_end, within, _ in periods]
        lower, upper = np.array(rows).T
        return lower, upper

    def by_parity(self) -> "tuple[Claim, Claim] | None":
        """A plain knock-in as a sum: what it pays once knocked in, with no barrier, and a knock-out of the rest."""
        decisions = {event for event in self.schedule.events() if not isinstance(event, Pay)}
        if not decisions or any(not isinstance(it, Move) or (it.state, it.to) != (0, 1) for it in decisions):
            return None

        def knocked_in(event: Event) -> Event | None:
            return replace(event, state=0) if event.state == 1 else None

        def rest(event: Event) -> Event:
            if isinstance(event, Move):
                return replace(event, to=None)
            region, cash, shares = event.payoff
            return Pay(0, Payoff(region, -cash, -shares)) if event.state == 1 else event

        first, second = (Schedule(_mapped(self.schedule, change)) for change in (knocked_in, rest))
        return replace(self, schedule=first), replace(self, schedule=second)


def claims_of(scenario: Scenario, schedule: Schedule) -> list[Claim]:
    """The claims whose values add up to the price: one for each numeraire that is needed."""
    steps, schedule = steps_of(scenario), _paid_at_once(scenario, schedule)
    numeraires = {event.payoff.shares > 0.0 for event in schedule.events() if not isinstance(event, Move)}
    is_divisible = not schedule.has(Exercise)  # a choice is made on the whole value
    claims = []
    for in_shares in sorted(numeraires, reverse=True)[: 2 if is_divisible else 1]:

        def restated(event: Event, in_shares: bool = in_shares) -> Event | None:
            if isinstance(event, Move):
                return replace(event, region=_region(event.region, scenario.spot, in_shares))
            region, cash, shares = event.payoff
            if is_divisible and (shares > 0.0) != in_shares:
                return None
            amounts = (shares * scenario.spot, cash) if in_shares else (cash, shares * scenario.spot)
            return replace(event, payoff=Payoff(_region(region, scenario.spot, in_shares), *amounts))

        own = Schedule(_mapped(schedule, restated), schedule.states)
        claims.append(Claim(own, steps.in_shares() if in_shares else steps, in_shares))
    return claims


def _region(region: Region, spot: float, in_shares: bool) -> Region:
    low, high, is_closed = region
    if in_shares:
        return Region(spot / high, spot / low if low else math.inf, is_closed)
    return Region(low / spot, high / spot, is_closed)


def _mapped(schedule: Schedule, change: Callable[[Event], Event | None]) -> list[Period]:
    changed = {key: tuple(filter(None, map(change, events))) for key, events in schedule.distinct.items()}
    return [
        it._replace(at_end=changed[id(it.at_end)], throughout=changed[id(it.throughout)]) for it in schedule.periods
    ]


def _paid_at_once(scenario: Scenario, schedule: Schedule) -> Schedule:
    """A later payment as its worth on the date that fixes it. One fixed within a period keeps `due`, on its end."""
    if all(not isinstance(event, Pay) or event.due is None for event in schedule.events()):
        return schedule

    def brought_to(end: float, event: Event, due: float | None) -> Event:
        if not isinstance(event, Pay) or event.due is None:
            return event
        discount = math.exp(scenario.rate.integral(end) - scenario.rate.integral(event.due))
        region, cash, shares = event.payoff
        return Pay(event.state, Payoff(region, discount * cash, discount * shares), due)

    periods = [
        Period(
            end,
            tuple(brought_to(end, it, None) for it in at_end),
            tuple(brought_to(end, it, end) for it in within),
            drop,
        )
        for end, at_end, within, drop in schedule.periods
    ]
    return Schedule(periods, schedule.states)
