"""What a schedule is made of: the events that can befall a contract, and the periods that hold them.

A contract is in one of a few numbered states, and starts in state 0. An event acts on one state, where the spot is
in its region. The events of a date act in their order, so an engine that goes backward applies them in reverse.
A contract with several legs is in one state of each at once. `claims_of` parts them, so an engine sees only one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar


class Region(NamedTuple):
    """The spots from `low` to `high`. Whether the ends belong to it matters only to a path that is certain."""

    low: float = 0.0
    high: float = math.inf
    is_closed: bool = True

    def holds(self, spot: float) -> bool:
        """A spot of zero, which a cash dividend can leave, is in every region that starts at zero."""
        if self.is_closed:
            return self.low <= spot <= self.high
        return (self.low < spot or not self.low) and spot < self.high

    @property
    def logs(self) -> tuple[float, float]:
        return math.log(self.low) if self.low else -math.inf, math.log(self.high)


EVERYWHERE = Region()


class Payoff(NamedTuple):
    """cash + shares x spot within the region, and nothing outside it."""

    region: Region
    cash: float
    shares: float = 0.0

    def at(self, spot: float) -> float:
        return self.cash + self.shares * spot if self.region.holds(spot) else 0.0

    @property
    def jumps(self) -> list[float]:
        """The ends of the region at which it does not fall to zero. A vanilla has only a kink."""
        ends = (end for end in self.region[:2] if 0.0 < end < math.inf)
        return [end for end in ends if abs(self.cash + self.shares * end) > 1e-14 * abs(self.cash)]

    @property
    def is_put(self) -> bool:
        """Bought or sold. A claim states a call as a put."""
        return self.region.low == 0.0 and self.region.high < math.inf and self.cash != 0.0 and not self.jumps

    @property
    def can_charge(self) -> bool:
        """Whether it is negative somewhere."""
        return min(self.cash + (self.shares and self.shares * end) for end in self.region[:2]) < -4e-15 * abs(self.cash)


@dataclass(frozen=True, slots=True)
class Pay:
    """The payoff is fixed now, and paid at the time `due`, or else at once. The contract carries on."""

    state: int
    payoff: Payoff
    due: float | None = None

    @property
    def region(self) -> Region:
        return self.payoff.region


@dataclass(frozen=True, slots=True)
class Move:
    """The contract goes to another state. With `to=None` it ends."""

    state: int
    region: Region
    to: int | None = None


@dataclass(frozen=True, slots=True)
class Exercise:
    """The holder may take the payoff, which ends the contract, or carry on."""

    state: int
    payoff: Payoff

    @property
    def region(self) -> Region:
        return self.payoff.region


Event = Pay | Move | Exercise
Events = tuple[Event, ...]
Converted = TypeVar("Converted")


class Drop(NamedTuple):
    """A dividend: in every state, the spot becomes max(spot x (1 - proportion) - cash, 0)."""

    cash: float = 0.0
    proportion: float = 0.0


class Period(NamedTuple):
    """The time up to `end` from the period before, or from today.

    The events in `throughout` are in force at every instant of it, both ends included: a move there is a continuous
    barrier, and an exercise is American. A payment there comes with a move, so it is made once. An exercise
    that is listed before a move is still on offer at the touch.

    A `drop` comes after the last of those instants, and before the events in `at_end`, which see the spot after it.
    """

    end: float
    at_end: Events = ()
    throughout: Events = ()
    drop: Drop | None = None

    @property
    def events(self) -> Events:
        return self.throughout + self.at_end


@dataclass(frozen=True)
class Schedule:
    """A contract as data. After the last period it is worth nothing.

    It is the sum of a leg for each of `starts`, which has the states from that one to the next start.
    Every payment, and what an exercise yields, is made `lag` years after the time that its event gives.
    """

    periods: Sequence[Period]
    states: int = 1
    starts: tuple[int, ...] = (0,)
    lag: float = 0.0

    def ending_with(self, payments: Events) -> "Schedule":
        """At expiry there is nothing to carry on for, so these payments replace any right to exercise."""
        *earlier, last = self.periods
        kept = tuple(event for event in last.at_end if not isinstance(event, Exercise))
        return Schedule([*earlier, last._replace(at_end=kept + payments)], self.states, self.starts, self.lag)

    def mapped(self, change: Callable[[Event], Event | None]) -> "Schedule":
        """With each event changed, or left out. Periods that shared their events still do."""
        new = {key: tuple(filter(None, map(change, events))) for key, events in self.distinct.items()}
        periods = [Period(end, new[id(at_end)], new[id(within)], drop) for end, at_end, within, drop in self.periods]
        return Schedule(periods, self.states, self.starts, self.lag)

    def legs(self) -> "list[Schedule]":
        """Each on its own, starting in state 0."""

        def leg(first: int, stop: int) -> Schedule:
            def own(event: Event) -> Event | None:
                if not first <= event.state < stop:
                    return None
                if isinstance(event, Move) and event.to is not None:
                    return Move(event.state - first, event.region, event.to - first)
                return replace(event, state=event.state - first)

            return replace(self.mapped(own), states=stop - first, starts=(0,))

        return [*map(leg, self.starts, (*self.starts[1:], self.states))] if len(self.starts) > 1 else [self]

    @cached_property
    def distinct(self) -> dict[int, Events]:
        """Periods share their tuples of events, so that many dates cost little. These are the tuples, by identity."""
        _, at_ends, throughouts, _ = zip(*self.periods, strict=True)
        return dict(zip(map(id, throughouts + at_ends), throughouts + at_ends, strict=True))

    def events(self) -> Iterator[Event]:
        return (event for events in self.distinct.values() for event in events)

    def by_date(self, convert: Callable[[Events], Converted]) -> list[Converted]:
        """Of the events at each period's end. Dates that share their events share the answer."""
        converted = {key: convert(events) for key, events in self.distinct.items()}
        return [converted[id(period.at_end)] for period in self.periods]

    def has(self, *kinds: type[Event]) -> bool:
        return any(isinstance(event, kinds) for event in self.events())

    @property
    def can_charge(self) -> bool:
        return any(isinstance(event, Pay) and event.payoff.can_charge for event in self.events())

    @cached_property
    def is_continuous(self) -> bool:
        return any(period.throughout for period in self.periods)

    @cached_property
    def drops(self) -> dict[int, Drop]:
        """By the number of the period."""
        return {number: period.drop for number, period in enumerate(self.periods) if period.drop}
