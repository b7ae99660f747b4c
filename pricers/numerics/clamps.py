"""Move a computed price to within its bounds, without hiding how far outside them it was.

The true price is within the bounds, so the move is the least that the computed one was wrong by.
"""

import math

from pricers.result import Result

# A price this many estimates out of bounds has a fault, not a poor estimate.
_GROSS = 100.0
# Of the notional: the least move of an approximation that is worth a note.
_NOTED = 1e-6
# Of the notional: far more than a convergent approximation is ever wrong by.
GROSS_ERROR = 0.01


def widened(error: float, value: float, low: float = 0.0, high: float = math.inf) -> float:
    """The estimate once `value` is clamped. A clamp within the estimate only brings the price nearer the truth."""
    moved = max(low - value, value - high)
    return error + moved if moved > error else error


def clamped(value: float, error: float, low: float = 0.0, high: float = math.inf, most: float | None = None) -> Result:
    """A price with its estimate. The row fails if it is further out of bounds than `most`, by default 100 estimates."""
    price = min(max(value, low), high)  # in this order, a NaN stays one
    moved = abs(price - value)
    if moved > (_GROSS * error if most is None else most):
        return Result.failed(_account(value, price))
    return Result(price, widened(error, value, low, high), reason=_account(value, price) if moved > error else None)


def clamped_approximation(
    value: float, notional: float, low: float = 0.0, high: float = math.inf, most: float = math.inf
) -> Result:
    """With no estimate to widen, `reason` tells of the clamp. The row fails past `most`, a share of the notional."""
    result = clamped(value, _NOTED * notional, low, high, most * notional)
    return Result(result.price, status=result.status, reason=result.reason)


def _account(value: float, bound: float) -> str:
    side = "below the least" if value < bound else "above the most"
    return f"computed {value:.6g}, which is {abs(bound - value):.3g} {side} that the price can be, {bound:.6g}"
