"""The stepper for periods in which nothing happens before the end: the heat equation, on a mesh for each period."""

import math

import numpy as np

from pricers.contracts.events import Pay
from pricers.engines.pde.boundary import Band, dated_band, exercise_limits
from pricers.engines.pde.dated_events import HIGH, KIND, LOW, MOVE, TO, apply_events
from pricers.engines.pde.extrapolation import limits
from pricers.engines.pde.finite_differences import REACH, crank_nicolson
from pricers.engines.pde.graded import dated_features, graded_edges, interpolate, subdivide, subdivide_smoothly
from pricers.engines.pde.periods import OnMesh, Periods, Value, rebate_of
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

NEARBY = np.array([-0.4, 0.0, 0.4])  # today's spot between two more, in deviations of the first step
_KINK_WIDTH = 3e-3  # of the deviation so far: the least width of a coarse cell at an exercise point
_Dates = tuple[Floats, Floats, Floats]


@kernel
def reachable(variances: Floats, lower: Floats, upper: Floats, trims: bool) -> Floats:
    """The places that a live path can reach at each period's end. `trims` leaves out those from which none survives."""
    spans = np.empty((len(variances), 2))
    low = high = so_far = 0.0
    for step in range(len(variances)):
        so_far += variances[step]
        reach, furthest = REACH * math.sqrt(variances[step]), REACH * math.sqrt(so_far)
        spans[step, 0], spans[step, 1] = max(low - reach, -furthest), min(high + reach, furthest)
        low = min(max(spans[step, 0], lower[step]), spans[step, 1])
        high = max(min(spans[step, 1], upper[step]), low)
    low, high = -math.inf, math.inf
    for step in range(len(variances) - 1 if trims else -1, -1, -1):
        deviation = math.sqrt(variances[step])
        low, high = max(low, lower[step]) - REACH * deviation, min(high, upper[step]) + REACH * deviation
        start = min(max(spans[step, 0], low), spans[step, 1])
        spans[step, 0], spans[step, 1] = start, max(min(spans[step, 1], high), start + deviation)
    return spans


@kernel
def _edges(number: int, spans: Floats, breaks: Floats, variances: Floats, spreads: Floats) -> Floats:
    low, high = spans[number, 0], spans[number, 1]
    features = dated_features(breaks[number:], variances[number:], low, high, spreads[number])
    return graded_edges(low, high, breaks[number], features)


@kernel
def _step(number: int, dates: _Dates, rounds: int, level: int, later: tuple[Floats, Floats], nodes: Floats) -> Floats:
    """From values on one mesh after the events, to another at the start. One compiled call keeps many dates cheap."""
    tables, bands, variances = dates
    values = apply_events(tables[number], bands[number], nodes, interpolate(later[0], later[1], nodes))
    return crank_nicolson(nodes, values, variances[number], 0.0, 0.0, rounds, level)


def _corridors(periods: Periods) -> tuple[Floats, Floats]:
    """The places beyond which each date ends the contract, whatever its state."""
    kinds, lows, highs = (periods.tables[..., column] for column in (KIND, LOW, HIGH))
    ends = (kinds == MOVE) & (periods.tables[..., TO] < 0) & (periods.claim.schedule.states == 1)
    lower = highs.max(axis=1, initial=-np.inf, where=ends & (lows == -np.inf))
    return lower, lows.min(axis=1, initial=np.inf, where=ends & (highs == np.inf))


def _hits_are_alike(periods: Periods) -> bool:
    """Whether every hit has the same present value, so that the date of a hit does not matter."""
    *dates, last = periods.at_end
    while last and isinstance(last[-1], Pay):  # only paths that survive get these
        last = last[:-1]
    dates += [last] * bool(last)
    rebates = {key: rebate_of(events) for key, events in {id(events): events for events in dates}.items()}
    if None in rebates.values():
        return False
    hits = np.array([rebates[id(events)] for events in dates]) * periods.discounts[: len(dates)]
    return not dates or bool(np.ptp(hits) <= 1e-12 * abs(hits[0]))


class PlainStepper:
    """With exercise, the first pass lays the meshes, since it has to find each date's exercise points first."""

    def __init__(self, periods: Periods) -> None:
        self._periods, variances = periods, periods.variances
        self.nearby = NEARBY * math.sqrt(variances[0])
        # A step's time error counts for less, the more the steps before it have spread the paths.
        # A move between states reads values beside the last date's jump, which takes two rounds.
        fewest = min(periods.claim.schedule.states, 2)
        self._rounds = np.ceil(5.9 * np.sqrt(variances) / periods.spreads).clip(min=fewest).astype(int).tolist()
        self._meshes: dict[int, Floats] = {}  # by period
        self._bands: dict[int, Floats] = {}  # by level
        self._breaks, self._parts = periods.break_points(), 3 if periods.has_exercise else 2
        if periods.has_exercise:
            self._limits = exercise_limits(periods)
            periods.drop(np.isnan(self._limits[:, 0]))
            # Take in the boundary as well as the paths, since it is reported even where they never meet it.
            ends = np.append(self._limits, self._breaks)
            ends, reach = ends[np.isfinite(ends)], REACH * periods.spreads[-1] + 0.05
            self._extent = min(ends.min(initial=reach) - reach, 0.0) - reach, ends.max(initial=0.0) + reach
            self._blurs = np.maximum(variances, (_KINK_WIDTH * periods.spreads) ** 2)
        else:
            spans = reachable(variances, *_corridors(periods), _hits_are_alike(periods))
            self._breaks[(self._breaks <= spans[:, :1]) | (self._breaks >= spans[:, 1:])] = np.inf
            for number in range(len(spans)):
                self._meshes[number] = _edges(number, spans, self._breaks, variances, periods.spreads)

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        return self._parts * sum(len(edges) * self._rounds[number] for number, edges in self._meshes.items())

    def band(self) -> Band:
        """Extrapolated from the two finest levels, where both found exercise."""
        *_, coarse, fine = sorted(self._bands)
        bands = next(limits(self._bands.__getitem__, [(coarse, fine)]))
        return dated_band(self._periods, np.where(np.isnan(bands), self._bands[fine], bands), self._limits)

    def _lay_mesh(self, number: int, later: OnMesh) -> Floats:
        periods, breaks = self._periods, self._breaks[number:]
        spread, variances = periods.spreads[number], periods.variances[number:]
        periods.before_events(number, later)(later.nodes)  # this fills in the date's `bands`
        paths = -4.0 * spread, 4.0 * spread, spread
        marks = np.hstack((periods.bands[number:].reshape(len(breaks), -1), breaks))
        features = dated_features(marks, self._blurs[number:], *paths)
        if periods.is_discontinuous:
            features = np.vstack((features, dated_features(breaks, variances, *paths)))
        return graded_edges(*self._extent, breaks[0], features)

    def roll_back(self, periods: Periods, number: int, later: Value, level: int) -> Value:
        assert isinstance(later, OnMesh)
        if number not in self._meshes:
            self._meshes[number] = self._lay_mesh(number, later)
        is_smooth = periods.has_exercise and self._breaks[number, 0] == math.inf  # no node has to be on an edge
        nodes = (subdivide_smoothly if is_smooth else subdivide)(self._meshes[number], self._parts * level)
        dates, rounds = (periods.tables, periods.bands, periods.variances), self._rounds[number]
        values = _step(number, dates, rounds, level, (later.nodes, later.values), nodes)
        if number == 0 and periods is self._periods:
            self._bands[level] = periods.bands.copy()
        return OnMesh(nodes, values)
