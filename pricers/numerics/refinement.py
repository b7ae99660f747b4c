"""Refine a discretisation until two successive levels agree."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from pricers.greeks.derivatives import Derivatives
from pricers.numerics.clamps import clamped, widened
from pricers.result import Result

FINEST_LEVEL = 4

Answer = TypeVar("Answer")


def _last_two(answer_at: Callable[[int], Answer], agree: Callable[[Answer, Answer], bool]) -> tuple[Answer, Answer]:
    """The first two successive levels that agree, or else the two finest."""
    coarse, fine, level = answer_at(0), answer_at(1), 1
    while level < FINEST_LEVEL and not agree(coarse, fine):
        level += 1
        coarse, fine = fine, answer_at(level)
    return coarse, fine


def _agree(tolerance: float, rounding: float, low: float, coarse: float, fine: float) -> bool:
    """Levels that agree on a value under `low` have not converged."""
    return widened(abs(fine - coarse) + rounding, fine, low) <= max(tolerance, 2.0 * rounding)


def refine(price_at: Callable[[int], float], tolerance: float, rounding: float) -> Result:
    """The finer of the first two levels that agree to `tolerance`. Their gap is the coarser one's error.

    `rounding` bounds what no level can see or cure: floating point, and tails that all of them cut.
    `price_at` must not clip at zero, or two levels that had both gone wrong would seem to agree.
    """
    coarse, fine = _last_two(price_at, partial(_agree, tolerance, rounding, 0.0))
    return clamped(fine, abs(fine - coarse) + rounding)


def refine_derivatives(
    derivatives_at: Callable[[int], Derivatives], tolerance: float, scale: float | None = None, low: float = -math.inf
) -> Derivatives:
    """As `refine`, for a value with its derivatives. The errors from `derivatives_at` are the rounding terms.

    With no `scale` the value decides when to stop. With one the derivatives do, and each divides `tolerance` by it:
    it is the log distance over which the price bends.
    """

    def agree(coarse: Derivatives, fine: Derivatives) -> bool:
        if scale is None:
            return _agree(tolerance, fine.errors[0], low, coarse.values[0], fine.values[0])
        old, new = coarse.values, fine.values
        return all(_agree(tolerance / scale**k, fine.errors[k], -math.inf, old[k], new[k]) for k in (1, 2))

    coarse, fine = _last_two(derivatives_at, agree)
    return fine + Derivatives(errors=[abs(new - old) for old, new in zip(coarse.values, fine.values, strict=True)])
