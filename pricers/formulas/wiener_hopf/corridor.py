"""Two flat barriers, as a coupled pair of Wiener-Hopf equations (Green, Abrahams and Fusai, 2007, section 5).

With the Padé kernel, what a barrier takes from the free walk is a sum of waves that decay away from it, one for each
root a. A wave that reaches the other barrier is reflected there: the wave exp(a_k x) comes back as

    the sum over j of alpha_j exp(-a_j x) / ((a_j + a_k) F(a_k)),    F(s) the product of (s + b) / (s + a).

All the reflections add up in one linear system for each q, over the waves that outlast the corridor's width. More dates
leave fewer of those, so the cost does not grow with m. The first step is exact, so the spot may be past a barrier.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.wiener_hopf.cauchy import cauchy_sums
from pricers.formulas.wiener_hopf.factorisation import STEEP_DRIFT, Factor, Solver, roots_and_poles
from pricers.formulas.wiener_hopf.first_step import REACH, FirstStep
from pricers.formulas.wiener_hopf.gaussian_parts import left_out, price_by
from pricers.formulas.wiener_hopf.half_line import ONE_WAY_DRIFT, HalfLine, Tail, half_line_of, is_random
from pricers.formulas.wiener_hopf.z_transform import Samples, remembered, terms_needed
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Complexes, Floats, Integers
from pricers.numerics.complex_functions import decays
from pricers.result import Result

_FADED = 42.0  # a wave that falls by exp(-42) across the corridor is not reflected

Transform = Callable[[Complexes, Complexes], tuple[Complexes, Floats]]  # of roots and poles; a column for each order


def _mirrored(tail: Tail) -> Tail:
    """A tail of the upper half line that holds all of this one's paths that end in the corridor."""
    return Tail(tail.weight, -tail.drift, 0.0, -tail.growth)


@dataclass(frozen=True, slots=True)
class Corridor:
    """The half line of each barrier. Tails and derivatives are the lower one's, and a tail ends at `width`."""

    lower: HalfLine
    upper: HalfLine
    width: float

    @property
    def tails(self) -> list[Tail]:
        return [tail for tail in self.lower.tails if tail.level < self.width]

    @property
    def later_dates(self) -> int:
        return self.lower.dates - 1

    def first_step(self, drift: float) -> FirstStep:
        return FirstStep(self.lower.start + drift, self.upper.start - drift)

    def blur_of(self, tail: Tail) -> float:
        return self.lower.blur_of(tail) + 2e-16 * abs(self.upper.start)

    def can_return(self, tail: Tail) -> bool:
        return self.later_dates > 0 and (self.lower.can_return(tail) or self.upper.can_return(_mirrored(tail)))

    def left_out(self, tails: list[Tail]) -> Derivatives:
        """The derivatives' error from those of the tails whose returns are taken to be negligible."""
        tails = [tail for tail in tails if not self.can_return(tail)]
        return left_out(self.lower, tails) + left_out(self.upper, [*map(_mirrored, tails)])

    def steeper_side(self, tails: list[Tail], order: int) -> tuple[HalfLine, list[Tail]]:
        sides = (self.lower, tails), (self.upper, [*map(_mirrored, tails)])
        return max(sides, key=lambda side: side[0].steepness(side[1], order))


def corridor_of(scenario: Scenario) -> Corridor:
    assert scenario.lower and scenario.upper
    lower, upper = half_line_of(replace(scenario, upper=None)), half_line_of(replace(scenario, lower=None))
    return Corridor(lower, upper, math.log(scenario.upper.value / scenario.lower.value) / lower.unit)


