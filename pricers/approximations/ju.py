"""A piecewise-exponential boundary, extrapolated (Ju, 1998): his EXP3.

The life is cut into one, two and three even pieces. Back from expiry, each piece's level and slope are set so
that the put meets its payoff, and meets it smoothly, at the piece's start. Richardson extrapolation in 1/n
combines the three prices. The cost is fixed. Ju's closed forms for the integrals turn complex with a negative
dividend, so Gauss quadrature stands in for them. Pieces cover the time in which the boundary still moves,
which is the whole life unless the vol is very low.
"""

from pricers.approximations.piecewise import price_by
from pricers.contracts.scenario import Scenario
from pricers.formulas.american.pieces import FAR, NEAR, match_value
from pricers.formulas.american.premium import gauss_rule
from pricers.formulas.american.symmetric_put import Market, one_boundary_method
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.result import Result

WEIGHTS = {1: 0.5, 2: -4.0, 3: 4.5}  # of the price with each number of pieces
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
    def fit(market: Market, pieces: Floats, deepest: float) -> None:
        _fit(market, pieces, OVERSHOOT * deepest, gauss_rule(POINTS))

    return price_by(fit, WEIGHTS, scenario, greeks)


METHOD = one_boundary_method("ju", "approximation", price, 3e-4, "Ju's three exponential pieces, extrapolated")
