"""The parts of the Padé Wiener-Hopf price that are plain Gaussian probabilities, and their derivatives in the start."""

import math

import numpy as np
from scipy.special import ndtr

from pricers.formulas.mvn.walk_box import box_of, exact_probability
from pricers.formulas.wiener_hopf.half_line import HalfLine, Tail
from pricers.formulas.wiener_hopf.half_line_derivatives import cdf_derivatives, free_derivatives
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Floats
from pricers.numerics.normal import ROOT_TWO_PI, normal_cdf, normal_pdf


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
