"""The heat equation between a Bermudan's dates, each on a mesh that is fine around its exercise points."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.pde.finite_differences import REACH, crank_nicolson
from pricers.engines.pde.graded import dated_features, graded_edges, interpolate, subdivide_smoothly
from pricers.engines.rollback_put import Exercises, exercises_of, gaining_range
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

_LEAST_SPREAD = 1e-9
_FIRST_PASS = 2  # the level that finds the exercise points


@kernel
def _smooth_kink(gains: Floats, inside: int, inward: int, values: Floats) -> float:
    """Correct the three nodes around a kink of max(gain, 0), and return the kink's fractional index.

    A sum over nodes misses the integral of a kink by the Euler-Maclaurin terms in B2, B3 and B4 of theta,
    which is its distance from the node `inside`. They jump about with the mesh, and would defeat
    extrapolation.
    """
    before, outside, own, after = (
        gains[inside - 2 * inward],
        gains[inside - inward],
        gains[inside],
        gains[inside + inward],
    )
    square = 0.5 * (after + outside) - own
    cube = (after - 3.0 * own + 3.0 * outside - before) / 6.0
    linear = own - outside + square - cube
    theta, slope, bend = own / (own - outside), own - outside, 0.0
    if abs(square) + 2.0 * abs(cube) < 0.25 * slope:  # else the gain is too rough for a cubic
        for _ in range(3):
            slope, bend = (
                linear - theta * (2.0 * square - 3.0 * cube * theta),
                2.0 * square - 6.0 * cube * theta,
            )
            theta += (own - theta * (linear - theta * (square - cube * theta))) / slope
    else:
        cube = 0.0
    second, third = theta * (theta - 1.0) + 1.0 / 6.0, theta * (theta - 0.5) * (theta - 1.0)
    fourth = (theta * (theta - 1.0)) ** 2 - 1.0 / 30.0
    # The moments that are missing, first about the kink and then about the node inside.
    mass = second * slope / 2.0 + third * bend / 6.0 + fourth * cube / 4.0
    moment = third * slope / 3.0 + fourth * bend / 8.0
    lean, spread = moment - theta * mass, fourth * slope / 4.0 - theta * (2.0 * moment - theta * mass)
    values[inside - inward] += 0.5 * (spread - lean)
    values[inside] += mass - spread
    values[inside + inward] += 0.5 * (spread + lean)
    return float(inside - inward * theta)


@kernel
def _exercise(nodes: Floats, values: Floats, cash: float, strike: float, band: Floats) -> None:
    """Exercise where it pays, and write that band's lower and upper end: infinite where there is none."""
    size = len(nodes)
    gains = np.empty(size)
    for node in range(size):
        gains[node] = cash * (1.0 - math.exp(min(nodes[node] - strike, 5.0))) - values[node]
        values[node] += max(gains[node], 0.0)
    band[0], band[1] = -math.inf, -math.inf
    for node in range(size - 3, 1, -1):
        if (gains[node] > 0.0) != (gains[node - 1] > 0.0):
            side = int(gains[node - 1] > 0.0)
            kink = _smooth_kink(gains, node - side, 1 - 2 * side, values)
            if math.isinf(band[side]):
                band[side] = nodes[node - 1] + (kink - node + 1) * (nodes[node] - nodes[node - 1])


def _terms(put: Scenario, dates: Exercises) -> list[list[float]]:
    """For each date: the cash for a strike of 1, the place that is at the money, and the step's variance."""
    return np.column_stack((dates.cash / put.strike, dates.at_the_money, dates.variances)).tolist()  # type: ignore[no-any-return]


class BermudanSolver:
    """`times`, `near` and `far` hold the exercise band from the latest level, in log moneyness."""

    def __init__(self, put: Scenario) -> None:
        dates = exercises_of(put)
        self.times, self._strikes = dates.times, dates.at_the_money
        self._banded = min(put.rate.values) < 0.0
        interest, dividend = 1.0 - dates.cash[1:] / dates.cash[:-1], 1.0 - dates.share[1:] / dates.share[:-1]
        self._ranges = [*map(gaining_range, interest.tolist(), dividend.tolist()), (-math.inf, 0.0)]
        self._spreads = np.maximum(np.sqrt(np.cumsum(dates.variances)), _LEAST_SPREAD)
        # A kink needs no more than this; a step with no vol would ask for cells of no width.
        self._blurs = np.maximum(dates.variances, (3e-3 * self._spreads) ** 2)
        # A step's time error counts for less, the more the steps before it have spread the paths.
        self._rounds = np.ceil(5.9 * np.sqrt(self._blurs) / self._spreads).astype(int).tolist()
        self._dates = _terms(put, dates)
        self._bands = np.full((len(self.times), 2), -np.inf)
        self._bands[-1, 1] = self._strikes[-1]
        self._extent = self._extent_of()
        self._meshes: dict[int, Floats] = {}
        self.values(np.zeros(1), _FIRST_PASS)

    def _extent_of(self) -> tuple[float, float]:
        """Take in the boundary as well as the paths, since it is reported even where they never meet it."""
        pairs = zip(self._strikes.tolist(), self._ranges, strict=True)
        ends = [strike + end for strike, ends in pairs for end in ends or () if math.isfinite(end)]
        reach = REACH * float(self._spreads[-1]) + 0.05
        return min(min(ends) - reach, 0.0) - reach, max(*ends, 0.0) + reach

    def _nodes(self, step: int, level: int, later: Floats, values: Floats) -> Floats:
        if step not in self._meshes:
            if len(later) and self._ranges[step]:
                cash, strike, _ = self._dates[step]
                _exercise(later, values.copy(), cash, strike, self._bands[step])
            spread = float(self._spreads[step])
            features = dated_features(self._bands[step:], self._blurs[step:], -4.0 * spread, 4.0 * spread, spread)
            self._meshes[step] = graded_edges(*self._extent, later[:0], features)
        return subdivide_smoothly(self._meshes[step], 3 * level)

    @property
    def first_deviation(self) -> float:
        return math.sqrt(self._dates[0][2])

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        return 3.0 * sum(len(edges) * self._rounds[step] for step, edges in self._meshes.items())

    def values(self, places: Floats, level: int) -> Floats:
        """The put's value today for a strike of 1, if the log price starts at each of `places`."""
        return interpolate(*self.today(level), places)

    def today(self, level: int, shifted: Scenario | None = None) -> tuple[Floats, Floats]:
        """The nodes, as log prices less today's, and the put's value on them for a strike of 1.

        `shifted` is the put in a slightly different market, to be solved on the same meshes.
        """
        dates = _terms(shifted, exercises_of(shifted)) if shifted else self._dates
        nodes = values = np.empty(0)
        for step in range(len(dates) - 1, -1, -1):
            cash, strike, variance = dates[step]
            later, nodes = nodes, self._nodes(step, level, nodes, values)
            values = interpolate(later, values, nodes) if len(later) else np.zeros(len(nodes))
            if self._ranges[step]:
                _exercise(nodes, values, cash, strike, self._bands[step])
            values = crank_nicolson(nodes, values, variance, 0.0, 0.0, self._rounds[step], level)
        return nodes, values

    def band(self) -> tuple[Floats, Floats, Floats]:
        """Each date, with the near and the far end of its exercise band in log moneyness."""
        limits = np.array([ends or (math.nan, math.nan) for ends in self._ranges])
        far, near = np.clip(self._bands - self._strikes[:, None], limits[:, :1], limits[:, 1:]).T
        near[np.isinf(self._bands[:, 1])], near[-1] = np.nan, 0.0
        return self.times, near, far if self._banded else np.full(len(far), -np.inf)
