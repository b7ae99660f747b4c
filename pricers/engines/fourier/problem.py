"""A claim as the backward pass reads it, and what each of its events does to the states' values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from pricers.contracts.events import Event, Move, Pay, Region
from pricers.engines.claims import Claim
from pricers.engines.fourier.pieces import (
    NOTHING,
    Line,
    Piece,
    Smooth,
    Value,
    asymptote,
    before_drop,
    overwritten,
    within,
)
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats

_CERTAIN = 5e-13  # a step that strays less is lost in the last digits of x, which the error estimate allows for
_UNKNOWN = Smooth(np.zeros(1, complex))


class Action(NamedTuple):
    """An event from x = `start` up to `end`. To reflect is to carry on from the finite one of the two.

    A drop's line is its cash. It comes first on its date, so that only a step has to read a smooth part across it.
    """

    kind: Literal["pay", "move", "exercise", "reflect", "drop"]
    state: int
    start: float
    end: float
    line: Line = NOTHING  # not discounted
    to: int | None = None

    @classmethod
    def of(cls, event: Event) -> "Action":
        if isinstance(event, Move):
            return cls("move", event.state, *_half_open(event.region), to=event.to)
        kind: Literal["pay", "exercise"] = "pay" if isinstance(event, Pay) else "exercise"
        return cls(kind, event.state, *_half_open(event.region), Line(*event.payoff[1:]))

    @property
    def level(self) -> float:
        return self.end if self.start == -math.inf else self.start


def _half_open(region: Region) -> tuple[float, float]:
    """The next float stands in for an end that is closed above, or open below."""
    start, end = region.logs
    if region.is_closed:
        return start, math.nextafter(end, math.inf)
    return math.nextafter(start, math.inf) if region.low else start, end


class Reader(Protocol):
    """The two events that depend on how large a smooth part is."""

    def exercised(self, value: Value, date: int, payoff: Piece) -> Value: ...

    def at_mirror(self, value: Value, level: float) -> float: ...


def applied(actions: Sequence[Action], values: list[Value], date: int, discount: float, reader: Reader) -> list[Value]:
    """The states' values before a date's actions, from those after them."""
    values = values.copy()
    for action in reversed(actions):
        kind, state, start, end, line, to = action
        value = values[state]
        if kind == "exercise":
            values[state] = reader.exercised(value, date, Piece(start, end, NOTHING.plus(line, discount)))
            continue
        if kind == "drop":
            values[state] = before_drop(value, line.cash)
            continue
        if kind == "move":
            pieces = [Piece(start, end)] if to is None else [*within(values[to], start, end)]
        elif kind == "pay":
            pieces = [Piece(*old[:2], old.line.plus(line, discount), old.smooth) for old in within(value, start, end)]
        else:
            pieces = [Piece(start, end, Line(reader.at_mirror(value, action.level)))]
        values[state] = overwritten(value, pieces)
    return values


@dataclass(frozen=True)
class Problem:
    """A walk from x = 0 in state 0, with the actions at the end of each step. Equal dates share one tuple."""

    steps: Steps
    actions: Sequence[tuple[Action, ...]]
    states: int = 1

    @classmethod
    def of(cls, claim: Claim) -> "Problem":
        """A period with no events is joined to the next one."""
        actions = claim.schedule.by_date(lambda events: tuple(map(Action.of, events)))
        for date, drop in claim.schedule.drops.items():
            drops = (Action("drop", it, -math.inf, math.inf, Line(drop.cash)) for it in range(claim.schedule.states))
            actions[date] = (*drops, *actions[date])
        ends = [date for date, each in enumerate(actions) if each]
        return cls(claim.steps.joined(ends), [actions[date] for date in ends], claim.schedule.states)

    @cached_property
    def distinct(self) -> dict[int, tuple[Action, ...]]:
        return {id(each): each for each in self.actions}

    def all_of(self, *kinds: str) -> list[Action]:
        return [action for each in self.distinct.values() for action in each if action.kind in kinds]

    @cached_property
    def mirror(self) -> Action | None:
        """A lookback's reflection, which is the same on each date that has one."""
        return next(iter(self.all_of("reflect")), None)

    @cached_property
    def has_exercise(self) -> bool:
        return bool(self.all_of("exercise"))

    @cached_property
    def drops(self) -> list[float]:
        """The cash dividend on each date, or nothing at all if there is none."""
        drops = [each[0].line.cash if each and each[0].kind == "drop" else 0.0 for each in self.actions]
        return drops if any(drops) else []

    @cached_property
    def is_convex(self) -> bool:
        """Whether every payoff is a put's, and nothing moves, so that the value is convex in the underlying."""
        return not self.all_of("move", "reflect", "drop") and all(
            start == -math.inf and line.cash > 0.0 and abs(line.at(end)) < 1e-14 * line.cash
            for _, _, start, end, line, _ in self.all_of("pay", "exercise")
        )

    @cached_property
    def is_random(self) -> list[bool]:
        return [*(self.steps.spreads(0) > _CERTAIN).tolist()]

    @cached_property
    def has_jumps(self) -> bool:
        return type(self.steps) is not Steps

    @cached_property
    def discounts(self) -> list[float]:
        return [*self.steps.discounts.tolist()]

    @cached_property
    def growths(self) -> list[float]:
        return [*np.exp(self.steps.carry).tolist()]

    @cached_property
    def size(self) -> float:
        """The largest term of any payment, which errors scale with. Unbounded shares count at their forward."""
        sizes = [0.0]
        for action in self.all_of("pay", "exercise"):
            forward = math.exp(action.end if action.end < math.inf else np.cumsum(self.steps.carry).max())
            sizes.append(max(abs(action.line.cash), abs(action.line.shares) * forward))
        paying = {key for key, each in self.distinct.items() if any(action.line != NOTHING for action in each)}
        discounts = (
            discount for discount, each in zip(self.discounts, self.actions, strict=True) if id(each) in paying
        )
        return max(sizes) * max(discounts, default=0.0)

    @cached_property
    def corridors(self) -> tuple[Floats, Floats, bool]:
        """Between which x some state carries on after each date, and if all else is the same cash on both sides."""
        found = {}
        for key, actions in self.distinct.items():
            kept = [action for action in actions if action.kind not in ("exercise", "drop")]
            values = [[Piece(-math.inf, math.inf, NOTHING, _UNKNOWN)]] * self.states
            value, *others = applied(kept, values, 0, 1.0, _Outline(self.size))
            living = [piece for each in (value, *others) for piece in each if piece.smooth]
            lower, upper = min((it.start for it in living), default=0.0), max((it.end for it in living), default=0.0)
            is_level = value[0].line == value[-1].line and not value[0].line.shares
            found[key] = lower, upper, is_level and not others and (value[0].end, value[-1].start) == (lower, upper)
        lowers, uppers = np.array([found[id(each)][:2] for each in self.actions]).T
        return lowers, uppers, not self.has_exercise and all(each[2] for each in found.values())

    def outline(self, damping: float) -> Iterator[tuple[int, Value, Line]]:
        """From the last date back, each state's value and its `asymptote`, with the smooth parts left at zero.

        The true value less its asymptotes is at most what these pieces pay less theirs, added up over the dates.
        """
        lines, reader = [NOTHING] * self.states, _Outline(self.size)
        for date in reversed(range(len(self.actions))):
            values = [[Piece(-math.inf, math.inf, line)] for line in lines]
            for state, value in enumerate(applied(self.actions[date], values, date, self.discounts[date], reader)):
                yield date, value, (line := asymptote(value, damping))
                lines[state] = line.grown(self.growths[date])


def gain_over(payoff: Line, held: Line) -> Line:
    """Rates that cancel leave rounding behind, which would put a boundary at a spot of 1e-16."""
    cash, shares = payoff.plus(held, -1.0)
    return Line(cash * (abs(cash) > 1e-14 * abs(payoff.cash)), shares * (abs(shares) > 1e-14 * abs(payoff.shares)))


class _Outline(NamedTuple):
    size: float  # stands in for a smooth part at the reflecting level

    def exercised(self, value: Value, date: int, payoff: Piece) -> Value:
        for piece in [*within(value, payoff.start, payoff.end)]:
            start, end = gain_over(payoff.line, piece.line).positive_part(piece.start, piece.end)
            value = overwritten(value, [Piece(start, end, payoff.line)] * (start < end))
        return value

    def at_mirror(self, value: Value, level: float) -> float:
        return value[0].line.at(level) + self.size
