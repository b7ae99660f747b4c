"""Follow a block of paths past the barriers: which are still alive, and the discount factor to each hit."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.streams import LANES, Singles, Words, fill_normals, fill_uniforms, lane_rows
from pricers.reference.timeline import Timeline

# A flat barrier needs only the path's extremes, which all flat barriers under one numeraire share.
FLAT_CASH, FLAT_SHARE, STEPPED, TIMED = range(4)


class Block(NamedTuple):
    """Room for one block of paths, a lane for each. Kernels take this tuple as it is."""

    alive: Floats  # a row for each watch
    hit: Floats
    brownian: Floats
    least: Floats  # a row for each numeraire
    most: Floats
    uniforms: Floats
    normals: Singles
    extra_normals: Singles

    @classmethod
    def for_watches(cls, count: int) -> "Block":
        """There is always a first watch, for the scenarios that read one and give it no weight."""
        alive, hit, rows = lane_rows(count + 1), lane_rows(count + 1), lane_rows(7)
        return cls(alive, hit, rows[0], rows[1:3], rows[3:5], rows[5], *rows[6].view(np.float32).reshape(2, LANES))


class Watches:
    """The distinct barriers of a set of scenarios, as log levels for each step."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._indices: dict[Hashable, int] = {}
        self._levels: list[Floats] = []
        self._modes: list[int] = []

    def add(self, scenario: Scenario, share_numeraire: bool, timed: bool) -> int:
        key = scenario.lower, scenario.upper, share_numeraire, timed
        if key not in self._indices:
            self._indices[key] = len(self._modes)
            timeline = self._timeline
            flat = scenario.has_flat_barriers and not timeline.continuous and not timed
            self._modes.append(int(share_numeraire) if flat else TIMED if timed else STEPPED)
            times = timeline.times[: 1 if flat else timeline.watched]
            lower = scenario.lower.at(times) if scenario.lower else np.zeros(len(times))
            upper = scenario.upper.at(times) if scenario.upper else np.full(len(times), np.inf)
            with np.errstate(divide="ignore"):
                levels = np.log(np.column_stack((lower, upper)) / scenario.spot)
            self._levels.append(np.column_stack((levels, np.full(len(times), float(share_numeraire)))))
        return self._indices[key]

    def arrays(self) -> tuple[Floats, Integers]:
        """Rows of (lower, upper, 1 under the share numeraire), and each watch's mode and first row."""
        starts = np.cumsum([0, *map(len, self._levels)])[:-1]
        modes = np.column_stack((self._modes, starts)).astype(np.int64)
        return np.concatenate([np.zeros((0, 3)), *self._levels]), modes


@kernel
def watch_dates(state: Words, timeline: Timeline, levels: Floats, modes: Integers, block: Block) -> None:
    """Fill each watch's row of `alive` and `hit`, and leave the Brownian motion at the expiry."""
    alive, hit, brownian, least, most, _, normals, _ = block
    lowers = uppers = 0  # a bit for each numeraire that has such a flat barrier
    any_stepped = False
    for watch in range(len(modes)):
        mode, row = modes[watch, 0], modes[watch, 1]
        if mode < STEPPED:
            lowers |= (levels[row, 0] > -np.inf) << mode
            uppers |= (levels[row, 1] < np.inf) << mode
        else:
            any_stepped = True
            for lane in range(LANES):
                alive[watch, lane], hit[watch, lane] = 1.0, 0.0
    for lane in range(LANES):
        brownian[lane] = 0.0
    for mode in range(STEPPED):
        for lane in range(LANES):
            least[mode, lane], most[mode, lane] = np.inf, -np.inf

    for step in range(len(timeline.times)):
        fill_normals(state, normals)
        deviation = timeline.deviations[step]
        for lane in range(LANES):
            brownian[lane] += deviation * normals[lane]
        if step >= timeline.watched:
            continue
        for mode in range(STEPPED):
            drift = timeline.drift[step] + mode * timeline.variance[step]
            if lowers >> mode & 1:
                for lane in range(LANES):
                    position, so_far = brownian[lane] + drift, least[mode, lane]
                    least[mode, lane] = position if position < so_far else so_far
            if uppers >> mode & 1:
                for lane in range(LANES):
                    position, so_far = brownian[lane] + drift, most[mode, lane]
                    most[mode, lane] = position if position > so_far else so_far
        for watch in range(len(modes) if any_stepped else 0):
            if modes[watch, 0] >= STEPPED:
                row = modes[watch, 1] + step
                drift = timeline.drift[step] + levels[row, 2] * timeline.variance[step]
                lower, upper = levels[row, 0] - drift, levels[row, 1] - drift
                discount = math.exp(-timeline.interest[step])
                for lane in range(LANES):
                    before = alive[watch, lane]
                    survives = before if (brownian[lane] > lower) & (brownian[lane] < upper) else 0.0
                    hit[watch, lane] += discount * (before - survives)
                    alive[watch, lane] = survives

    for watch in range(len(modes)):
        mode, row = modes[watch, 0], modes[watch, 1]
        if mode < STEPPED:
            lower, upper = levels[row, 0], levels[row, 1]
            for lane in range(LANES):
                alive[watch, lane] = 1.0 if (least[mode, lane] > lower) & (most[mode, lane] < upper) else 0.0