class _Waves:
    """For a row of q each: what a unit of each wave that leaves a barrier is worth today, with all its reflections."""

    def __init__(self, corridor: Corridor, factor: Factor, orders: int) -> None:
        self.factor, step = factor, corridor.first_step(factor.drift)
        # What is left of each barrier's waves at the other one.
        self.at_upper, self.at_lower = decays(factor.downward, corridor.width), decays(factor.upward, corridor.width)
        self.lower, self.lower_sizes = step.waves(factor.downward, self.at_upper, orders)
        self.upper, self.upper_sizes = step.mirrored.waves(factor.upward, self.at_lower, orders)
        self.upper *= (-1.0) ** np.arange(orders)
        slowest = np.minimum(factor.downward.real, factor.upward.real)
        if count := int((slowest * corridor.width < _FADED).sum(axis=1).max()):
            self._reflect((np.arange(len(slowest))[:, None], np.argsort(slowest, axis=1)[:, :count]))

    def _reflect(self, lasting: tuple[Integers, Integers]) -> None:
        """A wave is worth itself less its reflections, and those are worth themselves less theirs."""
        factor = self.factor
        arriving = factor.upward[lasting][:, :, None]
        inverses = 1.0 / (arriving + factor.downward[:, None, :])
        at_roots = ((arriving + factor.downward_poles) * inverses).prod(axis=2, keepdims=True)
        reflections = inverses * factor.residues[:, None, :] / at_roots  # by q, the wave in, and the wave out
        off_upper, off_lower = (reflections * left[lasting][:, :, None] for left in (self.at_upper, self.at_lower))
        up, down = (np.take_along_axis(each, lasting[1][:, None, :], axis=2) for each in (off_upper, off_lower))

        first_up, first_down = off_upper @ self.upper, off_lower @ self.lower
        lower = np.linalg.solve(np.eye(up.shape[1]) - up @ down, up @ first_down - first_up)
        upper = -first_down - down @ lower
        lower_sizes = np.abs(lower) + np.abs(off_upper) @ self.upper_sizes
        upper_sizes = np.abs(upper) + np.abs(off_lower) @ self.lower_sizes
        self.lower[lasting] += lower
        self.upper[lasting] += upper
        self.lower_sizes[lasting] += lower_sizes
        self.upper_sizes[lasting] += upper_sizes

    def value_of(self, lower: Complexes, upper: Complexes) -> tuple[Complexes, Floats]:
        """Given the waves that each barrier would send out if it were alone."""
        lower, upper = lower[:, None, :], upper[:, None, :]
        sizes = np.abs(lower) @ self.lower_sizes + np.abs(upper) @ self.upper_sizes
        return (lower @ self.lower + upper @ self.upper)[:, 0], sizes[:, 0]


def _returns(
    corridor: Corridor, tails: list[Tail], orders: int, roots: Complexes, poles: Complexes
) -> tuple[Complexes, Floats]:
    """Generates the weight of the paths that leave the corridor and end in it, above their tail's level."""
    values, sizes = np.zeros((len(roots), orders), dtype=np.complex128), np.zeros((len(roots), orders))
    for drift, growth in sorted({(tail.drift, tail.growth) for tail in tails}):
        factor = Factor(roots, poles, drift)
        waves, alike = (
            _Waves(corridor, factor, orders),
            [it for it in tails if (it.drift, it.growth) == (drift, growth)],
        )
        from_lower = sum(it.weight * (decays(factor.upward, it.level) - waves.at_lower) for it in alike)
        from_upper = sum(it.weight * (1.0 - decays(factor.downward, corridor.width - it.level)) for it in alike)
        lower = cauchy_sums(factor.downward, factor.upward, factor.residues * from_lower / factor.upward)
        upper = cauchy_sums(factor.upward, factor.downward, factor.residues * from_upper / factor.downward)
        value, size = waves.value_of(lower * factor.residues, upper * factor.residues)
        grown = np.array([[1.0, growth, growth**2], [0.0, 1.0, 2.0 * growth], [0.0, 0.0, 1.0]])[:orders, :orders]
        values, sizes = values + value @ grown, sizes + size @ np.abs(grown)
    return values, sizes


def _first_hits(corridor: Corridor, orders: int, roots: Complexes, poles: Complexes) -> tuple[Complexes, Floats]:
    """Generates the law of the date of the hit."""
    factor = Factor(roots, poles, corridor.lower.drift)
    sides = (factor.downward, factor.downward_poles), (factor.upward, factor.upward_poles)
    alone = (factor.residues / rates * (rates / limits).prod(axis=1)[:, None] for rates, limits in sides)
    return _Waves(corridor, factor, orders).value_of(*alone)


def _by_order(solve: Solver, transform: Transform) -> Callable[[int, Complexes], Samples]:
    both = remembered(lambda log_qs: [transform(roots, poles) for roots, poles in solve(log_qs)])

    def sample(order: int, log_qs: Complexes) -> Samples:
        (values, sizes), (coarse, _) = both(log_qs)
        return Samples(values[:, order], coarse[:, order], sizes[:, order])

    return sample


def _inverted(
    corridor: Corridor,
    tails: list[Tail],
    orders: int,
    invert: Callable[[HalfLine, list[Tail], int], tuple[float, float]],
) -> Derivatives:
    """`invert` gives one derivative and its error, from the side whose barrier bounds that derivative."""
    values, errors = [0.0] * 3, [0.0] * 3
    blur = sum(abs(tail.weight) * corridor.blur_of(tail) for tail in tails)
    for order in range(orders):
        values[order], errors[order] = invert(*corridor.steeper_side(tails, order), order)
        if order:
            side, seen = corridor.steeper_side(tails, order + 1)
            errors[order] += blur * side.steepness(seen, order + 1)
    return Derivatives(values, errors)


def _first_and_last(corridor: Corridor, tail: Tail) -> Derivatives:
    """The tail's value with the barriers on the first and last dates alone."""
    step, blur = corridor.first_step(tail.drift), corridor.blur_of(tail)
    heights = np.array([corridor.lower.start - tail.level, -corridor.upper.start]) + tail.drift * corridor.lower.dates
    if corridor.later_dates:
        chance = step.ends_above(heights, np.full(2, float(corridor.later_dates)), np.array([1.0, -1.0]), blur)
    else:
        chance = FirstStep(float(heights[0]), step.above).chance(blur)
    return tail.weight * chance.grown(tail.growth)


