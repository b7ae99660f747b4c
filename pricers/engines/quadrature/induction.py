"""One backward sweep through a claim's dates, at one level of refinement.

Far from every kink a value is a line, so only a bounded range of places needs panels. With exercise that range covers
all the kinks, so one sweep serves every spot and finds the whole boundary. Without, it is cut to what the spot reaches.
A cash drop takes a line to a line, and only changes where a continuation is read.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from pricers.contracts.events import Exercise, Move, Pay
from pricers.engines.quadrature.continuation import (
    CASH,
    END,
    NO_SOURCE,
    SHARES,
    SOURCE,
    Continuation,
    Mesh,
    before_drop,
    continuation_at,
    line,
    spliced,
)
from pricers.engines.quadrature.exercise import exercise_regions
from pricers.engines.quadrature.problem import Action, Problem
from pricers.engines.quadrature.runs import Run, rolled, runs_of
from pricers.numerics.arrays import Floats
from pricers.numerics.panels.meshes import ORDER, REACH, nodes_of

_FIRST_REACH = 14.0  # deviations: the first step's tails must stay negligible when divided by its variance


class _Kinks:
    """The kinks and jumps of the dates so far, which the steps since have smoothed."""

    def __init__(self, variances: Floats) -> None:
        self.lowest, self.highest, self.variance_left = math.inf, -math.inf, 0.0
        self.next_date = len(variances)  # the earliest whose step has been integrated over
        self._variances, self._places, self._dates = variances, list[float](), list[int]()
        # Those from beyond a drop: their centres and variances, when `next_date` was `_dropped_date`.
        self._dropped, self._dropped_date = np.empty((0, 2)), 0

    def add(self, place: float, date: int) -> None:
        self._places.append(place)
        self._dates.append(date)
        self.lowest, self.highest = min(self.lowest, place), max(self.highest, place)

    def add_many(self, places: list[float], dates: Iterable[int]) -> None:
        self._places += places
        self._dates += dates
        self.lowest, self.highest = min(self.lowest, *places), max(self.highest, *places)

    def step_back(self, date: int, variance: float) -> None:
        self.next_date = date
        self.variance_left += variance
        self.highest += 0.5 * variance

    def smoothed(self) -> Floats:
        """The centre and deviation of each that a continuation has: the kinks of its own date do not touch it."""
        dates = np.array(self._dates, dtype=np.intp) - self.next_date
        variances = np.cumsum(self._variances[self.next_date :])[dates[dates >= 0]]
        since = self._variances[self.next_date : self._dropped_date].sum()
        centres = np.append(np.array(self._places)[dates >= 0] + 0.5 * variances, self._dropped[:, 0] + 0.5 * since)
        return np.column_stack((centres, np.sqrt(np.append(variances, self._dropped[:, 1] + since))))

    def drop(self, drop: float, date: int) -> None:
        """A drop squeezes them. It leaves one more, where it takes all of the spot."""
        centres, deviations = self.smoothed().T
        earlier = before_drop(centres, drop)
        self._dropped = np.column_stack((earlier, (deviations * np.exp(centres - earlier)) ** 2))
        sharp = [(place, at) for place, at in zip(self._places, self._dates, strict=True) if at < self.next_date]
        self._places = before_drop(np.array([place for place, _ in sharp]), drop).tolist()
        self._dates, self._dropped_date = [at for _, at in sharp], self.next_date
        self.highest = float(np.logaddexp(self.highest, math.log(drop)))
        self.add(math.log(drop), date)

    def has_sharp_one_at(self, place: float) -> bool:
        """Only dates that come before any variance leave one. Within 1e-9, the side that the spot is on is in doubt."""
        kinks = zip(self._places, self._dates, strict=True)
        return any(date < self.next_date and abs(kink - place) < 1e-9 for kink, date in kinks)


class Sweep:
    def __init__(self, problem: Problem, level: int) -> None:
        self._problem, self._level = problem, level
        self._so_far: list[float] = [0.0, *np.cumsum(problem.variances).tolist()]
        self._floors, self._ceilings = problem.reach()
        self._values = [line()] * problem.states
        self._continuations: dict[int, Continuation] = {}
        self._live, self._resolution = problem.live_states(), math.inf
        self.kinks = _Kinks(np.array(problem.variances))
        self.regions: dict[int, list[list[float]]] = {}  # of exercise, by date, in the logs of the underlying
        runs, date = runs_of(problem), len(problem.actions) - 1
        while date >= 0:
            if date in runs and self._take_run(runs[date]):
                date = runs[date].first - 1
                continue
            live = self._live[date + 1] if date + 1 < len(self._live) else range(problem.states)
            for action in reversed(problem.actions[date]):
                if action.state in live:
                    self._apply(action, date)
            if problem.drops[date]:
                self._drop(problem.drops[date], date)
            if problem.variances[date]:
                self._step_back(date, self._tabulation(math.sqrt(problem.variances[date])))
            date -= 1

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
                self.kinks.add(kink, date)

    def _drop(self, drop: float, date: int) -> None:
        """Below the drop, the value is that on a spot of zero: the cash of the first line."""
        for state in self._live[date]:
            pieces = self._values[state].copy()
            at_zero = line(pieces[0, CASH])
            pieces[:, END] = before_drop(pieces[:, END], drop)
            pieces[:, CASH] -= drop * pieces[:, SHARES]
            self._values[state] = spliced(pieces, -math.inf, math.log(drop), at_zero)
        self.kinks.drop(drop, date)
        self._resolution = 5.0 * self._problem.noise * max(1e6 / 1e3**self._level, 1.0)
        for continuation in self._continuations.values():
            continuation.add_drop(drop, self._resolution)

    def _grading(self) -> tuple[float, Floats]:
        return -0.5 * self._so_far[self.kinks.next_date], self.kinks.smoothed()

    def _tabulation(self, deviation: float) -> Callable[[int, list[list[float]]], list[Mesh]]:
        """The meshes of a state's pieces. States that move to one state in one region share that piece's."""
        known: dict[tuple[float, float, float, bool], list[Mesh]] = {}

        def meshes_of(_state: int, rows: list[list[float]]) -> list[Mesh]:
            meshes = []
            for row, (end, *_, state) in enumerate(rows):
                if state != NO_SOURCE:
                    source, start = self._continuations[int(state)], rows[row - 1][END]
                    may_overrun = end == source.end and row == len(rows) - 2  # it is zero there, and no mesh follows
                    if (key := (state, start, end, may_overrun)) not in known:
                        known[key] = source.tabulated(start, end, may_overrun, deviation, self._grading)
                    meshes += known[key]
            return meshes

        return meshes_of

    def _step_back(self, date: int, meshes_of: Callable[[int, list[list[float]]], list[Mesh]]) -> None:
        """Each value becomes its first line, a continuation as far as its kinks reach, and its last line."""
        variance, kinks = self._problem.variances[date], self.kinks
        deviation, reach = math.sqrt(variance), REACH if self._so_far[date] else _FIRST_REACH
        spread = reach * math.sqrt(kinks.variance_left + variance)
        floor, ceiling = self._floors[date], self._ceilings[date]
        continuations, cuts, values = {}, set[float](), [line()] * len(self._values)
        for state in self._live[date]:
            pieces = values[state] = self._values[state]
            rows = pieces.tolist()
            if len(rows) > 1:
                low = max(rows[0][END] - reach * deviation, kinks.lowest - spread)
                high = min(rows[-2][END] + reach * deviation + 0.5 * variance, kinks.highest + 0.5 * variance + spread)
                low = min(max(math.nextafter(low, -math.inf), floor), ceiling)
                high = min(max(math.nextafter(high, math.inf), low), ceiling)
                cuts |= {low, high} & {floor, ceiling}
                meshes = meshes_of(state, rows)
                continuations[state] = Continuation(pieces, meshes, deviation, self._level, high, self._resolution)
                smooth = [[high, *rows[-1][1:SOURCE], state]] if low < high else []
                values[state] = np.array([[low, *rows[0][1:]], *smooth, rows[-1]])
        self._values, self._continuations = values, continuations
        kinks.step_back(date, variance)
        for cut in sorted(cuts):  # no path gets there, but a panel across the jump would spread its error
            kinks.add(cut, date - 1)

    def _take_run(self, run: Run) -> bool:
        """Back over its dates and the step before them, unless its lattice would be too long."""
        problem, kinks, (first, last, levels, _) = self._problem, self.kinks, run
        forwards, after = np.array(problem.log_forwards[first : last + 1]), slice(first + 1, last + 2)
        lowest, highest = float(forwards.min()), float(forwards.max())
        variance = self._so_far[last + 1] - self._so_far[first + 1]
        # The places on its first date at which a value is no line, and all that paths from there or today can reach.
        spread, margin = REACH * math.sqrt(kinks.variance_left + variance), REACH * math.sqrt(variance) + variance
        floor, ceiling = self._floors[first + 1], self._ceilings[first + 1]
        low = min(max(min(kinks.lowest, levels[0] - highest) - spread, floor), ceiling)
        high = min(max(max(kinks.highest, levels[-1] - lowest) + 0.5 * variance + spread, low), ceiling)
        bottom, top = max(low - margin, min(self._floors[after])), min(high + margin, max(self._ceilings[after]))
        if not (lattice := run.lattice(bottom + lowest, top + highest, self._level)):
            return False
        logs, width = lattice
        lines = np.array([pieces[[0, -1], CASH:SOURCE] for pieces in self._values])
        values = np.array([self._on_lattice(pieces, logs - forwards[-1], width) for pieces in self._values])
        rolled(problem, run, logs, width, values, lines, [max(it) + 1 for it in self._live[first : last + 1]])

        for level in levels:
            kinks.add_many((level - forwards).tolist(), range(first, last + 1))
        kinks.step_back(first + 1, variance)
        edges = logs - forwards[0]
        start, stop = int(np.searchsorted(edges, low)) - 1, int(np.searchsorted(edges, high, side="right"))
        edges = edges[start : stop + 1]
        for end, cut in (low, edges[0]), (high, edges[-1]):
            if end in (floor, ceiling):
                kinks.add(float(cut), first)
        growths = np.exp(nodes_of(edges)) if lines[:, 1, 1].any() else 0.0
        rest = values[:, start * ORDER : stop * ORDER] - lines[:, 1, :1] - lines[:, 1, 1:] * growths
        self._values = [
            np.array([[edges[0], *below, NO_SOURCE], [edges[-1], *above, state], [math.inf, *above, NO_SOURCE]])
            for state, (below, above) in enumerate(lines.tolist())
        ]
        self._step_back(first, lambda state, _rows: [Mesh(edges, rest[state], width)])
        return True

    def _on_lattice(self, pieces: Floats, edges: Floats, width: float) -> Floats:
        """A value that a step has just smoothed."""
        places = nodes_of(edges)
        rows = pieces[np.searchsorted(pieces[:, END], places)]
        values: Floats = rows[:, CASH] + rows[:, SHARES] * np.exp(np.where(rows[:, SHARES] != 0.0, places, 0.0))
        if len(smooth := np.flatnonzero(rows[:, SOURCE] != NO_SOURCE)):
            start, stop = smooth[0] // ORDER, smooth[-1] // ORDER + 1
            mesh = self._continuations[int(rows[smooth[0], SOURCE])].on(edges[start : stop + 1], width)
            values[smooth] += mesh.values[smooth - start * ORDER]
        return values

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
        return values, continuation.stretch(place) / continuation.deviation
