"""Refine a put's boundary until its price has settled, and say how far it may still be out."""

import math
from collections.abc import Iterable

from pricers.american.symmetric_put import Put
from pricers.arrays import Floats

# One discretisation's premium per unit of strike, the boundary's depth today, any error (per unit of
# strike) that it knows of itself, and whatever describes its boundary.
Trial = tuple[float, float, float, Floats]

RELATIVE_ROUNDING = 2e-14
FEWEST_LEVELS = 3  # which give two gaps


def converge(
    put: Put, trials: Iterable[Trial], tolerance: float, shrink: float, fewest: int = FEWEST_LEVELS
) -> tuple[float, float, Floats]:
    """Price, error estimate and boundary of the first trial that meets `tolerance`, or else of the best.

    The gap between two trials is the coarser one's error. Two trials can agree by chance, so a gap counts for
    no less than `shrink` times the one before it, which is the rate at which the method converges.
    """
    european, strike, start = put.european(), put.strike, put.start
    height = put.moneyness - start
    rounding = RELATIVE_ROUNDING * (strike + min(put.spot, strike * math.exp(-put.dividend * put.expiry)))
    floor = max(european, put.payoff)
    ceiling = min(strike, floor + strike * max(put.rate, put.rate - put.dividend) * put.expiry)
    value = depth = gap = 0.0
    best = None
    for count, (premium, new_depth, doubt, boundary) in enumerate(trials, 1):
        clearance = height + new_depth
        new_value = european + strike * premium if clearance > 0.0 else put.payoff
        new_gap = abs(new_value - value)
        if count >= fewest:
            error = max(new_gap, shrink * gap, strike * doubt)
            overlap = clearance + abs(new_depth - depth)
            if clearance <= 0.0 < overlap:
                # The spot may be just outside the true region, where the price leaves the payoff as a parabola.
                earned = put.rate - put.dividend * math.exp(start - new_depth)
                error += strike * abs(earned) * (overlap / put.vol) ** 2
            error = min(error, max(ceiling - floor, 0.0))
            if best is None or error + rounding < best[1]:
                best = max(min(new_value, ceiling), floor), error + rounding, boundary
            if error <= max(tolerance - rounding, rounding):
                break
        value, depth, gap = new_value, new_depth, new_gap
    assert best is not None
    return best
