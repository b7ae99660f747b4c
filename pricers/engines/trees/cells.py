"""A date's events, applied to nodes that each stand for a cell of the log price.

Where the value jumps within a cell, each side counts in proportion to its width, which keeps the error of second
order. A kink, such as a put's strike, needs no such care, so it does not cut its cell.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricers.contracts.events import Event, Exercise, Move, Payoff, Region
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

# An event is a row: its kind, its state, the state that it moves to, the logs of the region in which it acts, and
# its payoff, which is cash + shares x the underlying, held between a floor and a cap.
_KIND, _STATE, _TO, _LOW, _HIGH, _CASH, _SHARES, _FLOOR, _CAP = range(9)
_PAY, _MOVE, _EXERCISE = range(3)
_ENDED = -1


def without_kinks(payoff: Payoff) -> Payoff:
    """Its region reaches on past an end at which it pays exactly nothing, so that only jumps bound it."""
    region, _, shares = payoff
    if region.low > 0.0 and region.low not in payoff.jumps:
        return Payoff(region._replace(low=0.0), -shares * region.low, shares)
    if region.high < math.inf and region.high not in payoff.jumps:
        return Payoff(region._replace(high=math.inf), -shares * region.high, shares)
    return payoff


def table_of(events: Sequence[Event], certain: float | None = None) -> Floats:
    """A row for each event, last first. Where the underlying is `certain`, an event acts on every node or on none."""

    def logs(region: Region) -> tuple[float, float]:
        return region.logs if certain is None else (-math.inf if region.holds(certain) else math.inf, math.inf)

    def row(event: Event) -> tuple[float, ...]:
        if isinstance(event, Move):
            return _MOVE, event.state, _ENDED if event.to is None else event.to, *logs(event.region), 0, 0, 0, 0
        region, cash, shares = without_kinks(event.payoff)
        kind = _EXERCISE if isinstance(event, Exercise) else _PAY
        return kind, event.state, _ENDED, *logs(region), cash, shares, *event.region[:2]

    return np.array([row(event) for event in reversed(events)], dtype=float).reshape(-1, _CAP + 1)


@kernel
def _next_jump(events: Floats, after: float, way: float) -> float:
    """The nearest end of a region beyond `after`, going up (1) or down (-1). It is infinite if there is none."""
    nearest = math.inf
    for event in events:
        for end in (way * event[_LOW], way * event[_HIGH]):
            if way * after < end < nearest:
                nearest = end
    return way * nearest


def has_jumps(events: Floats) -> bool:
    return _next_jump(events, -math.inf, 1.0) < math.inf


@kernel
def constant_past(events: Floats, states: int, way: float) -> float:
    """The log level above (1) or below (-1) which each state's value is constant, as past a knock-out's barrier."""
    is_constant = np.zeros(states, dtype=np.bool_)
    for event in events:
        state, to = int(event[_STATE]), int(event[_TO])
        if event[_HIGH if way > 0.0 else _LOW] == way * math.inf:
            if event[_KIND] == _MOVE:
                is_constant[state] = to == _ENDED or is_constant[to]
            elif event[_SHARES]:
                is_constant[state] = False
    outermost = _next_jump(events, way * math.inf, -way)
    return outermost if is_constant.all() and math.isfinite(outermost) else way * math.inf


@kernel
def _apply(
    events: Floats, values: Floats, low: float, high: float, first: float, spacing: float, discount: float
) -> None:
    """The events whose regions hold the logs from `low` to `high`, on all these nodes."""
    for event in events:
        own, to = values[int(event[_STATE])], int(event[_TO])
        if low < event[_LOW] or high > event[_HIGH]:
            continue
        if event[_KIND] == _MOVE:
            for node in range(len(own)):
                own[node] = 0.0 if to == _ENDED else values[to, node]
            continue
        cash, shares, floor, cap = event[_CASH], event[_SHARES], event[_FLOOR], event[_CAP]
        underlying, growth, is_choice = math.exp(first), math.expm1(spacing), event[_KIND] == _EXERCISE
        for node in range(len(own)):
            paid = discount * (cash + shares * min(max(underlying, floor), cap))
            own[node] = max(own[node], paid) if is_choice else own[node] + paid
            underlying += growth * underlying


@kernel
def before(events: Floats, after: Floats, first: float, mean: float, spacing: float, discount: float) -> Floats:
    """Present values just before the events, from those just after: a row for each state, a column for each node.

    The log of the underlying on the first node is `mean + first`.
    """
    if _next_jump(events, -math.inf, 1.0) == math.inf:  # no cell is cut, so work in place
        _apply(events, after, -math.inf, math.inf, mean + first, spacing, discount)
        return after
    values, low = np.zeros_like(after), -math.inf
    while low < math.inf:  # from one jump to the next
        high = _next_jump(events, low, 1.0)
        bottom = min(max((low - mean - first) / spacing + 0.5, 0.0), after.shape[1])  # in cells
        top = min(max((high - mean - first) / spacing + 0.5, 0.0), after.shape[1])
        start = math.floor(bottom)
        part = after[:, start : math.ceil(top)].copy()
        _apply(events, part, low, high, mean + first + start * spacing, spacing, discount)
        for state in range(len(part)):
            source, target = part[state], values[state, start:]
            for node in range(len(source)):
                target[node] += source[node] * (min(start + node + 1.0, top) - max(start + node + 0.0, bottom))
        low = high
    return values
