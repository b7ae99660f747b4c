"""Multivariate normal integrals over a Gaussian walk: exact up to four dates, quasi-Monte Carlo beyond.

Guillaume's scheme draws every date and tests the limits. Here only every other date is drawn, from its law
inside its limits, and the dates between are integrated out as in his reductions. That halves the dimension
and makes the integrand smooth. The last date is drawn first and the rest by bisection, from scrambled Sobol
points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell
from pricers.numerics.jit import kernel
from pricers.numerics.walk_box import EXACT_DATES, Box, box_of, exact_probability

MAX_STEPS = 17
REPLICATES = 16
_STANDARD_ERRORS = 4.0  # Student's t with 15 degrees of freedom passes this once in 860 times
_FEW_POINTS = 30  # fitted: with fewer points inside the limits, the spread of the scrambles is unreliable
_ROUNDING = 4e-15  # fitted
_SEED = 2006


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value for each independent scramble, and a bound on the error that their spread cannot show."""

    replicates: Floats
    unseen: float = 0.0

    @classmethod
    def exact(cls, value: float, error: float = 0.0) -> "Estimate":
        return cls(np.full(REPLICATES, value), error)

    @property
    def value(self) -> float:
        return float(self.replicates.sum()) / REPLICATES

    @property
    def error(self) -> float:
        spread = float(np.std(self.replicates - self.replicates[0], ddof=1))
        return _STANDARD_ERRORS * spread / math.sqrt(REPLICATES) + self.unseen

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.replicates + other.replicates, self.unseen + other.unseen)

    def __rmul__(self, weight: float) -> "Estimate":
        return Estimate(weight * self.replicates, abs(weight) * self.unseen)

    def times(self, other: "Estimate") -> "Estimate":
        unseen = abs(self.value) * other.unseen + (abs(other.value) + other.unseen) * self.unseen
        return Estimate(self.replicates * other.replicates, unseen)


def sample_until(estimate_with: Callable[[int], Estimate], points: int, tolerance: float | None) -> tuple[float, float]:
    """The value and its error. A tolerance buys up to 16 times the points; the error says if it was met."""
    for multiple in (1, 4, 16):
        estimate = estimate_with(multiple * points)
        if tolerance is None or estimate.error <= tolerance:
            break
    return estimate.value, estimate.error


def probability(lower: Floats, upper: Floats, means: Floats, variances: Floats, points: int) -> Estimate:
    """P(a walk from zero is strictly between the limits after each step). `points` is a power of two."""
    box = box_of(lower, upper, means, variances)
    if box is None or len(box.variances) <= EXACT_DATES:
        return Estimate.exact(*exact_probability(box))
    return _simulate(box, math.inf, points)


def put(lower: Floats, upper: Floats, means: Floats, variances: Floats, strike: float, points: int) -> Estimate:
    """E[(1 - exp(X - strike))+; inside the limits], where X is the last position."""
    if strike == math.inf:
        return probability(lower, upper, means, variances, points)
    upper = np.append(upper[:-1], min(upper[-1], strike))
    box, mean = box_of(lower, upper, means, variances), float(means.sum())
    if box is not None and len(box.variances) > EXACT_DATES:
        return _simulate(box, strike - mean, points)
    tilted = probability(lower, upper, means + variances, variances, points)
    forward = math.exp(mean + 0.5 * float(variances.sum()) - strike)
    return Estimate.exact(*exact_probability(box)) + -forward * tilted


