"""A value as a function of x, the log of the underlying, in pieces. Each is a line plus perhaps a smooth part."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from pricers.numerics.arrays import Complexes

Interval = tuple[float, float]


class Line(NamedTuple):
    """cash + shares exp(x), in present values."""

    cash: float = 0.0
    shares: float = 0.0

    def at(self, x: float) -> float:
        return self.cash + self.shares * math.exp(min(x, 700.0)) if self.shares else self.cash

    def plus(self, other: "Line", weight: float = 1.0) -> "Line":
        return Line(self.cash + weight * other.cash, self.shares + weight * other.shares)

    def grown(self, growth: float) -> "Line":
        """Its expectation over a step in which the underlying's mean grows by this factor."""
        return Line(self.cash, growth * self.shares) if self.shares else self

    def positive_part(self, start: float, end: float) -> Interval:
        """The part of an interval where it is above zero, which may be empty."""
        if self.cash >= 0.0 <= self.shares or self.cash <= 0.0 >= self.shares:
            return (start, end) if self.cash + self.shares > 0.0 else (start, start)
        root = math.log(abs(self.cash)) - math.log(abs(self.shares))
        return (start, min(end, root)) if self.cash > 0.0 else (max(start, root), end)


NOTHING = Line()


class Calm(NamedTuple):
    """A smooth part near one place, with the path from there that never jumps taken out of the spectrum."""

    spectrum: Complexes
    line: Line = NOTHING
    is_on_a_kink: bool = False


@dataclass(slots=True, eq=False)
class Smooth:
    """exp(damping (x - origin)) times the periodic function of x - origin that has this spectrum."""

    spectrum: Complexes
    origin: float = 0.0
    from_start: Calm | None = None  # near where the start's calm path is on this date
    from_mirror: Calm | None = None  # on the living side of a lookback's reflecting level
    at_mirror: float | None = None
    drop: float = 0.0  # with a cash dividend, it is that function of log(exp(x) - drop)


class Piece(NamedTuple):
    """It holds from `start`, up to but not at `end`."""

    start: float
    end: float
    line: Line = NOTHING
    smooth: Smooth | None = None


Value = list[Piece]  # in order, from minus to plus infinity


def piece_at(value: Value, x: float) -> Piece:
    return next(piece for piece in value if x < piece.end)


def within(value: Value, low: float, high: float) -> Iterator[Piece]:
    for piece in value:
        start, end, line, smooth = piece
        if low <= start and end <= high:
            yield piece
        elif start < high and low < end and low < high:
            yield Piece(max(start, low), min(end, high), line, smooth)


def overwritten(value: Value, pieces: Value) -> Value:
    """The value with these adjacent pieces in place of its own. Neighbours that are equal become one."""
    if not pieces:
        return value
    merged: Value = []
    for piece in (*within(value, -math.inf, pieces[0].start), *pieces, *within(value, pieces[-1].end, math.inf)):
        if merged and merged[-1].smooth is piece.smooth and merged[-1].line == piece.line:
            piece = Piece(merged.pop().start, *piece[1:])
        merged.append(piece)
    return merged


def before_drop(value: Value, drop: float) -> Value:
    """The value before a cash dividend. Under the dividend it is that of a spot of zero, the lowest line's cash."""
    zero = math.log(drop)
    edges = [zero, *(math.log(math.exp(piece.end) + drop) for piece in value)]
    pieces = [Piece(-math.inf, zero, Line(value[0].line.cash))]
    for start, end, (_, _, (cash, shares), smooth) in zip(edges, edges[1:], value, strict=False):
        if start < end:
            pieces.append(Piece(start, end, Line(cash - shares * drop, shares), smooth and replace(smooth, drop=drop)))
    return pieces


def asymptote(value: Value, damping: float) -> Line:
    """The terms that outgrow exp(`damping` x) at either end. They have no spectrum, but a known expectation.

    With no damping it also takes cash that is the same at both ends, such as a corridor's rebate.
    """
    below, above = value[0].line, value[-1].line
    cash = above.cash if damping < 0.0 else below.cash if damping > 0.0 or below.cash == above.cash else 0.0
    return Line(cash, above.shares if damping < 1.0 else below.shares)