@kernel
def track_extremes(brownian: Floats, drift: float, least: Floats, most: Floats) -> None:
    for lane in range(LANES):
        position = brownian[lane] + drift
        least[lane] = position if position < least[lane] else least[lane]
        most[lane] = position if position > most[lane] else most[lane]


@kernel
def _bridge_survives(start: float, end: float, lower: float, upper: float, variance: float) -> float:
    """The chance that a Brownian bridge stays strictly between the levels."""
    width = upper - lower
    if not (lower < start < upper and lower < end < upper) or width * width < 0.1 * variance:  # under 1e-20
        return 0.0
    chance, rate, shift = 1.0, 2.0 / variance, 0.0
    while True:
        for product in (
            (start - lower + shift) * (end - lower + shift),
            (upper - start + shift) * (upper - end + shift),
        ):
            if rate * product < 40.0:
                chance -= math.exp(-rate * product)
        shift += width
        if not rate * shift * (shift - abs(end - start)) < 40.0:
            # Further out than rounding can take it, the sum is wrong, and a NaN fails the row.
            return min(max(chance, 0.0), 1.0) if -1e-9 < chance < 1.0 + 1e-9 else math.nan
        chance += math.exp(-rate * shift * (shift + end - start)) + math.exp(-rate * shift * (shift - end + start))


@kernel
def watch_bridges(state: Words, timeline: Timeline, levels: Floats, modes: Integers, block: Block) -> None:
    """As `watch_dates`, where `alive` is the exact chance of survival given the ends of the steps.

    With H(t) the chance of a hit by time t of a step, cash at the hit is worth exp(-r) H(1) plus the integral
    of r exp(-r t) H(t). One uniform time a step estimates that integral without bias.
    """
    alive, hit, brownian, _, _, uniforms, normals, extra = block
    for lane in range(LANES):
        brownian[lane] = 0.0
    for watch in range(len(modes)):
        for lane in range(LANES):
            alive[watch, lane], hit[watch, lane] = 1.0, 0.0
    drift = variance = interest = 0.0
    for step in range(len(timeline.times)):
        fill_normals(state, normals)
        fill_normals(state, extra)  # drawn even if unused, so that no scenario changes another's paths
        fill_uniforms(state, uniforms)
        deviation, rate = timeline.deviations[step], timeline.interest[step] - interest
        for watch in range(len(modes) if step < timeline.watched else 0):
            row = modes[watch, 1] + step
            lower, upper, share = levels[row, 0], levels[row, 1], levels[row, 2]
            origin, target = drift + share * variance, timeline.drift[step] + share * timeline.variance[step]
            for lane in range(LANES):
                if alive[watch, lane] == 0.0:
                    continue
                start, end = brownian[lane] + origin, brownian[lane] + deviation * normals[lane] + target
                survives = _bridge_survives(start, end, lower, upper, deviation**2)
                if modes[watch, 0] == TIMED:
                    value, time = 1.0, uniforms[lane]
                    if lower < start < upper:
                        between = start + time * (end - start) + deviation * math.sqrt(time - time**2) * extra[lane]
                        early = 1.0 - _bridge_survives(start, between, lower, upper, time * deviation**2)
                        value = math.exp(-rate) * (1.0 - survives) + rate * math.exp(-rate * time) * early
                    hit[watch, lane] += alive[watch, lane] * math.exp(-interest) * value
                alive[watch, lane] *= survives
        for lane in range(LANES):
            brownian[lane] += deviation * normals[lane]
        drift, variance, interest = timeline.drift[step], timeline.variance[step], timeline.interest[step]
