"""A schedule as claims, which is the form in which engines roll it back.

A payment of shares grows with the spot, and would magnify the error in a grid's far tail. So it takes the share as
numeraire, where it is a payment of cash on the reciprocal of the spot: a call becomes a put.

Three things never reach an engine.
- Legs: each is a claim of its own.
- A lag: interest runs on the rate that much later, and every amount is discounted over the first such stretch. That
  is exact for a payment at any time, so for American exercise and a continuous hit too.
- Proportional dividends: the underlying is the spot with them added back (see `kept_by`). So levels and payoffs step
  on their dates, and one right to exercise is a different payoff after each.

A cash dividend stays, as a `Period.drop` in units of the underlying. It has no simple form in shares, so such a
schedule has cash as its only numeraire, and its calls are not bounded. The underlying can then be zero.

Under a smile too cash is the only numeraire, since the share's measure would change the model. The claim's steps then
hold no variance, and a local vol is read at the spot, which is `Claim.unit` times the underlying.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.events import Drop, Event, Events, Exercise, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import Scenario
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import Steps, steps_of
from pricers.numerics.arrays import Floats

_ONE = StepCurve.constant(1.0)


@dataclass(frozen=True, slots=True)
class Claim:
    """A schedule on an underlying that starts at 1 and takes `steps`, one for each period.

    Payoffs are in money and paid at once, so `steps.interest` discounts them. The one exception is a payment
    within a period that has a `due`: its amount is what it is worth at that period's end.
    """

    schedule: Schedule
    steps: Steps
    in_shares: bool  # whether the underlying is today's spot over the spot
    # In cash, the spot per unit of underlying. `unit.at(steps.times)` has it within each period, before any drop.
    unit: StepCurve = _ONE

    @property
    def is_bounded(self) -> bool:
        """False for a call that is stated in cash. The value grows linearly."""
        payoffs = (event.payoff for event in self.schedule.events() if not isinstance(event, Move))
        return not any(payoff.shares and payoff.region.high == math.inf for payoff in payoffs)

    def in_spot(self, derivatives: Derivatives) -> Derivatives:
        """From its value's derivatives in the log of the underlying's start, to those in the log of the spot."""
        return derivatives.chained(-1.0).grown() if self.in_shares else derivatives

    def eventful_periods(self) -> list[int]:
        """Of a claim with only dates, those that cannot be stepped over. A leg has few. There is always one."""
        periods = self.schedule.periods
        return [at for at, period in enumerate(periods) if period.at_end or period.drop] or [len(periods) - 1]

    def on(self, kept: list[int]) -> "Claim":
        """With only these periods, each of which then starts where the one before it ends."""
        if len(kept) == len(self.steps):
            return self
        schedule = Schedule([self.schedule.periods[at] for at in kept], self.schedule.states)
        return Claim(schedule, self.steps.joined(kept), self.in_shares, self.unit)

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
        """A plain knock-in as a sum: what it pays once knocked in, which has a closed form, and a knock-out."""
        ends = any(isinstance(event, Move) and event.to is None for event in self.schedule.events())
        return None if ends or self.schedule.drops else self.without_knock_in()

    def without_knock_in(self) -> "tuple[Claim, Claim] | None":
        """Any knock-in with no exercise as two claims of one state: as if knocked in, and a knock-out of the rest.

        The first keeps its knock-outs and drops. It is None unless both states end in the same regions.
        """
        decisions = {event for event in self.schedule.events() if not isinstance(event, Pay)}
        ways = {(it.state, it.to) if isinstance(it, Move) else None for it in decisions}
        if self.schedule.states != 2 or not ways or not ways <= {(0, 1), (0, None), (1, None)}:
            return None
        for events in self.schedule.distinct.values():
            ends = [it for it in events if isinstance(it, Move) and it.to is None]
            if {it.region for it in ends if it.state} != {it.region for it in ends if not it.state}:
                return None

        def knocked_in(event: Event) -> Event | None:
            return replace(event, state=0) if event.state == 1 else None

        def rest(event: Event) -> Event | None:
            if isinstance(event, Move):
                return None if event.state else replace(event, to=None)
            region, cash, shares = event.payoff
            return replace(event, state=0, payoff=Payoff(region, -cash, -shares)) if event.state == 1 else event

        first, second = (Schedule(self.schedule.mapped(change).periods) for change in (knocked_in, rest))
        return replace(self, schedule=first), replace(self, schedule=second)


def claims_of(scenario: Scenario, schedule: Schedule) -> list[Claim]:
    """The claims whose values add up to the price: one for each leg, and each numeraire that it needs."""
    steps, rate, worth = steps_of(scenario), scenario.rate, 1.0
    if schedule.lag:
        rate, worth = rate.after(schedule.lag), math.exp(-rate.integral(schedule.lag))
        steps = steps.discounted_on(rate)
    legs = _with_proportions_added_back(_paid_at_once(rate, schedule), scenario.spot).legs()
    unit, only_cash = _unit(schedule, scenario.spot), scenario.smile is not None
    return [claim for leg in legs for claim in _by_numeraire(leg, steps, unit, worth, only_cash)]


def kept_by(schedule: Schedule) -> Floats:
    """After each period, the spot over the spot with its proportional dividends added back."""
    kept = np.ones(len(schedule.periods))
    for number, drop in schedule.drops.items():
        kept[number:] *= 1.0 - drop.proportion
    return kept


def _unit(schedule: Schedule, spot: float) -> StepCurve:
    ends, units = [], [spot]
    for number, drop in schedule.drops.items():
        if drop.proportion:
            ends.append(schedule.periods[number].end)
            units.append(units[-1] * (1.0 - drop.proportion))
    return StepCurve(tuple(ends), tuple(units))


def _by_numeraire(schedule: Schedule, steps: Steps, unit: StepCurve, worth: float, only_cash: bool) -> list[Claim]:
    spot = unit.values[0]

    def suits_shares(payoff: Payoff) -> bool:
        return payoff.shares > 0.0 and not payoff.is_put and not (only_cash or schedule.drops)

    numeraires = {suits_shares(event.payoff) for event in schedule.events() if not isinstance(event, Move)}
    is_divisible = not schedule.has(Exercise)  # a choice is made on the whole value
    claims = []
    for in_shares in sorted(numeraires, reverse=True)[: 2 if is_divisible else 1]:

        def restated(event: Event, in_shares: bool = in_shares) -> Event | None:
            if isinstance(event, Move):
                return Move(event.state, _region(event.region, spot, in_shares), event.to)
            if is_divisible and suits_shares(event.payoff) != in_shares:
                return None
            cash, shares = worth * event.payoff.cash, worth * event.payoff.shares * spot
            amounts = (shares, cash) if in_shares else (cash, shares)
            return replace(event, payoff=Payoff(_region(event.region, spot, in_shares), *amounts))

        claims.append(Claim(schedule.mapped(restated), steps.in_shares() if in_shares else steps, in_shares, unit))
    return claims


def _region(region: Region, spot: float, in_shares: bool) -> Region:
    low, high, is_closed = region
    if in_shares:
        return Region(spot / high, spot / low if low else math.inf, is_closed)
    return Region(low / spot, high / spot, is_closed)


def _with_proportions_added_back(schedule: Schedule, spot: float) -> Schedule:
    """It leaves only cash drops, as shares of today's spot."""
    if not schedule.drops:
        return schedule
    scaled: dict[tuple[int, float], Events] = {}

    def rescaled(event: Event, kept: float) -> Event:
        region = _region(event.region, kept, False)
        if isinstance(event, Move):
            return replace(event, region=region)
        return replace(event, payoff=Payoff(region, event.payoff.cash, kept * event.payoff.shares))

    def shared(events: Events, kept: float) -> Events:
        if (id(events), kept) not in scaled:
            scaled[id(events), kept] = tuple(rescaled(event, kept) for event in events)
        return scaled[id(events), kept]

    periods, before = [], 1.0
    for (end, at_end, within, drop), after in zip(schedule.periods, kept_by(schedule).tolist(), strict=True):
        cash = Drop(drop.cash / (after * spot)) if drop and drop.cash else None
        periods.append(Period(end, shared(at_end, after), shared(within, before), cash))
        before = after
    return replace(schedule, periods=periods)


def _paid_at_once(rate: StepCurve, schedule: Schedule) -> Schedule:
    """A later payment as its worth on the date that fixes it. One fixed within a period keeps `due`, on its end."""
    if all(not isinstance(event, Pay) or event.due is None for event in schedule.events()):
        return replace(schedule, lag=0.0) if schedule.lag else schedule

    def brought_to(end: float, event: Event, due: float | None) -> Event:
        if not isinstance(event, Pay) or event.due is None:
            return event
        discount = math.exp(rate.integral(end) - rate.integral(event.due))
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
    return Schedule(periods, schedule.states, schedule.starts)
