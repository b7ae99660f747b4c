"""A date's events as pieces of the spot's axis, within each of which one thing happens to a state."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from pricers.contracts.events import Events, Move, Pay
from pricers.engines.claims import Claim
from pricers.numerics.arrays import Floats

Line = tuple[float, float]  # cash + shares x spot


class Outcome(NamedTuple):
    """The holder has `paid` and the state `to`, or else takes `offer`. Lines are in the spot before any drop."""

    paid: Line
    to: int | None
    offer: Line | None
    is_wiped_out: bool  # by a cash dividend, so that the spot stays at zero


class Piece(NamedTuple):
    low: float  # logs; the outermost are infinite
    high: float
    outcome: Outcome


class Date(NamedTuple):
    """Far below every level, and far above, a value is a line in the spot, whatever the variance.

    Those lines are by state, side, and cash or shares: `after` the date, and `before` its drop and its events.
    """

    pieces: list[list[Piece]]  # by state
    drop: float
    after: Floats
    before: Floats


def _outcome(events: Events, state: int | None, spot: float, drop: float) -> Outcome:
    cash, shares, offer, is_left = 0.0, 0.0, None, spot > drop
    for event in events:
        if event.state != state or not event.region.holds(max(spot - drop, 0.0)):
            continue
        if isinstance(event, Move):
            state = event.to
            continue
        own = event.payoff.shares * is_left
        line = cash + event.payoff.cash - own * drop, shares + own
        if isinstance(event, Pay):
            cash, shares = line
        else:
            assert offer is None, "a date offers one exercise at most"
            offer = line
    return Outcome((cash, shares), state, offer, not is_left)


def _pieces(events: Events, state: int, drop: float, window: tuple[float, float]) -> Iterator[Piece]:
    levels = {end + drop for event in events for end in event.region[:2]} | {drop}
    logs = sorted({log for level in levels if level and window[0] < (log := math.log(level)) < window[1]})
    middles = [math.exp(0.5 * (low + high)) for low, high in pairwise([window[0], *logs, window[1]])]
    parts = zip(pairwise([-math.inf, *logs, math.inf]), middles, strict=True)
    for outcome, run in groupby(parts, lambda part: _outcome(events, state, part[1], drop)):
        ends = [part[0] for part in run]
        yield Piece(ends[0][0], ends[-1][1], outcome)


def held(outcome: Outcome, after: Floats, side: int, drop: float) -> Line:
    """The line that is left to one who does not exercise."""
    cash, shares = outcome.paid
    if outcome.to is None:
        return cash, shares
    if outcome.is_wiped_out:
        return cash + after[outcome.to, 0, 0], shares
    more_cash, more_shares = after[outcome.to, side].tolist()
    return cash + more_cash - more_shares * drop, shares + more_shares


def dates_of(claim: Claim, window: tuple[float, float]) -> tuple[list[Date], float, float]:
    """Latest first, with the least and the most log at which a value bends. Levels outside the window are left out."""
    schedule, steps = claim.schedule, claim.steps
    drops = sum(drop.cash for drop in schedule.drops.values())
    if drops:
        kept = 1.0 - drops * math.exp(-window[0])
        window = window[0] + math.log(kept) if kept > 0.1 else -50.0, window[1]

    @cache
    def pieces_of(key: int, drop: float) -> list[list[Piece]]:
        return [[*_pieces(schedule.distinct[key], state, drop, window)] for state in range(schedule.states)]

    dates, bends, after = [], {0.0}, np.zeros((schedule.states, 2, 2))
    for number, period in reversed([*enumerate(schedule.periods)]):
        drop = period.drop.cash if period.drop else 0.0
        pieces, before = pieces_of(id(period.at_end), drop), np.empty_like(after)
        if drop:
            bends.add(math.log(math.exp(max(bends)) + drop))
        for state, own in enumerate(pieces):
            bends.update(piece.low for piece in own[1:])
            for side, (low, high, outcome) in enumerate((own[0], own[-1])):
                line = held(outcome, after, side, drop)
                if outcome.offer:
                    cash, shares = outcome.offer[0] - line[0], outcome.offer[1] - line[1]
                    if cash * shares < 0.0 and max(low, window[0]) < math.log(-cash / shares) < min(high, window[1]):
                        bends.add(math.log(-cash / shares))
                    line = outcome.offer if cash + shares * math.exp(window[side]) > 0.0 else line
                before[state, side] = line
        dates.append(Date(pieces, drop, after, before))
        after = before * np.exp(np.array([0.0, steps.carry[number]]) - steps.interest[number])
    return dates, min(bends), max(bends)
