"""Where a put with a strike of one is exercised on one date.

The value of holding on is convex in the spot, and the payoff is a line. So the exercise region is one
interval, and secants from outside it close in on either end without ever passing it. That holds in any model, but a
filtered value ripples beside its kinks, so there the secants are checked.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar

Advantage = Callable[[float], float]  # of holding on over exercising, at a spot

_MAX_SECANTS = 200
_SETTLED = 1e-12  # a relative move in the spot, and an advantage that rounding could explain
_STALLED = 1e-6  # secants this short have only rounding left to measure


class Line(NamedTuple):
    """The value cash - shares * spot."""

    cash: float
    shares: float

    @property
    def loses_near_zero(self) -> bool:
        """Whether the payoff, 1 - spot, is above this line at the lowest spots."""
        return self.cash < 1.0 or (self.cash == 1.0 and self.shares > 1.0)

    @property
    def crossing(self) -> float:
        """The spot at which this line crosses the payoff, or 1 if it does not."""
        spot = (self.cash - 1.0) / (self.shares - 1.0) if self.shares != 1.0 else 1.0
        return spot if 0.0 < spot < 1.0 else 1.0


def _close_in(advantage: Advantage, outer: float, inner: float, limit: float, exists: bool) -> float | None:
    """The first root past `inner`, going from `outer` towards `limit`."""
    at_outer, at_inner = advantage(outer), advantage(inner)
    if at_inner <= 0.0:
        return inner
    for _ in range(_MAX_SECANTS):
        if at_inner >= at_outer:
            break
        spot = inner + (inner - outer) * at_inner / (at_outer - at_inner)
        if abs(spot - inner) <= _SETTLED * inner:
            return spot
        if not min(inner, limit) < spot < max(inner, limit):
            break
        at_spot = advantage(spot)
        if at_spot <= 0.0:  # passed by rounding
            return inner + (spot - inner) * at_inner / (at_inner - at_spot)
        if at_spot >= at_inner:
            break
        outer, at_outer, inner, at_inner = inner, at_inner, spot, at_spot
    return inner if exists or at_inner < _SETTLED or abs(inner - outer) < _STALLED * inner else None


def exercise_region(advantage: Advantage, asymptote: Line, guess: float) -> tuple[float, float] | None:
    """The lowest and highest spot at which to exercise, or None. `guess` is for the highest.

    `asymptote` is the value of holding on at the lowest spots. That value is nowhere below it.
    """
    from_zero, crossing = asymptote.loses_near_zero, asymptote.crossing
    if not from_zero and crossing == 1.0:
        return None
    ceiling, floor = (crossing, 0.0) if from_zero else (1.0, crossing)
    highest, close = None, 1.0001 * guess
    if floor < close < ceiling and advantage(close) > 0.0:
        highest = _close_in(advantage, 1.0001 * close, close, floor, from_zero)
    if highest is None:
        highest = _close_in(advantage, 1.05 * ceiling, ceiling, floor, from_zero)
    if highest is None:
        return None
    lowest = 0.0 if from_zero else _close_in(advantage, floor / math.e, floor, highest, exists=False)
    return None if lowest is None or lowest >= highest else (lowest, highest)


def _bracketed_region(advantage: Advantage, asymptote: Line) -> tuple[float, float] | None:
    """Slower than the secants, but ripples can move an end only as far as the advantage is within them."""
    from_zero, crossing = asymptote.loses_near_zero, asymptote.crossing
    ceiling, floor = (crossing, 1e-9 * crossing) if from_zero else (1.0, crossing)
    best = floor if advantage(floor) < -_SETTLED else float(minimize_scalar(advantage, bounds=(floor, ceiling)).x)
    if advantage(best) >= 0.0:
        return None

    def end_towards(limit: float) -> float:
        return float(brentq(advantage, best, limit, xtol=_SETTLED * best)) if advantage(limit) > 0.0 else limit

    return 0.0 if from_zero else end_towards(floor), end_towards(ceiling)


def checked_region(advantage: Advantage, asymptote: Line, guess: float) -> tuple[float, float] | None:
    """`exercise_region`, for an advantage that is not quite convex."""
    if not asymptote.loses_near_zero and asymptote.crossing == 1.0:
        return None
    region = exercise_region(advantage, asymptote, guess)
    if region and all(abs(advantage(end)) <= _SETTLED for end in region if end):
        return region
    return _bracketed_region(advantage, asymptote)
