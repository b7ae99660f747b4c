"""One backward sweep through a claim's dates, at one level of refinement.

Far from every kink a value is a line, so only a bounded range of places needs panels. With exercise that range covers
all the kinks, so one sweep serves every spot and finds the whole boundary. Without, it is cut to what the spot reaches.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.contracts.events import Event, Exercise, Move, Pay
from pricers.engines.quadrature.continuation import (
    END,
    NO_SOURCE,
    SOURCE,
    Continuation,
    Mesh,
    continuation_at,
    line,
    spliced,
)
from pricers.engines.quadrature.exercise import exercise_regions
from pricers.numerics.arrays import Floats
from pricers.numerics.panels.meshes import REACH

_FIRST_REACH = 14.0  # deviations: the first step's tails must stay negligible when divided by its variance


class Action(NamedTuple):
    """An event in the logs of the underlying."""

    kind: type[Event]
    state: int
    low: float
    high: float
    is_closed: bool
    cash: float = 0.0
    shares: float = 0.0
    to: int | None = None


class Problem(NamedTuple):
    """All that a sweep depends on. Each tuple has an entry for each date."""

    actions: tuple[tuple[Action, ...], ...]
    log_forwards: tuple[float, ...]
    discounts: tuple[float, ...]
    variances: tuple[float, ...]  # of the step that ends on the date; zero where it is taken as certain
    states: int
    has_exercise: bool
    noise: float  # the rounding in a value


class Sweep:
    def __init__(self, problem: Problem, level: int) -> None:
        self._problem, self._level = problem, level
        self._variances = np.array(problem.variances)
        self._so_far: list[float] = [0.0, *np.cumsum(self._variances).tolist()]
        self._values = [line()] * problem.states
        self._continuations: dict[int, Continuation] = {}
        self._kinks: list[float] = []  # and jumps
        self._kink_dates: list[int] = []
        self._lowest, self._highest, self._variance_left = math.inf, -math.inf, 0.0
        self._next_date = len(problem.actions)  # the earliest whose step has been integrated over
        self.regions: dict[int, list[list[float]]] = {}  # of exercise, by date, in the logs of the underlying
        for date in reversed(range(len(problem.actions))):
            for action in reversed(problem.actions[date]):
                self._apply(action, date)
            if problem.variances[date]:
                self._step_back(date)

    def _apply(self, action: Action, date: int) -> None:
        kind, state, low, high, is_closed, cash, shares, to = action
        forward, discount = self._problem.log_forwards[date], self._problem.discounts[date]
        start, end, value = low - forward, high - forward, self._values[state]
        if is_closed:  # a piece holds its end and not its start
            start = math.nextafter(start, -math.inf)
        elif end < math.inf:
            end = math.nextafter(end, -math.inf)
        payoff, regions = (cash * discount, shares * discount * math.exp(forward)), [[start, end]]
        if kind is Pay:
            inside = value + np.array([0.0, *payoff, 0.0])
        elif kind is Move:
            inside = line() if to is None else self._values[to]
        else:
            inside, noise = line(*payoff), self._problem.noise
            regions = exercise_regions(value, self._continuations, (start, end), payoff, noise, self._grading)
        if kind is Exercise and regions and any(payoff):
            self.regions[date] = [[start + forward, end + forward] for start, end in regions]
        for region in regions:
            self._values[state] = spliced(self._values[state], region[0], region[1], inside)
            for kink in filter(math.isfinite, region):
                self._add_kink(kink, date)

    def _add_kink(self, place: float, date: int) -> None:
        self._kinks.append(place)
        self._kink_dates.append(date)
        self._lowest, self._highest = min(self._lowest, place), max(self._highest, place)

    def _grading(self) -> tuple[float, Floats]:
        """For the continuations, which the kinks of their own date do not touch."""
        dates = np.array(self._kink_dates, dtype=np.intp) - self._next_date
        variances = np.cumsum(self._variances[self._next_date :])[dates[dates >= 0]]
        centres = np.array(self._kinks)[dates >= 0] + 0.5 * variances
        return -0.5 * self._so_far[self._next_date], np.column_stack((centres, np.sqrt(variances)))

    def _step_back(self, date: int) -> None:
        """Each value becomes its first line, a continuation as far as its kinks reach, and its last line."""
        variance, before = self._problem.variances[date], self._so_far[date]
        deviation, reach = math.sqrt(variance), REACH if before else _FIRST_REACH
        self._variance_left += variance
        self._highest += 0.5 * variance
        spread = reach * math.sqrt(self._variance_left)
        radius = REACH * math.sqrt(before) if before and not self._problem.has_exercise else math.inf
        floor, ceiling = -0.5 * before - radius, -0.5 * before + radius
        continuations, cuts = {}, set[float]()
        for state, pieces in enumerate(self._values):
            rows = pieces.tolist()
            if len(rows) > 1:
                low = max(rows[0][END] - reach * deviation, self._lowest - spread)
                high = min(rows[-2][END] + reach * deviation + 0.5 * variance, self._highest + spread)
                low = min(max(math.nextafter(low, -math.inf), floor), ceiling)
                high = min(max(math.nextafter(high, math.inf), low), ceiling)
                cuts |= {low, high} & {floor, ceiling}
                continuations[state] = Continuation(pieces, self._meshes(rows, deviation), deviation, self._level, high)
                smooth = [[high, *rows[-1][1:SOURCE], state]] if low < high else []
                self._values[state] = np.array([[low, *rows[0][1:]], *smooth, rows[-1]])
        self._continuations, self._next_date = continuations, date
        for cut in sorted(cuts):  # no path gets there, but a panel across the jump would spread its error
            self._add_kink(cut, date - 1)

    def _meshes(self, rows: list[list[float]], deviation: float) -> list[Mesh]:
        meshes = []
        for row, (end, *_, state) in enumerate(rows):
            if state != NO_SOURCE:
                source = self._continuations[int(state)]
                may_overrun = end == source.end and row == len(rows) - 2  # it is zero there, and no mesh follows
                meshes += source.tabulated(rows[row - 1][END], end, may_overrun, deviation, self._grading)
        return meshes

    def today(self, place: float, greeks: bool) -> tuple[Floats, float]:
        """The value and its two derivatives, and one over the distance in which rounding enters those."""
        pieces = self._values[0]
        _, cash, shares, state = pieces[np.searchsorted(pieces[:, END], place)].tolist()
        values = np.array([cash, 0.0, 0.0]) + (shares and shares * math.exp(place))
        if state == NO_SOURCE:
            return values, 0.0
        continuation = self._continuations[int(state)]
        values[0] += continuation_at(continuation.integral, place)
        if greeks:
            values[1:] += continuation.derivatives(place)
        return values, 1.0 / continuation.deviation

    def has_kink_at(self, place: float) -> bool:
        """Only dates that come before any variance leave one. Within 1e-9, the side that the spot is on is in doubt."""
        kinks = zip(self._kinks, self._kink_dates, strict=True)
        return any(date < self._next_date and abs(kink - place) < 1e-9 for kink, date in kinks)
