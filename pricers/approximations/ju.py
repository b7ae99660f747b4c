"""A piecewise-exponential boundary, extrapolated (Ju, 1998): his EXP3.

The life is cut into one, two and three even pieces. Back from expiry, each piece's level and slope are set so
that the put meets its payoff, and meets it smoothly, at the piece's start. Richardson extrapolation in 1/n
combines the three prices. The cost is fixed. Ju's closed forms for the integrals turn complex with a negative
dividend, so Gauss quadrature stands in for them. Pieces cover the time in which the boundary still moves,
which is the whole life unless the vol is very low.
"""

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.integral_greeks import approximate_greeks, held, with_settled_greeks
from pricers.formulas.american.pieces import (
    FAR,
    NEAR,
    PREMIUM_POINTS,
    frontier_of,
    match_value,
    nodes_of,
    pieces_ending_at,
    value_of,
)
from pricers.formulas.american.premium import gauss_rule
from pricers.formulas.american.symmetric_put import Market, put_of, settled, why_not_one_boundary, without_estimate
from pricers.method import Method
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.result import Result

WEIGHTS = (0.5, -4.0, 4.5)  # of the prices with one, two and three pieces
POINTS = 24  # Gauss points a piece
MOST_ITERATIONS = 30
# A trial piece that is too steep matches the value only beyond the perpetual boundary: allow for that.
OVERSHOOT = 4.0


@kernel
def _kink(market: Market, pieces: Floats, index: int, flatness: float, deepest: float, gauss: Floats) -> float:
    """Match the value with a piece whose near depth is `flatness` times its far one; return the kink left."""
    pieces[index, NEAR] = 0.0
    return match_value(market, pieces, index, flatness, deepest, 1e-8, gauss)


@kernel
def _fit(market: Market, pieces: Floats, deepest: float, gauss: Floats) -> None:
    """Find each piece's slope by the Illinois method, between flat and rising to the level at expiry."""
    for index in range(len(pieces)):
        other, flatness = 0.0, 1.0
        other_kink = _kink(market, pieces, index, other, deepest, gauss)
        kink = _kink(market, pieces, index, flatness, deepest, gauss)
        if kink * other_kink > 0.0 and abs(other_kink) < abs(kink):
            # With no root in range, the nearer end keeps the price continuous in the market.
            _kink(market, pieces, index, other, deepest, gauss)
        for _ in range(MOST_ITERATIONS):
            if not kink * other_kink < 0.0 or abs(flatness - other) < 1e-7:
                break
            trial = flatness - kink * (flatness - other) / (kink - other_kink)
            trial_kink = _kink(market, pieces, index, trial, deepest, gauss)
            if trial_kink * kink < 0.0:
                other, other_kink = flatness, kink
            else:
                other_kink *= 0.5
            flatness, kink = trial, trial_kink
        if index + 1 < len(pieces):
            pieces[index + 1, FAR] = pieces[index, FAR]


def price(scenario: Scenario, greeks: bool = False) -> Result:
    put = put_of(scenario)
    if known := settled(put):
        known = without_estimate(known)
        return with_settled_greeks(scenario, put, known) if greeks else known
    horizon, deepest = put.reach()
    value, in_spot = 0.0, np.zeros(2)
    for count, weight in enumerate(WEIGHTS, 1):
        pieces = pieces_ending_at(horizon * (np.arange(1, count + 1) / count))
        _fit(put.market, pieces, OVERSHOOT * deepest, gauss_rule(POINTS))
        value += weight * value_of(put, pieces)
        if greeks:
            # The three boundaries differ. Between them, a gamma of zero in one term would wreck the sum.
            in_spot += weight * held(scenario, put, frontier_of(put.expiry, pieces), PREMIUM_POINTS)
    found = approximate_greeks(scenario, put, value, pieces[-1, FAR], in_spot) if greeks else None
    return put.approximation(value, put.boundary(*nodes_of(pieces)), found)


METHOD = Method(
    name="ju",
    kind="approximation",
    products=("american",),
    price=price,
    why_not=why_not_one_boundary,
    cost=lambda _scenario: 3e-4,
    summary="Ju's boundary of up to three exponential pieces, extrapolated: flat parameters, one boundary",
)
