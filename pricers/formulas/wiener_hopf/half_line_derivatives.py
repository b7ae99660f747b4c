"""What both Wiener-Hopf methods do with a walk on a half line: its derivatives in the start, and then the result.

An inverted term is exp(-a start) times a constant, so each derivative only multiplies it by -a.
"""

import math
from collections.abc import Callable

from pricers.contracts.scenario import Scenario
from pricers.formulas.legs import constant_derivatives, last_digit, legs_of, settled, size_of
from pricers.formulas.wiener_hopf.half_line import NEGLIGIBLE, HalfLine, Tail, half_line_of, steepness
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.normal import normal_cdf, normal_pdf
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
            total += Derivatives.of(0.0, 0.0, *(error * _RARE**k * steepness(walk, [tail], k) for k in (1, 2)))
    return total


def inverted_derivatives(
    walk: HalfLine, tails: list[Tail], invert: Callable[[int], tuple[float, float]]
) -> Derivatives:
    """From `invert`, which gives a derivative of the tails' sum and its error."""
    (first, first_error), (second, second_error) = invert(1), invert(2)
    blur = sum(abs(tail.weight) * walk.blur_of(tail) for tail in tails)
    errors = first_error + blur * steepness(walk, tails, 2), second_error + blur * steepness(walk, tails, 3)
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