@cache
def _sobol(points: int) -> Floats:
    """Indexed by dimension, replicate and point."""
    from scipy.stats import qmc  # slow to import, and most prices never need it

    seeds = np.random.SeedSequence(_SEED).spawn(REPLICATES)
    engines = (qmc.Sobol((MAX_STEPS + 1) // 2, bits=52, seed=np.random.default_rng(seed)) for seed in seeds)
    return np.array([engine.random(points) for engine in engines]).transpose(2, 0, 1).copy()


@cache
def _bisection(count: int) -> list[tuple[int, int, int]]:
    """Each date but the last, with the known dates on either side of it. Today is date 0."""
    order, gaps = [], [(0, count)]
    for left, right in gaps:
        drawn = [date for date in range(left + 1, right) if (count - date) % 2 == 0]
        if right - left > 1:
            date = drawn[len(drawn) // 2] if drawn else left + 1
            order.append((left, date, right))
            gaps += [(left, date), (date, right)]
    return order


def _simulate(box: Box, strike: float, points: int) -> Estimate:
    count = len(box.variances)
    uniforms = iter(_sobol(points))
    last, weights = _draw(box, count, np.zeros(1), math.sqrt(box.variances.sum()), next(uniforms))
    weights = weights * -np.expm1(last - strike)
    positions = {0: np.zeros(1), count: last}
    sharpest = math.inf
    for left, date, right in _bisection(count):
        before, after = float(box.variances[left:date].sum()), float(box.variances[date:right].sum())
        centre = positions[left] + before / (before + after) * (positions[right] - positions[left])
        deviation = math.sqrt(before * (after / (before + after)))
        sharpest = min(sharpest, deviation / math.sqrt(box.variances[:date].sum()))
        if (count - date) % 2:
            weights *= _limits(box, date, centre, deviation)[1]
        else:
            positions[date], inside = _draw(box, date, centre, deviation, next(uniforms))
            weights *= inside
    return Estimate(weights.mean(axis=1), _unseen(box, weights, sharpest))


def _limits(box: Box, date: int, centre: Floats, deviation: float) -> tuple[Floats | float, Floats]:
    """The probabilities of being below the interval and inside it."""
    lower, upper = box.lower[date - 1], box.upper[date - 1]
    below = 0.0 if lower == -math.inf else _chances_below(lower, centre.ravel(), deviation).reshape(centre.shape)
    under = 1.0 if upper == math.inf else _chances_below(upper, centre.ravel(), deviation).reshape(centre.shape)
    return below, np.broadcast_to(under - below, centre.shape)


@kernel
def _chances_below(limit: float, centres: Floats, deviation: float) -> Floats:
    chances = np.empty(len(centres))
    for point in range(len(centres)):
        chances[point] = cdf_and_bell((limit - centres[point]) / deviation)[0]
    return chances


def _draw(box: Box, date: int, centre: Floats, deviation: float, uniforms: Floats) -> tuple[Floats, Floats]:
    """Positions inside the interval, and the probability of being there."""
    below, inside = _limits(box, date, centre, deviation)
    normals = ndtri(np.clip(below + uniforms * inside, 1e-300, 1.0 - 1e-16))
    return np.clip(centre + deviation * normals, box.lower[date - 1], box.upper[date - 1]), inside


def _unseen(box: Box, weights: Floats, sharpest: float) -> float:
    """Allow for what no point sees, on which all the scrambles agree and are wrong.

    `sharpest` is the least ratio of a date's deviation given its neighbours to its deviation from today.
    """
    deviations = np.sqrt(np.cumsum(box.variances))
    below, above = ndtr(box.lower / deviations), ndtr(-box.upper / deviations)
    inside = np.maximum(1.0 - below - above, 0.0)
    one_point = float(inside[-1]) / weights.size  # the most that a point can carry
    # A far limit: the chance of crossing it, times the chance that no point does.
    crossings = np.concatenate((below[:-1], above[:-1]))
    unseen = float(crossings @ np.exp(-crossings * weights.size))
    if sharpest * weights.shape[1] < 4.0:  # a jump in the integrand can fall between neighbouring points
        unseen += 2.0 * one_point  # the 4 and the 2 are fitted
    if weights.sum() <= _FEW_POINTS * weights.max():  # staying inside is itself the rare event
        unseen += min(float(inside.min()), 3.0 * one_point)  # what 3 points should hit, 1 run in 20 misses
    return unseen + _ROUNDING
