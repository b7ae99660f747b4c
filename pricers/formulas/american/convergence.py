"""Refine a put's boundary until its price has settled, and say how far it may still be out."""

import math
from collections.abc import Iterable
from dataclasses import replace

from pricers.formulas.american.symmetric_put import Put
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped, widened
from pricers.result import Result

# One discretisation's premium, its boundary's depth today, any error that it knows of itself, and whatever
# describes its boundary. The premium and the error are per unit of strike.
Trial = tuple[float, float, float, Floats]

RELATIVE_ROUNDING = 2e-14  # fitted


def converge(put: Put, trials: Iterable[Trial], tolerance: float, shrink: float, fewest: int) -> tuple[Result, Floats]:
    """The result and the boundary of the first trial that meets `tolerance`, or else of the best.

    The gap between two trials is the coarser one's error. Trials can agree by chance, so a gap is taken to be at
    least what the two before it predict, given that each level multiplies the error by `shrink`.
    """
    european, payoff, strike, start = put.european(), put.payoff, put.strike, put.start
    height = put.moneyness - start
    rounding = RELATIVE_ROUNDING * (strike + min(put.spot, strike * math.exp(-put.dividend * put.expiry)))
    floor = max(european, payoff)
    ceiling = max(min(strike, european + strike * put.best_yield * put.expiry), floor)
    last_value = last_depth = last_gap = last_shift = predicted = 0.0
    best, least = None, math.inf
    for count, (premium, depth, doubt, boundary) in enumerate(trials, 1):
        clearance = height + depth
        value = european + strike * premium if clearance > 0.0 else payoff
        gap, shift = (abs(value - last_value), abs(depth - last_depth)) if count > 1 else (0.0, 0.0)
        if count >= fewest:
            error = max(gap, predicted, strike * doubt)
            overlap = clearance + max(shift, shrink * last_shift)
            if clearance <= 0.0 < overlap:
                # The spot may be just outside the true region. The price leaves the payoff as a parabola,
                # whose gamma the pricing equation gives: 2 earned strike / (vol spot)^2.
                earned = put.rate - put.dividend * math.exp(start - depth)
                error += strike * abs(earned) * (overlap / put.vol) ** 2
            estimate = widened(error + rounding, value, floor, ceiling)
            if estimate == error + rounding:  # the trial agrees with the bounds, so they limit its error too
                estimate = min(error, ceiling - floor) + rounding
            if best is None or estimate < least:
                best, least = (value, error + rounding, boundary), estimate
            if estimate <= max(tolerance, 2.0 * rounding):
                break
        predicted = shrink * max(gap, shrink * last_gap)
        last_value, last_depth, last_gap, last_shift = value, depth, gap, shift
    assert best is not None
    result = clamped(best[0], best[1], floor, ceiling)
    return replace(result, error_estimate=least) if least < best[1] else result, best[2]
