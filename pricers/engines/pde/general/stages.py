"""A claim as the general solver reads it. A place is the log of the underlying, and values are present values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from pricers.contracts.events import Drop, Event, Events, Exercise, Move, Pay, Payoff
from pricers.engines.claims import Claim
from pricers.engines.pde.dated_events import CASH, EXERCISE, HIGH, LOW, MOVE, PAY, SHARES
from pricers.engines.pde.finite_differences import REACH
from pricers.numerics.arrays import Floats

FLOOR = -23.0  # the place that stands for a spot of zero
LEAST_DEVIATION = 1e-6  # of a period
MOST_DRIFT = 40.0  # in deviations so far, were it all at one period's rates
_BULK = 2.0  # deviations

Interval = tuple[float, float]


class Outcome(NamedTuple):
    """What the events within a period do to a state at some spot."""

    to: int | None
    at_once: float = 0.0
    at_the_end: float = 0.0


class Rule(NamedTuple):
    """One state throughout a period: the places of its two barriers, what a hit on each does, and its exercise."""

    state: int
    barriers: Interval
    hits: tuple[Outcome | None, ...]
    payoff: Payoff | None


@dataclass(frozen=True, slots=True)
class Stage:
    """A period. With no `rules` nothing happens before its end, and its mesh moves with the drift."""

    mean: float
    variance: float
    interest: float
    carry: float
    discount: float  # from its end
    rules: tuple[Rule, ...]
    drop: Drop | None
    table: Floats  # what happens at its end, in the columns of `dated_events`, by the place before the drop
    breaks: list[float]  # where the value can jump or bend there
    span: Interval  # of all the paths
    bulk: Interval  # of most of them
    spread: float  # their deviation at the end, but for the drops


def after(drop: Drop, places: Floats) -> Floats:
    return np.log(np.maximum(np.exp(places) - drop.cash, math.exp(FLOOR)))


def before(drop: Drop | None, level: float) -> float:
    """The highest place that the drop takes to this level of the underlying."""
    level += drop.cash if drop else 0.0
    return math.log(level) if level else -math.inf


def outcome(events: Events, state: int, spot: float) -> Outcome:
    found = Outcome(state)
    for event in events:
        if event.state == found.to and event.region.holds(spot):
            if isinstance(event, Move):
                found = found._replace(to=event.to)
            elif isinstance(event, Pay) and event.due is None:
                found = found._replace(at_once=found.at_once + event.payoff.at(spot))
            elif isinstance(event, Pay):
                found = found._replace(at_the_end=found.at_the_end + event.payoff.at(spot))
    return found


def refusal(claim: Claim) -> str | None:
    """Why the general solver cannot take this claim."""
    within = {id(period.throughout): period.throughout for period in claim.schedule.periods}.values()
    for events in within:
        rights = [event for event in events if isinstance(event, Exercise)]
        if any(it.payoff.jumps or not it.payoff.cash * it.payoff.shares < 0.0 for it in rights):
            return "prices exercise at any time only for the payoff of a call or a put"
        if len({it.state for it in rights}) < len(rights):
            return "prices exercise at any time only for one payoff in each state"
        if any(it.region.low > 0.0 and it.region.high < math.inf for it in events if isinstance(it, Move)):
            return "prices continuous barriers only below and above the spot"
        try:
            _rules(events, claim.schedule.states)
        except CycleError:
            return "prices continuous barriers only where they cannot lead back to an earlier state"
    steps, stands = claim.steps, [bool(period.throughout) for period in claim.schedule.periods]
    if steps.variances.min() < LEAST_DEVIATION**2:
        return "needs some vol in every period, for these terms"
    if (np.abs(steps.means) * np.sqrt(steps.variances.cumsum()) > MOST_DRIFT * steps.variances)[stands].any():
        return f"needs a drift of under {MOST_DRIFT:g} deviations, for these terms"
    return None


def _rules(events: Events, states: int) -> tuple[Rule, ...]:
    """A state comes after those that its barriers lead to, since they give its end values."""
    rules, needs = {}, {}
    for state in range(states if events else 0):
        regions = [event.region for event in events if isinstance(event, Move) and event.state == state]
        lower = max((high for low, high, _ in regions if low == 0.0), default=0.0)
        upper = min((low for low, high, _ in regions if high == math.inf), default=math.inf)
        hits = tuple(
            None if level == past else outcome(events, state, math.nextafter(level, past))
            for level, past in ((lower, 0.0), (upper, math.inf))
        )
        payoff = next((it.payoff for it in events if isinstance(it, Exercise) and it.state == state), None)
        rules[state] = Rule(state, (before(None, lower), before(None, upper)), hits, payoff)
        needs[state] = [hit.to for hit in hits if hit and hit.to is not None]
    return tuple(rules[state] for state in TopologicalSorter(needs).static_order())


def _rows(event: Event, drop: Drop | None, due: float = 1.0) -> Sequence[tuple[float, ...]]:
    """An event that sees the spot after the drop. `due` discounts a payment that has one."""
    (low, high, _), fall = event.region, drop.cash if drop else 0.0
    if isinstance(event, Exercise) and not event.payoff.jumps and event.payoff.cash * event.payoff.shares < 0.0:
        low, high = 0.0, math.inf  # past its strike the payoff is negative, and is not taken
    start, end = before(drop, low) if low else -math.inf, before(drop, high)
    if isinstance(event, Move):
        return [(MOVE, event.state, -1 if event.to is None else event.to, start, end, 0.0, 0.0, 0.0, 0.0)]
    weight = due if isinstance(event, Pay) and event.due is not None else 1.0
    cash, shares = weight * event.payoff.cash, weight * event.payoff.shares
    head = PAY if isinstance(event, Pay) else EXERCISE, event.state, float(event.region.low == 0.0)
    zero = before(drop, 0.0) if shares else -math.inf
    rows = [(*head, max(start, zero), end, cash - shares * fall, shares, math.inf, 0.0)]
    return rows + [(*head, start, zero, cash, 0.0, 0.0, 0.0)] * (start < zero)


def _table(within: Events, drop: Drop | None, at_end: Events, following: Events, due: float) -> Floats:
    """The last instant of free exercise, then the date, and then the first instant of the next period's barriers."""
    if within == following and not (drop or at_end):
        return np.empty((0, 9))
    opening = following if any(isinstance(event, Move) for event in following) else ()
    rows = [row for event in within if isinstance(event, Exercise) for row in _rows(event, None)]
    rows += [row for event in at_end + opening for row in _rows(event, drop, due)]
    return np.array(rows).reshape(-1, 9)


