"""The stepper for periods with continuous barriers.

A period is solved on a mesh that stands still and ends on the barriers. Where the drift swamps the vol, such a mesh
would smear every front. There the mesh moves with the drift, and images of the values hold the barriers.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricers.contracts.events import Move, Pay
from pricers.engines.pde.dated_events import HIGH, LOW
from pricers.engines.pde.finite_differences import crank_nicolson
from pricers.engines.pde.graded import graded_edges, interpolate, share_inside, subdivide
from pricers.engines.pde.periods import LEAST_DEVIATION, OnMesh, Periods, Value, rebate_of
from pricers.engines.pde.plain import NEARBY, reachable
from pricers.numerics.arrays import Floats

STRONG_DRIFT = 4.0  # deviations in one step
_FADED = 25.0  # exp(-25) of a boundary layer is nothing


@dataclass(frozen=True, slots=True)
class _Step:
    """One period. Places are measured from the mean at its end."""

    mean: float
    variance: float
    interest: float  # by which a hit is worth more at the start than at the end
    lower: float
    upper: float
    hit: float  # at the step's end

    @property
    def layer(self) -> float:
        """The distance over which a barrier's pull fades, against the drift."""
        return self.variance / (2.0 * abs(self.mean)) if self.mean else math.inf

    @property
    def moves(self) -> bool:
        """Barriers a few layers apart would need images of images. They absorb any front, so the mesh can stand."""
        strong = self.mean**2 > (STRONG_DRIFT**2 + 2.0 * abs(self.interest)) * self.variance
        return strong and self.upper - self.lower > _FADED * self.layer

    @property
    def rounds(self) -> int:
        drift = min(abs(self.mean) / math.sqrt(self.variance), STRONG_DRIFT)
        return 4 if self.moves else 3 + math.ceil(2.0 * drift + abs(self.interest))

    def standing(self, later: Value, nodes: Floats, time_steps: int) -> Value:
        values, growth = later(nodes), math.exp(self.interest)
        values[:, (nodes <= self.lower) | (nodes >= self.upper)] = self.hit
        values = crank_nicolson(nodes, values, self.variance, self.mean, self.interest, self.rounds, time_steps)
        return lambda places: growth * interpolate(nodes, values, places - self.mean)

    def _steady(self, downstream: Floats) -> Floats:
        """The slowly varying solution that does not depend on time, and is `hit` on the barrier."""
        drift = abs(self.mean)
        rate = 2.0 * self.interest / (drift + math.sqrt(drift**2 + 2.0 * self.interest * self.variance))
        return self.hit * np.exp(rate * np.clip(downstream, -4.0 * drift, 4.0 * drift))

    def moving(self, later: Value, nodes: Floats, time_steps: int) -> Value:
        """A solution less the steady one is odd about a barrier, up to a factor exp(distance / layer).

        Reflecting the data at the barrier ahead and the result at the one behind makes both factors decay.
        """
        direction, growth = math.copysign(1.0, self.mean), math.exp(self.interest)
        behind, ahead = (self.lower, self.upper) if self.mean > 0.0 else (self.upper, self.lower)
        ghosts = self._steady(direction * (nodes - behind))
        if math.isfinite(ahead):
            past = np.maximum(direction * (nodes - ahead), 0.0)
            mirrored = later(2.0 * ahead - nodes[::-1])[0, ::-1]
            image = (self._steady(-past) - mirrored) * np.exp(-past / self.layer)
            nearer = np.abs(nodes - ahead) < np.abs(nodes - behind)
            ghosts = np.where(nearer, self._steady(past) + image, ghosts)
        shares = ((self.lower < nodes) & (nodes < self.upper)).astype(float)
        for node in {*np.abs(nodes - [[self.lower], [self.upper]]).argmin(axis=1).tolist()}:
            shares[node] = share_inside(nodes, node, self.lower, self.upper)
        values = ghosts + shares * (later(nodes) - ghosts)
        values = crank_nicolson(nodes, values, self.variance, 0.0, 0.0, self.rounds, time_steps)
        free = OnMesh(nodes, values)

        def value(places: Floats) -> Floats:
            found = free(places)
            if math.isfinite(behind):
                clear = np.maximum(direction * (places - self.mean - behind), 0.0)
                image = free(behind + self.mean - direction * clear) - growth * self._steady(-clear)
                found -= image * np.exp(-clear / self.layer)
            dead = (places <= self.lower + self.mean) | (places >= self.upper + self.mean)
            return np.where(dead, growth * self.hit, found)

        return value


