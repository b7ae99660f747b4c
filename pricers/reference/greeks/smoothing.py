"""Estimators whose first Gaussian move is integrated exactly, given the rest of the path.

That move shifts every later date alike, so the path pays when the move lies in an interval. Its mean payoff is
then smooth in the spot and Lipschitz in the vol and the rate, and is differentiated path by path. With m dates,
the variance of delta and vega grows as m^1/2 and gamma's as m^3/2; plain likelihood ratios give m and m^2.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell, exp
from pricers.numerics.jit import kernel
from pricers.reference.greeks.plans import BY_RATE, BY_SPOT, BY_SPOT_TWICE, BY_VOL, CHUNK, VALUE, Estimator, Payment
from pricers.reference.greeks.walks import Walk

# With no move to integrate, one this small leaves plain pathwise derivatives, and a path that is exactly on the
# strike is out of the money by the nudge.
_NO_DEVIATION, _NUDGE = 1e-40, 1e-30
_PEAK_DENSITY = 1.0 / math.sqrt(2.0 * math.pi)
_NO_RECORD = np.stack((np.full(CHUNK, -np.inf), np.zeros(CHUNK), np.zeros(CHUNK)))


class Fence(NamedTuple):
    """One barrier: a log level, and the track of a walk that says how near to it each path comes."""

    level: float
    track: int
    at_expiry: float  # infinite if there is no barrier then


def smoothed_estimator(
    walk: Walk,
    payment: Payment,
    tail: float,
    *,
    on: tuple[int, float] | None = None,
    lower: Fence | None = None,
    upper: Fence | None = None,
    size: float = 1.0,
) -> Estimator:
    """`on` is the track and side of the log price that is paid on, if not the last. `size` bounds the stock part."""
    track, side = on or (walk.last_track(), 1.0)
    deviation = math.sqrt(walk.left_variance) or _NO_DEVIATION
    levels = lower.level if lower else 0.0, upper.level if upper else 0.0
    terms = np.array([*payment, side, *levels, deviation, walk.left_vol_integral])

    def fill(jets: Floats) -> None:
        floors, caps = (walk.record(fence.track) if fence else _NO_RECORD for fence in (lower, upper))
        _fill_jets(walk.record(track), floors, caps, terms, jets)
        if walk.measures > 1:
            jets *= walk.weights(jets.shape[1])

    peak = _PEAK_DENSITY / deviation if walk.left_variance else 0.0
    stock = size if payment.stock else 0.0
    last_levels = lower.at_expiry if lower else -math.inf, upper.at_expiry if upper else math.inf
    jump = payment.ceiling(walk.steps, tail, *last_levels) if lower or upper else payment.jump  # at an edge
    slope = stock + jump * peak
    curvature = stock * (1.0 + peak) + 3.0 * jump * peak**2  # x n(x) peaks at 1.5 n(0)^2, and there are two edges
    by_vol = slope * (tail * walk.swing + walk.lean) + curvature * walk.left_vol_integral
    value = max(abs(payment.cash) * walk.measures, stock)
    limits = np.array([value, slope, curvature, by_vol, slope * walk.steps.times[-1]])
    return Estimator(fill, limits * (not walk.steps.is_certain), walk.steps.draw_bias)


@kernel
def _fill_jets(paid_on: Floats, floors: Floats, caps: Floats, terms: Floats, jets: Floats) -> None:
    """Integrate the payment over the moves from `low` to `high`, and differentiate the result."""
    cash, stock, power, above, below = terms[0], terms[1], terms[2], terms[3] + _NUDGE, terms[4] - _NUDGE
    side, lower, upper, deviation, vol_integral = terms[6], terms[7], terms[8], terms[9], terms[10]
    jumps_up, jumps_down = terms[5] > 0.0 and above > -np.inf, terms[5] > 0.0 and below < np.inf
    inverse, peak = 1.0 / deviation, _PEAK_DENSITY / deviation
    for path in range(jets.shape[1]):
        position = side * paid_on[0, path]
        floor, cap = lower + floors[0, path], upper - caps[0, path]
        has_floor, has_cap = floor > above - position, cap < below - position
        low = inverse * (floor if has_floor else above - position)
        high = inverse * (cap if has_cap else below - position)
        pays = low < high

        forward = stock * exp(power * position + 0.5 * deviation * deviation)
        held_low, stock_low = cdf_and_bell(power * low - deviation)
        held_high, stock_high = cdf_and_bell(power * high - deviation)
        (chance_low, cash_low), (chance_high, cash_high) = cdf_and_bell(low), cdf_and_bell(high)
        held, chance = forward * power * (held_high - held_low), chance_high - chance_low
        stock_low, stock_high = peak * forward * stock_low, peak * forward * stock_high
        edge_low, edge_high = peak * cash * cash_low + stock_low, peak * cash * cash_high + stock_high
        # An edge is where the payoff jumps: at a barrier, or at the strike of a digital.
        is_low, is_high = has_floor | jumps_up, has_cap | jumps_down
        edge_low, edge_high = edge_low if is_low else 0.0, edge_high if is_high else 0.0
        bend = (edge_low * low if is_low else 0.0) - (edge_high * high if is_high else 0.0)

        curvature = held + power * (stock_low - stock_high) + inverse * bend
        # An edge at a barrier moves with the path's nearest point to it, and any other with the price paid on.
        floor_edge, cap_edge = edge_low if has_floor else 0.0, edge_high if has_cap else 0.0
        carried = side * (power * held + (edge_low - floor_edge) - (edge_high - cap_edge))
        by_vol = carried * paid_on[1, path] - floor_edge * floors[1, path] - cap_edge * caps[1, path]
        by_rate = carried * paid_on[2, path] - floor_edge * floors[2, path] - cap_edge * caps[2, path]
        jets[VALUE, path] = cash * chance + held if pays else 0.0
        jets[BY_SPOT, path] = power * held + edge_low - edge_high if pays else 0.0
        jets[BY_SPOT_TWICE, path] = curvature if pays else 0.0
        jets[BY_VOL, path] = by_vol + vol_integral * curvature if pays else 0.0
        jets[BY_RATE, path] = by_rate if pays else 0.0