class _Paths:
    """Bounds on the places that paths reach within so many deviations. A cash drop spreads the low ones out."""

    def __init__(self, deviations: float) -> None:
        self._deviations, self._centre, self._width = deviations, 0.0, 0.0
        self._top = self._variance = 0.0  # with no cash drops

    def step(self, mean: float, variance: float, stands: bool) -> Interval:
        """The places at the step's end or, on a mesh that `stands`, at any time in it."""
        self._centre, self._top, self._variance = self._centre + mean, self._top + mean, self._variance + variance
        self._width = math.hypot(self._width, self._deviations * math.sqrt(variance))
        # Shares are worth most on the paths that end higher by the variance.
        high = self._top + self._variance + self._deviations * math.sqrt(self._variance)
        return self._centre - self._width - stands * max(mean, 0.0), high - stands * min(mean, 0.0)

    def drop(self, drop: Drop) -> None:
        centre, low = after(drop, np.array([self._centre, self._centre - self._width])).tolist()
        self._centre, self._width = centre, centre - low


def stages_of(claim: Claim) -> list[Stage]:
    steps, periods, stages = claim.steps, claim.schedule.periods, []
    columns = steps.means, steps.variances, steps.interest, steps.carry, steps.discounts
    rules = {id(period.throughout): period.throughout for period in periods}
    ruled = {key: _rules(events, claim.schedule.states) for key, events in rules.items()}
    every, most, spreads = _Paths(REACH), _Paths(_BULK), np.sqrt(steps.variances.cumsum()).tolist()
    for number, (mean, variance, interest, carry, discount) in enumerate(np.column_stack(columns).tolist()):
        _, at_end, within, drop = periods[number]
        following = periods[number + 1].throughout if number + 1 < len(periods) else ()
        due = math.exp(-steps.interest[number + 1]) if following else 1.0
        table = _table(within, drop, at_end, following, due)
        table[:, CASH : SHARES + 1] *= discount
        breaks = {*table[:, LOW : HIGH + 1].ravel().tolist(), before(drop, 0.0)} - {-math.inf, math.inf}
        span, bulk = (paths.step(mean, variance, bool(within)) for paths in (every, most))
        market = mean, variance, interest, carry, discount
        stages.append(Stage(*market, ruled[id(within)], drop, table, sorted(breaks), span, bulk, spreads[number]))
        if drop:
            every.drop(drop)
            most.drop(drop)
    return stages
