"""What `kim` and `ju` share: an American's price from boundaries that are cut into even pieces."""

from collections.abc import Callable

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.integral_greeks import approximate_greeks, held, settled_with_greeks
from pricers.formulas.american.pieces import FAR, PREMIUM_POINTS, frontier_of, nodes_of, pieces_ending_at, value_of
from pricers.formulas.american.symmetric_put import Market, put_of
from pricers.numerics.arrays import Floats
from pricers.result import Result, without_estimates

Fit = Callable[[Market, Floats, float], None]  # solves for the pieces in place, given the perpetual boundary's depth


def price_by(fit: Fit, weights: dict[int, float], scenario: Scenario, greeks: bool) -> Result:
    """The weighted sum of the prices with each number of pieces. The boundary reported is the last one."""
    put = put_of(scenario)
    if known := settled_with_greeks(scenario, put, greeks):
        return without_estimates(known)
    horizon, deepest = put.reach()
    value, in_spot = 0.0, np.zeros(2)
    for count, weight in weights.items():
        pieces = pieces_ending_at(horizon * (np.arange(1, count + 1) / count))
        fit(put.market, pieces, deepest)
        value += weight * value_of(put, pieces)
        if greeks:
            # Each term takes the Greeks of the held put. At a spot between two of the boundaries, one term's gamma
            # would otherwise be zero, which the weights would magnify.
            in_spot += weight * held(scenario, put, frontier_of(put.expiry, pieces), PREMIUM_POINTS)
    found = approximate_greeks(scenario, put, value, pieces[-1, FAR], in_spot) if greeks else None
    return put.approximation(value, put.boundary(*nodes_of(pieces)), found)
