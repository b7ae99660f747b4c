"""Refine a discretisation until two successive levels agree."""

from collections.abc import Callable

from pricers.result import Result

FINEST_LEVEL = 4


def refine(price_at: Callable[[int], float], tolerance: float, rounding: float) -> Result:
    """The finer of the first two levels that agree to `tolerance`. Their gap is the coarser one's error.

    `rounding` bounds what no level can see or cure: floating point, and tails that all of them cut.
    `price_at` must not clip at zero, or two levels that had both gone wrong would seem to agree.
    """
    value, error = converge(price_at, tolerance, rounding)
    return Result(max(value, 0.0), error)


def converge(value_at: Callable[[int], float], tolerance: float, rounding: float) -> tuple[float, float]:
    """`refine` for a quantity of either sign: its value and its error."""
    previous = value_at(0)
    for level in range(1, FINEST_LEVEL + 1):
        current = value_at(level)
        gap = abs(current - previous)
        if gap + rounding <= tolerance or gap <= rounding:
            break
        previous = current
    return current, gap + rounding
