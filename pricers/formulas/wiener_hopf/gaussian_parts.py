"""The parts of a Wiener-Hopf price that are plain Gaussian probabilities, their derivatives, and the sum of all parts.

An inverted term is exp(-a start) times a constant, so each derivative in the start only multiplies it by -a.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from pricers.contracts.scenario import Scenario
from pricers.formulas.legs import constant_derivatives, last_digit, legs_of, settled, size_of
from pricers.formulas.wiener_hopf.half_line import NEGLIGIBLE, HalfLine, Tail, half_line_of
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Floats
from pricers.numerics.normal import ROOT_TWO_PI, normal_cdf, normal_pdf
from pricers.numerics.walk_box import box_of, exact_probability
from pricers.result import Result

_ROUNDING = 4e-15
_RARE = 8.0  # deviations: how fast the log of a negligible probability can change


def cdf_derivatives(z: float, blur: float) -> Derivatives:
    """The derivatives of the normal distribution function at `z`, which is uncertain by `blur`."""
    blur += 2e-16 * abs(z)
    nearest = max(abs(z) - blur, 0.0)
    error = normal_pdf(nearest) * min(_ROUNDING + blur * (1.0 + nearest), 1.0)
    return Derivatives.of(normal_pdf(z), -z * normal_pdf(z), error, error * (1.0 + nearest))


def free_derivatives(walk: HalfLine, tail: Tail) -> Derivatives:
    """Those of the tail's value with no barrier."""
    root, clearance = math.sqrt(walk.dates), walk.clearance(tail)
    derivatives = cdf_derivatives(clearance, walk.blur_of(tail) / root).chained(1.0 / root)
    return tail.weight * derivatives.with_value(normal_cdf(clearance), _ROUNDING).grown(tail.growth)


def left_out(walk: HalfLine, tails: list[Tail]) -> Derivatives:
    """The error from the paths that return, for those of the tails where they are taken to be negligible."""
    total = Derivatives()
    for tail in tails:
        if not walk.can_return(tail):
            error = abs(tail.weight) * walk.return_chance(tail)
            total += Derivatives.of(0.0, 0.0, *(error * _RARE**k * walk.steepness([tail], k) for k in (1, 2)))
    return total


def inverted_derivatives(
    walk: HalfLine, tails: list[Tail], invert: Callable[[int], tuple[float, float]]
) -> Derivatives:
    """From `invert`, which gives a derivative of the tails' sum and its error."""
    (first, first_error), (second, second_error) = invert(1), invert(2)
    blur = sum(abs(tail.weight) * walk.blur_of(tail) for tail in tails)
    errors = first_error + blur * walk.steepness(tails, 2), second_error + blur * walk.steepness(tails, 3)
    return Derivatives.of(first, second, *errors)


def price_by(solve: Callable[[HalfLine, bool], Derivatives], scenario: Scenario, greeks: bool) -> Result:
    """`solve` gives the value of the tails and the hit and, if asked, its derivatives in the start."""
    if known := settled(scenario, greeks):
        return known
    walk = half_line_of(scenario)
    found = solve(walk, greeks)
    value, error = (
        walk.constant + found.values[0],
        found.errors[0] + size_of(scenario) * (2.0 * NEGLIGIBLE + last_digit(scenario)),
    )
    if greeks:
        floor = _ROUNDING * size_of(scenario)
        found = constant_derivatives(scenario, legs_of(scenario)) + found.chained(1.0 / walk.unit)
        found += Derivatives.of(0.0, 0.0, floor, floor)
    return found.with_value(value, error).result(scenario.spot, greeks)


def first_and_last(walk: HalfLine, tail: Tail) -> float:
    """The tail's probability with the barrier on the first date alone."""
    lengths, limits = np.array([1.0, walk.dates - 1.0]), np.array([0.0, tail.level]) - walk.start
    return exact_probability(box_of(limits, np.full(2, np.inf), tail.drift * lengths, lengths))[0]


def first_and_last_derivatives(walk: HalfLine, tail: Tail) -> Derivatives:
    """Those of its value: the density at each date's limit, times the chance of clearing the other from there."""
    if walk.dates == 1:
        return free_derivatives(walk, tail)
    root, apart = math.sqrt(walk.dates), math.sqrt(1.0 - 1.0 / walk.dates)
    first, last, blur = walk.start + tail.drift, walk.clearance(tail), walk.blur_of(tail)
    later = (tail.drift * (walk.dates - 1) - tail.level) / (root * apart)
    earlier = (first - last / root) / apart
    at_first, at_last = cdf_derivatives(first, blur), cdf_derivatives(last, blur / root).chained(1.0 / root)
    derivatives = normal_cdf(later) * at_first + normal_cdf(earlier) * at_last
    errors = [error + at_last.errors[1] for error in at_first.errors[1:]]
    derivatives += Derivatives.of(0.0, at_last.values[1] * normal_pdf(earlier) * apart, *errors)
    return tail.weight * derivatives.with_value(first_and_last(walk, tail), 1e-14).grown(tail.growth)


def _crossings(walk: HalfLine, reach: float) -> tuple[Floats, Floats, Floats]:
    """For the dates on which a falling free walk is near zero: its deviation, its depth in those, and the discount."""
    speed = -walk.drift
    middle = math.sqrt(reach**2 + 4.0 * speed * walk.start)
    first, last = (min(((middle + side * reach) / (2.0 * speed)) ** 2, walk.dates) for side in (-1.0, 1.0))
    dates = np.arange(max(int(first) - 1, 1), min(int(last) + 2, walk.dates) + 1)
    return np.sqrt(dates), (speed * dates - walk.start) / np.sqrt(dates), np.exp(-walk.interest * dates)


def falling_hits(walk: HalfLine) -> float:
    """The value of cash at the hit, if a walk that had crossed never came back."""
    _, depths, discounts = _crossings(walk, 8.5)
    return float(np.diff(ndtr(depths), prepend=0.0) @ discounts)


def falling_derivatives(walk: HalfLine) -> Derivatives:
    deviations, depths, discounts = _crossings(walk, 10.0)
    weights = -np.diff(discounts, append=0.0)
    blur = walk.blur_of(walk.staying) / deviations
    rates = (1.0 + np.abs(depths)) / deviations
    first = -np.exp(-0.5 * depths**2) / (ROOT_TWO_PI * deviations)
    most = np.exp(-0.5 * np.maximum(np.abs(depths) - blur, 0.0) ** 2) / (ROOT_TWO_PI * deviations)
    errors = most * (1e-15 * discounts + np.abs(weights) * np.minimum(blur * (1.0 + np.abs(depths)), 1.0))
    second = first * depths / deviations
    return Derivatives.of(float(first @ weights), float(second @ weights), float(errors.sum()), float(errors @ rates))
