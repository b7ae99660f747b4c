"""Follow a block of paths past the barriers: which are still alive, and the discount factor to each hit."""

import math
from collections.abc import Hashable

import numpy as np

from pricers.arrays import Floats, Integers
from pricers.contracts import Scenario
from pricers.jit import kernel
from pricers.monte_carlo.streams import LANES, Words, fill_normals, fill_uniforms
from pricers.monte_carlo.timeline import Timeline

# A flat barrier needs only the path's extremes, which all flat barriers under one numeraire share.
FLAT_CASH, FLAT_SHARE, STEPPED, TIMED = range(4)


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
def watch_dates(
    state: Words, timeline: Timeline, levels: Floats, modes: Integers, alive: Floats, hit: Floats
) -> Floats:
    """Fill each watch's row of `alive` and `hit`. Returns the Brownian motion at the expiry."""
    normals, brownian = np.empty(LANES, np.float32), np.zeros(LANES)
    least, most = np.full((2, LANES), np.inf), np.full((2, LANES), -np.inf)
    needed = np.zeros(4, np.bool_)
    for watch in range(len(modes)):
        needed[modes[watch, 0]] = True
        alive[watch], hit[watch] = 1.0, 0.0
    for step in range(len(timeline.times)):
        fill_normals(state, normals)
        deviation = timeline.deviations[step]
        for lane in range(LANES):
            brownian[lane] += deviation * normals[lane]
        if step >= timeline.watched:
            continue
        for mode in range(STEPPED):
            if needed[mode]:
                track_extremes(brownian, timeline.drift[step] + mode * timeline.variance[step], least[mode], most[mode])
        for watch in range(len(modes) if needed[STEPPED] or needed[TIMED] else 0):
            if modes[watch, 0] >= STEPPED:
                row = modes[watch, 1] + step
                drift = timeline.drift[step] + levels[row, 2] * timeline.variance[step]
                discount = math.exp(-timeline.interest[step])
                _knock(
                    brownian,
                    levels[row, 0] - drift,
                    levels[row, 1] - drift,
                    discount,
                    alive[watch],
                    hit[watch],
                )
    for watch in range(len(modes)):
        mode, row = modes[watch, 0], modes[watch, 1]
        if mode < STEPPED:
            _stayed_inside(least[mode], most[mode], levels[row, 0], levels[row, 1], alive[watch])
    return brownian


@kernel
def track_extremes(brownian: Floats, drift: float, least: Floats, most: Floats) -> None:
    for lane in range(LANES):
        position = brownian[lane] + drift
        least[lane] = position if position < least[lane] else least[lane]
        most[lane] = position if position > most[lane] else most[lane]


@kernel
def _stayed_inside(least: Floats, most: Floats, lower: float, upper: float, alive: Floats) -> None:
    for lane in range(LANES):
        alive[lane] = 1.0 if (least[lane] > lower) & (most[lane] < upper) else 0.0


@kernel
def _knock(brownian: Floats, lower: float, upper: float, discount: float, alive: Floats, hit: Floats) -> None:
    for lane in range(LANES):
        survives = alive[lane] if (brownian[lane] > lower) & (brownian[lane] < upper) else 0.0
        hit[lane] += discount * (alive[lane] - survives)
        alive[lane] = survives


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
            return min(max(chance, 0.0), 1.0)
        chance += math.exp(-rate * shift * (shift + end - start)) + math.exp(-rate * shift * (shift - end + start))


@kernel
def watch_bridges(
    state: Words, timeline: Timeline, levels: Floats, modes: Integers, alive: Floats, hit: Floats
) -> Floats:
    """As `watch_dates`, where `alive` is the exact chance of survival given the ends of the steps.

    With H(t) the chance of a hit by time t of a step, cash at the hit is worth exp(-r) H(1) plus the integral
    of r exp(-r t) H(t). One uniform time a step estimates that integral without bias.
    """
    normals, extra, uniforms = np.empty(LANES, np.float32), np.empty(LANES, np.float32), np.empty(LANES)
    brownian = np.zeros(LANES)
    alive[:], hit[:] = 1.0, 0.0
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
    return brownian
