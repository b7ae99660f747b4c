"""Backward induction for a Bermudan, all but the expectation over a step, which each method supplies.

A put per unit of strike is a function of x = log(spot / strike). A call per share is the same put in -x, with
the share as numeraire. Far from every kink the value is a line in the spot, so only a bounded range needs
numbers. That range does not depend on the spot: one sweep serves every spot and strike, and finds the whole
boundary.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.bermudan.exercise import Line, checked_region, exercise_region
from pricers.models.base.steps import Steps, steps_of
from pricers.numerics.arrays import Floats
from pricers.result import Boundary

Function = Callable[[float], float]
Ranges = tuple[Floats, Floats]  # the lowest and highest x at the start of each step

_NOTHING, _PAYOFF = Line(0.0, 0.0), Line(1.0, 1.0)
_CERTAIN = 1e-12  # a step that strays less is taken as certain, which the error estimate allows for
_ON_A_KINK = 1e-9  # in x: closer than this, it is in doubt on which side the spot lies


@dataclass(slots=True)
class Value:
    """A function of x in pieces, which meet at `cuts`. Each is a line in exp(x), or None for `smooth`."""

    cuts: list[float]
    lines: list[Line | None]
    smooth: Function = lambda _: math.nan
    kinks: list[float] = field(default_factory=list)  # the cuts that exercise made

    def __call__(self, x: float) -> float:
        line = self.lines[bisect_left(self.cuts, x)]
        if line is None:
            return self.smooth(x)
        return line.cash - line.shares * math.exp(x) if line.shares else line.cash

    def overwrite(self, start: float, end: float, line: Line) -> None:
        first, last = bisect_left(self.cuts, start), bisect_right(self.cuts, end)
        ends, below = ([start, end], self.lines[: first + 1]) if start > -math.inf else ([end], [])
        self.cuts[first:last] = ends
        self.lines = [*below, line, *self.lines[last:]]
        self.kinks += ends

    def table(self) -> Floats:
        """A row for each piece but the last, which is nothing: its end, cash, shares, and 1 if smooth."""
        return np.array(
            [(cut, *(line or _NOTHING), line is None) for cut, line in zip(self.cuts, self.lines, strict=False)]
        )


class Expectation(Protocol):
    def __call__(self, value: Value, step: int, shift: float, scale: float) -> Function:
        """The function scale * E[value(x + shift + the step less its mean)].

        Calls come from the last step to the first, and each value's smooth function is the one that the call
        before returned.
        """

    def derivatives(self, x: float) -> tuple[float, float, float]:
        """The latest function's first two derivatives, and the frequency at which rounding enters them."""


class UnitPut:
    """The put with a strike of one. Entry i of each list is about holding on at the start of step i."""

    def __init__(self, scenario: Scenario) -> None:
        steps, self.steps = steps_of(scenario), steps_of(scenario)
        interest, dividends = steps.interest, steps.interest - steps.carry
        if scenario.right == "call":
            self.steps, interest, dividends = self.steps.tilted().mirrored(), dividends, interest
        self.times_left: list[float] = (scenario.expiry - steps.times).tolist()
        self.has_jumps = scenario.has_jumps
        self.discounts: list[float] = np.exp(-interest).tolist()
        spreads = self.steps.spreads(0)
        self.is_random = spreads > _CERTAIN

        # With no noise the value is `asymptotes` below `_lowest`, and nothing above `_highest`.
        self.asymptotes: list[Line] = []
        lowest, highest, shifts = [], [], []
        line, low, high, shift = _PAYOFF, 0.0, 0.0, 0.0
        columns = interest, dividends, self.steps.means, self.is_random
        for rate, dividend, mean, random in zip(*(column[::-1].tolist() for column in columns), strict=True):
            line = Line(_snap(line.cash * math.exp(-rate)), _snap(line.shares * math.exp(-dividend)))
            low, high, shift = low - (rate - dividend), max(high, 0.0) - mean, shift + mean
            self.asymptotes.append(line)
            lowest.append(low)
            highest.append(high)
            shifts.append(shift)
            if (crossing := line.crossing) < 1.0:
                low = min(low, math.log(crossing))
            line, shift = _PAYOFF if line.loses_near_zero else line, 0.0 if random else shift
        self.asymptotes.reverse()
        self._lowest, self._highest = np.array(lowest[::-1]), np.array(highest[::-1])
        self.shifts = np.array(shifts[::-1])  # each step's mean, with those of the certain steps after it
        self.largest = largest = max(1.0, *(line.cash for line in self.asymptotes))
        per_date = 6e-16 + 2e-16 * self.kink_span  # a wide range costs x some of its last digits
        self._latest_rounding = largest * (4e-15 + per_date)
        self.rounding = largest * (2e-14 + per_date * len(spreads) + float(spreads[~self.is_random].sum()))

    @property
    def kink_span(self) -> float:
        """The range of the kinks when there is no noise, at the start or the end of any step."""
        highest, lowest = self._highest + self.shifts.clip(min=0.0), self._lowest + self.shifts.clip(max=0.0)
        return float(highest.max() - lowest.min())

    def noise(self, frequency: float, tails: float = 0.0) -> Floats:
        """Rounding in the value and its first two derivatives, with any `tails` that the value neglects.

        The latest step's enters at `frequency`. The rest has been smoothed by the steps since, or is relative.
        """
        orders, deviation = np.arange(3.0), float(self.steps.running_spreads(0)[-1]) / 7.0  # of a Gaussian
        smoothed = 1.0 + 1.0 / deviation if frequency else 1.0
        noise: Floats = (self.rounding + tails) * smoothed**orders + self._latest_rounding * frequency**orders
        return noise

    def ranges(self, level: int) -> Ranges:
        """Outside these, the value of holding on is its asymptote or nothing."""
        rises, falls = self.rises_and_falls(self.steps[::-1], level, running=True)
        return self._lowest - rises[::-1], self._highest + falls[::-1]

    def rises_and_falls(self, steps: Steps, level: int, running: bool = False) -> tuple[Floats, Floats]:
        rises = steps.rises(level, running)
        return rises, steps.mirrored().rises(level, running) if self.has_jumps else rises