def _tails(solve: Solver, corridor: Corridor, orders: int) -> Derivatives:
    total = sum((_first_and_last(corridor, tail) for tail in corridor.tails), corridor.left_out(corridor.tails))
    if tails := [tail for tail in corridor.tails if corridor.can_return(tail)]:
        sample = _by_order(solve, partial(_returns, corridor, tails, orders))

        def invert(side: HalfLine, seen: list[Tail], order: int) -> tuple[float, float]:
            return side.value_of_returns(seen, partial(sample, order), corridor.later_dates, order)

        total += -1.0 * _inverted(corridor, tails, orders, invert)
    return total


def _crossings(corridor: Corridor, side: HalfLine, step: FirstStep) -> Derivatives:
    """Cash on each later date that the free walk passes `side`'s barrier, less cash on each that it comes back.

    That barrier is the upper edge of `step`. Only the dates on which the walk is within reach of it are summed.
    """
    speed = abs(side.drift)
    nearest, farthest = (max(step.above + reach, 0.0) * (side.drift < 0.0) for reach in (-REACH, REACH))
    first = ((math.sqrt(REACH**2 + 4.0 * speed * nearest) - REACH) / (2.0 * speed)) ** 2
    last = ((math.sqrt(REACH**2 + 4.0 * speed * farthest) + REACH) / (2.0 * speed)) ** 2
    most = corridor.later_dates
    steps = np.arange(max(int(min(first, most)) - 1, 1), min(int(last) + 2, most) + 1.0)
    discounts = np.exp(-side.interest * steps)
    weights = np.append(-math.expm1(-side.interest) * discounts[:-1], discounts[-1])
    return step.ends_above(-side.start - side.drift * (steps + 1.0), steps, weights, corridor.blur_of(side.staying))


def _is_steep(corridor: Corridor) -> bool:
    """No low degree resolves the date on which a steep drift crosses a barrier, so the free walk's part is summed."""
    return abs(corridor.lower.drift) > STEEP_DRIFT


def _has_inverted_hits(corridor: Corridor) -> bool:
    return corridor.later_dates > 0 and abs(corridor.lower.drift) < ONE_WAY_DRIFT


def _inverted_hits(solve: Solver, corridor: Corridor, orders: int) -> Derivatives:
    staying, is_steep = [corridor.lower.staying], _is_steep(corridor)
    transform = partial(_returns, corridor, staying, orders) if is_steep else partial(_first_hits, corridor, orders)
    sample = _by_order(solve, transform)

    def by_date(order: int, log_qs: Complexes) -> Samples:
        return sample(order, log_qs).times(-np.expm1(log_qs)) if is_steep else sample(order, log_qs)

    def invert(side: HalfLine, _: list[Tail], order: int) -> tuple[float, float]:
        return side.value_of_hits(partial(by_date, order), corridor.later_dates, order)

    return _inverted(corridor, staying, orders, invert)


def _hit(solve: Solver, corridor: Corridor, orders: int) -> Derivatives:
    """The value of one unit of cash at the hit."""
    lower, step = corridor.lower, corridor.first_step(corridor.lower.drift)
    total = Derivatives((1.0, 0.0, 0.0)) + -1.0 * step.chance(corridor.blur_of(lower.staying))
    if _is_steep(corridor) and corridor.later_dates:
        total += _crossings(corridor, corridor.upper, step) + _crossings(corridor, lower, step.mirrored).chained(-1.0)
    total += (
        _inverted_hits(solve, corridor, orders) if _has_inverted_hits(corridor) else corridor.left_out([lower.staying])
    )
    return math.exp(-lower.interest) * total


def _solution(scenario: Scenario, _: HalfLine, greeks: bool) -> Derivatives:
    corridor, solve, orders = corridor_of(scenario), remembered(roots_and_poles), 3 if greeks else 1
    total = _tails(solve, corridor, orders)
    return total + corridor.lower.hit * _hit(solve, corridor, orders) if corridor.lower.hit else total


def price(scenario: Scenario, greeks: bool = False) -> Result:
    return price_by(partial(_solution, scenario), scenario, greeks)


def terms_of(scenario: Scenario) -> int:
    """How many the longest inversion takes."""
    if not is_random(scenario):
        return 0
    corridor = corridor_of(scenario)
    drifts = [tail.drift for tail in corridor.tails if corridor.can_return(tail)]
    if corridor.lower.hit and _has_inverted_hits(corridor):
        drifts.append(corridor.lower.drift)
    return max((terms_needed(corridor.later_dates, corridor.lower.sharpness(drift)) for drift in drifts), default=0)
