"""The slopes of a walk on a half line, in its start, for the parts that both Wiener-Hopf methods have.

An inverted term is exp(-a start) times a constant, so each derivative only multiplies it by -a.
"""

import math
from collections.abc import Callable

from pricers.contracts.scenario import Scenario
from pricers.formulas.leg_slopes import constant_slopes
from pricers.formulas.legs import legs_of, size_of
from pricers.formulas.wiener_hopf.half_line import HalfLine, Tail, steepness
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.numerics.normal import normal_cdf, normal_pdf
from pricers.result import Result

_ROUNDING = 4e-15
_RARE = 8.0  # deviations: how fast the log of a negligible probability can change


def cdf_slopes(z: float, blur: float) -> Derivatives:
    """The slopes of the normal distribution function at `z`, which is uncertain by `blur`."""
    blur += 2e-16 * abs(z)
    nearest = max(abs(z) - blur, 0.0)
    error = normal_pdf(nearest) * min(_ROUNDING + blur * (1.0 + nearest), 1.0)
    return Derivatives.slopes(normal_pdf(z), -z * normal_pdf(z), error, error * (1.0 + nearest))


def free_slopes(walk: HalfLine, tail: Tail) -> Derivatives:
    """Those of the tail's value with no barrier."""
    root, clearance = math.sqrt(walk.dates), walk.clearance(tail)
    slopes = cdf_slopes(clearance, walk.blur_of(tail) / root).chained(1.0 / root)
    return tail.weight * slopes.with_value(normal_cdf(clearance), _ROUNDING).grown(tail.growth)


def left_out(walk: HalfLine, tails: list[Tail]) -> Derivatives:
    """The error from the paths that return, for those of the tails where they are taken to be negligible."""
    total = Derivatives()
    for tail in tails:
        if not walk.can_return(tail):
            error = abs(tail.weight) * walk.return_chance(tail)
            total += Derivatives.slopes(
                0.0, 0.0, *(error * _RARE**order * steepness(walk, [tail], order) for order in (1, 2))
            )
    return total


def inverted_slopes(walk: HalfLine, tails: list[Tail], invert: Callable[[int], tuple[float, float]]) -> Derivatives:
    """From `invert`, which gives a derivative of the tails' sum and its error."""
    (first, first_error), (second, second_error) = invert(1), invert(2)
    blur = sum(abs(tail.weight) * walk.blur_of(tail) for tail in tails)
    errors = first_error + blur * steepness(walk, tails, 2), second_error + blur * steepness(walk, tails, 3)
    return Derivatives.slopes(first, second, *errors)


def with_walk_slopes(result: Result, scenario: Scenario, walk: HalfLine, slopes: Derivatives) -> Result:
    floor = _ROUNDING * size_of(scenario)
    total = constant_slopes(scenario, legs_of(scenario)) + slopes.chained(1.0 / walk.unit)
    return with_derivatives(result, scenario.spot, total + Derivatives.slopes(0.0, 0.0, floor, floor))
