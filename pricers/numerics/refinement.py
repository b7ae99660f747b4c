"""Refine a discretisation until two successive levels agree."""

import math
from collections.abc import Callable

from pricers.greeks.derivatives import Derivatives
from pricers.numerics.clamps import clamped, widened
from pricers.result import Result

FINEST_LEVEL = 4


def refine(price_at: Callable[[int], float], tolerance: float, rounding: float) -> Result:
    """The finer of the first two levels that agree to `tolerance`. Their gap is the coarser one's error.

    `rounding` bounds what no level can see or cure: floating point, and tails that all of them cut.
    `price_at` must not clip at zero, or two levels that had both gone wrong would seem to agree.
    """
    return clamped(*converge(price_at, tolerance, rounding, low=0.0))


def converge(
    value_at: Callable[[int], float], tolerance: float, rounding: float, low: float = -math.inf
) -> tuple[float, float]:
    """The value, unclamped, and its error. Levels that agree on a value under `low` have not converged."""
    previous = value_at(0)
    for level in range(1, FINEST_LEVEL + 1):
        current = value_at(level)
        gap = abs(current - previous)
        if widened(gap + rounding, current, low) <= max(tolerance, 2.0 * rounding):
            break
        previous = current
    return current, gap + rounding


def refine_slopes(slopes_at: Callable[[int], Derivatives], tolerance: float, scale: float) -> Derivatives:
    """As `refine` does for a price. The errors from `slopes_at` are the rounding terms.

    `tolerance` is the price's. Each derivative divides it by `scale`, the log distance over which the price bends.
    """
    previous = slopes_at(0)
    for level in range(1, FINEST_LEVEL + 1):
        current = slopes_at(level)
        first, second = abs(current.first - previous.first), abs(current.second - previous.second)
        allowed = max(tolerance / scale, current.first_error), max(tolerance / scale**2, current.second_error)
        if first <= allowed[0] and second <= allowed[1]:
            break
        previous = current
    return current + Derivatives.slopes(0.0, 0.0, first, second)