def _step(periods: Periods, number: int) -> _Step:
    events, centre, tie = (
        periods.claim.schedule.periods[number].throughout,
        periods.centres[number],
        periods.ties[number],
    )
    barriers = [event.region.logs for event in events if isinstance(event, Move)]
    lower = max((high for low, high in barriers if low == -math.inf), default=-math.inf) - centre + tie
    upper = min((low for low, high in barriers if high == math.inf), default=math.inf) - centre - tie
    interest = periods.interest[number] * all(event.due is None for event in events if isinstance(event, Pay))
    hit = (rebate_of(events) or 0.0) * periods.discounts[number]
    return _Step(*map(float, (periods.means[number], periods.variances[number], interest, lower, upper, hit)))


def _span(step: _Step, low: float, high: float) -> tuple[float, float]:
    """The mesh's ends, for paths that end between `low` and `high`."""
    deviation = math.sqrt(step.variance)
    if step.moves:
        return low - 2.0 * deviation, high + 2.0 * deviation
    width = min(deviation, step.upper - step.lower)
    start = min(max(low - max(step.mean, 0.0), step.lower), step.upper - width)
    return start, min(max(high - min(step.mean, 0.0), start + width), step.upper)


class WatchedStepper:
    def __init__(self, periods: Periods) -> None:
        self._steps = [_step(periods, number) for number in range(len(periods.tables))]
        self.nearby = NEARBY * math.sqrt(periods.variances[0])
        # A path that lives to a period's end is between its barriers, so regions need no ends on or beyond them.
        lower, upper = np.array([(step.lower, step.upper) for step in self._steps]).T[..., None]
        lows, highs = periods.tables[..., LOW], periods.tables[..., HIGH]
        outside = (highs <= lower) | (lows >= upper)
        lows[lows <= lower], highs[highs >= upper] = -np.inf, np.inf
        periods.drop(outside)

        self._meshes: list[Floats] = []
        spans = reachable(periods.variances, lower[:, 0].copy(), upper[:, 0].copy(), False).tolist()
        marks: list[tuple[float, float]] = []  # each jump, kink or layer of the later value: its place and width
        rows = zip(self._steps, spans, periods.spreads.tolist(), periods.break_points().tolist(), strict=True)
        for step, span, widest, breaks in reversed([*rows]):
            (low, high), deviation, least = _span(step, *span), math.sqrt(step.variance), LEAST_DEVIATION * widest
            barriers = [level for level in (step.lower, step.upper) if math.isfinite(level)]
            marks += [(place, 0.0) for place in breaks]
            anchors = [place for place, width in marks if width == 0.0] + barriers
            if step.moves:  # a break point beside the barrier ahead has an image beyond it
                ahead = step.upper if step.mean > 0.0 else step.lower
                anchors += [2.0 * ahead - place for place in breaks if abs(ahead - place) < _FADED * step.layer]
            layers = [(level, max(min(step.layer, deviation, 1.0), least)) for level in barriers]
            features = [(low, high, widest), *((level, level, width) for level, width in layers)]
            marks = [mark for mark in marks if math.isfinite(mark[0])] + [(level, 0.0) for level in barriers]
            travel = 0.0 if step.moves else step.mean
            for place, width in marks:
                features.append((place, place, width or min(deviation, 1.0)))
                features.append((*sorted((place, place - travel)), math.hypot(width, deviation)))  # type: ignore[arg-type]
            self._meshes.insert(0, graded_edges(low, high, np.sort(anchors), np.array(features)))
            marks = [(place, math.hypot(width, deviation)) for place, width in marks]
            marks = [(place, width) for place, width in marks if width < widest]
            marks += [(level + step.mean, own) for level, width in layers for own in (0.0, width)]

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        pairs = zip(self._steps, self._meshes, strict=True)
        return 6.0 * sum(len(edges) * step.rounds for step, edges in pairs)

    def roll_back(self, periods: Periods, number: int, later: Value, level: int) -> Value:
        step, nodes = self._steps[number], subdivide(self._meshes[number], 3 * level)
        return (step.moving if step.moves else step.standing)(periods.before_events(number, later), nodes, 2 * level)
