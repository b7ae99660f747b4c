"""The pricing equation under continuous monitoring, over each step of the curves in turn.

A step is solved on a mesh that stands still and ends on the barriers. Where the drift swamps the vol, such a
mesh would smear every front. There the mesh moves with the drift, and ghost values hold the barrier.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pricers.engines.barrier_claims import LEAST_DEVIATION, Claim
from pricers.engines.pde.finite_differences import REACH, crank_nicolson
from pricers.engines.pde.graded import graded_edges, interpolate, share_inside, subdivide
from pricers.numerics.arrays import Floats

STRONG_DRIFT = 4.0  # deviations in one step
_FADED = 25.0  # exp(-25) of a boundary layer is nothing

Value = Callable[[Floats], Floats]


@dataclass(frozen=True, slots=True)
class _Step:
    """Places are measured from the mean at the step's end, and values are present values."""

    mean: float
    variance: float
    interest: float
    lower: float
    upper: float
    hit: float  # at the step's end

    @property
    def layer(self) -> float:
        """The distance over which a barrier's pull fades, against the drift."""
        return self.variance / (2.0 * abs(self.mean)) if self.mean else math.inf

    @property
    def moves(self) -> bool:
        """In a corridor within one boundary layer, ghosts would have ghosts; but then no front lasts."""
        strong = self.mean**2 > (STRONG_DRIFT**2 + 2.0 * abs(self.interest)) * self.variance
        return strong and self.upper - self.lower > _FADED * self.layer

    @property
    def rounds(self) -> int:
        drift = min(abs(self.mean) / math.sqrt(self.variance), STRONG_DRIFT)
        return 4 if self.moves else 3 + math.ceil(2.0 * drift + abs(self.interest))

    def roll_back(self, later: Value, nodes: Floats, level: int) -> Value:
        solve = self._moving if self.moves else self._standing
        return solve(later, nodes, 2 * level)

    def _standing(self, later: Value, nodes: Floats, time_steps: int) -> Value:
        values, growth = later(nodes), math.exp(self.interest)
        values[(nodes <= self.lower) | (nodes >= self.upper)] = self.hit
        values = crank_nicolson(nodes, values, self.variance, self.mean, self.interest, self.rounds, time_steps)
        return lambda places: growth * interpolate(nodes, values, places - self.mean)

    def _steady(self, downstream: Floats) -> Floats:
        """The slowly varying solution that does not depend on time, and is `hit` on the barrier."""
        drift = abs(self.mean)
        rate = 2.0 * self.interest / (drift + math.sqrt(drift**2 + 2.0 * self.interest * self.variance))
        return self.hit * np.exp(rate * np.clip(downstream, -4.0 * drift, 4.0 * drift))

    def _moving(self, later: Value, nodes: Floats, time_steps: int) -> Value:
        """A solution less the steady one is odd about a barrier, up to a factor exp(distance / layer).

        Reflecting the data at the barrier ahead and the result at the one behind makes both factors decay.
        """
        direction, growth = math.copysign(1.0, self.mean), math.exp(self.interest)
        behind, ahead = (self.lower, self.upper) if self.mean > 0.0 else (self.upper, self.lower)
        ghosts = self._steady(direction * (nodes - behind))
        if math.isfinite(ahead):
            past = np.maximum(direction * (nodes - ahead), 0.0)
            image = (self._steady(-past) - later(ahead - direction * past)) * np.exp(-past / self.layer)
            nearer = np.abs(nodes - ahead) < np.abs(nodes - behind)
            ghosts = np.where(nearer, self._steady(past) + image, ghosts)
        values = ghosts + share_inside(nodes, self.lower, self.upper) * (later(nodes) - ghosts)
        free = partial(
            interpolate,
            nodes,
            crank_nicolson(nodes, values, self.variance, 0.0, 0.0, self.rounds, time_steps),
        )

        def value(places: Floats) -> Floats:
            found = free(places)
            if math.isfinite(behind):
                clear = np.maximum(direction * (places - self.mean - behind), 0.0)
                image = free(behind + self.mean - direction * clear) - growth * self._steady(-clear)
                found -= image * np.exp(-clear / self.layer)
            dead = (places <= self.lower + self.mean) | (places >= self.upper + self.mean)
            return np.where(dead, growth * self.hit, found)

        return value


def _spans(steps: list[_Step]) -> list[tuple[float, float]]:
    """For each step, the places on its mesh that a live path can reach."""
    spans = []
    low = high = so_far = 0.0
    for step in steps:
        so_far += step.variance
        deviation, furthest = math.sqrt(step.variance), REACH * math.sqrt(so_far)
        low, high = max(low - REACH * deviation, -furthest), min(high + REACH * deviation, furthest)
        if step.moves:
            spans.append((low - 2.0 * deviation, high + 2.0 * deviation))
        else:
            width = min(deviation, step.upper - step.lower)
            start = min(max(low - max(step.mean, 0.0), step.lower), step.upper - width)
            spans.append((start, min(max(high - min(step.mean, 0.0), start + width), step.upper)))
        low = min(max(low, step.lower), high)
        high = max(min(high, step.upper), low)
    return spans


class ContinuousSolver:
    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        columns = claim.means, claim.variances, claim.interest, claim.lower, claim.upper, claim.hits
        self._steps = [_Step(*row) for row in np.column_stack(columns).tolist()]
        self._meshes: list[Floats] = []
        so_far = np.sqrt(np.cumsum(claim.variances)).tolist()
        marks = [(claim.strike, 0.0)]  # each jump, kink or layer of the later value: its place and width
        for step, (low, high), widest in zip(self._steps[::-1], _spans(self._steps)[::-1], so_far[::-1], strict=True):
            deviation, least = math.sqrt(step.variance), LEAST_DEVIATION * widest
            barriers = [level for level in (step.lower, step.upper) if math.isfinite(level)]
            anchors = sorted([place for place, width in marks if width == 0.0] + barriers)
            layers = [(level, max(min(step.layer, deviation, 1.0), least)) for level in barriers]
            features = [(low, high, widest), *((level, level, width) for level, width in layers)]
            marks = [mark for mark in marks if math.isfinite(mark[0])] + [(level, 0.0) for level in barriers]
            travel = 0.0 if step.moves else step.mean
            for place, width in marks:
                features.append((place, place, width or min(deviation, 1.0)))
                features.append((*sorted((place, place - travel)), math.hypot(width, deviation)))  # type: ignore[arg-type]
            self._meshes.append(graded_edges(low, high, np.array(anchors), np.array(features)))
            marks = [(place, math.hypot(width, deviation)) for place, width in marks]
            marks = [(place, width) for place, width in marks if width < widest]
            marks += [(level + step.mean, own) for level, width in layers for own in (0.0, width)]

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        pairs = zip(self._steps[::-1], self._meshes, strict=True)
        return 6.0 * sum(len(edges) * step.rounds for step, edges in pairs)

    def values(self, places: Floats, level: int) -> Floats:
        """The claim's value today, if the log price starts at each of `places`."""
        value: Value = self._claim.payoff
        for step, edges in zip(self._steps[::-1], self._meshes, strict=True):
            value = step.roll_back(value, subdivide(edges, 3 * level), level)
        return value(places)