def _snap(factor: float) -> float:
    """Rates that cancel leave rounding behind, which would put a boundary at a spot of 1e-16."""
    return 1.0 if abs(factor - 1.0) < 4e-15 else factor


@dataclass(frozen=True, slots=True)
class Solution:
    """Today's value is scale * value(x + shift). Only certain first steps leave a shift, a scale or a kink."""

    value: Value
    shift: float
    scale: float
    expectation: Expectation
    regions: list[tuple[float, float, float]]  # the time left, and the lowest and highest spot of exercise

    def today(self, x: float) -> float:
        return self.scale * self.value(x + self.shift)

    def has_kink_at(self, x: float) -> bool:
        return any(abs(x + self.shift - kink) < _ON_A_KINK for kink in self.value.kinks)

    def derivatives(self, x: float) -> tuple[Floats, float]:
        """Today's value with its first two derivatives, and the frequency at which rounding enters them."""
        moved = x + self.shift
        if (line := self.value.lines[bisect_left(self.value.cuts, moved)]) is None:
            first, second, frequency = self.expectation.derivatives(moved)
        else:
            first = second = -line.shares * math.exp(moved) if line.shares else 0.0
            frequency = 0.0
        return self.scale * np.array([self.value(moved), first, second]), frequency

    def boundary(self, scenario: Scenario) -> Boundary:
        times, lowest, highest = zip(*self.regions, strict=True)

        def in_spot_terms(spots: tuple[float, ...]) -> tuple[float, ...]:
            if scenario.right == "put":
                return tuple(scenario.strike * spot for spot in spots)
            return tuple(scenario.strike / spot if spot else math.inf for spot in spots)

        return Boundary(times, in_spot_terms(highest), in_spot_terms(lowest) if any(lowest) else None)


def _advantage(value: Value, shift: float, scale: float, spot: float) -> float:
    return scale * value(math.log(spot) + shift) - (1.0 - spot)


def solve(put: UnitPut, expect: Expectation, ranges: Ranges) -> Solution:
    """A certain step only shifts and scales the value, so the next payoff is moved to meet it instead."""
    lows, highs = (ends.tolist() for ends in ranges)
    find_region = checked_region if put.has_jumps else exercise_region
    value, scale = Value([0.0], [_PAYOFF, _NOTHING], kinks=[0.0]), 1.0
    regions = [(0.0, 0.0, 1.0)]
    for step in range(len(lows) - 1, -1, -1):
        shift, scale = float(put.shifts[step]), scale * put.discounts[step]
        if put.is_random[step]:
            smooth = expect(value, step, shift, scale)
            value = Value([lows[step], highs[step]], [put.asymptotes[step], None, _NOTHING], smooth)
            shift, scale = 0.0, 1.0
        advantage = partial(_advantage, value, shift, scale)
        if step and (region := find_region(advantage, put.asymptotes[step], regions[-1][2])):
            start, end = (math.log(spot) + shift if spot else -math.inf for spot in region)
            value.overwrite(start, end, Line(1.0 / scale, math.exp(-shift) / scale))
            regions.append((put.times_left[step - 1], *region))
    return Solution(value, shift, scale, expect, regions)


@lru_cache(maxsize=256)
def _kink_span(scenario: Scenario) -> float:
    return UnitPut(scenario).kink_span


def kinks_of(scenario: Scenario) -> tuple[float, int]:
    """For planning: how far apart in x the kinks lie when there is no noise, and how many there can be.

    They start at the strike and, on each date, at rate / dividend. They move with the carry.
    """
    if not (scenario.rate.is_flat and scenario.dividend.is_flat):
        return _kink_span(replace(scenario, spot=1.0, strike=1.0)), scenario.monitoring or 0
    rate, dividend = scenario.rate.value, scenario.dividend.value
    if scenario.right == "call":
        rate, dividend = dividend, rate
    drift = abs(rate - dividend) * scenario.expiry
    if rate * dividend > 0.0 and abs(rate) < abs(dividend):
        return drift - math.log(rate / dividend), scenario.monitoring or 0
    return drift, 0
