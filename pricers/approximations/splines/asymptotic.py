"""A fit in h = m^-1/2, anchored at the continuous limit.

Away from the barrier, V(h) = V(0) + V'(0) h + h^2 g(h) with g smooth, and both V(0) and V'(0) come from
continuous prices. So g is a polynomial through the last few knots, and the fit interpolates between them and
h = 0; it does not extrapolate. Within a few step deviations of the barrier there are also terms that die like
exp(-2.5 distance / step deviation). The knots then go further out, and the estimate counts what is left.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from pricers.approximations.splines import powers
from pricers.approximations.splines.family import Family, clearance, slope_in_h, step_slopes
from pricers.approximations.splines.fit import Fit, missed_fractions
from pricers.approximations.splines.knots import Scale, aligned, among_knots, period_of
from pricers.numerics.arrays import Floats

FIRST_LAST_KNOT = 256
_CLEAR = 5.0  # step deviations at the last knot, past which no more knots are needed
_GOOD_ENOUGH = 1e-5  # relative
_TAIL_KNOTS = 7
_SAFETY = 2.0
_ODD_DATES = (19, 29, 47, 73, 103, 139)  # primes, so that no date falls on a round step


@dataclass(frozen=True)
class _Tail:
    """The polynomial between h = 0 and the last knot, and its error at `_error_points`."""

    scale: Scale
    polynomial: Polynomial
    errors: Floats
    held_out: float


def _error_points(last: float) -> Floats:
    points: Floats = last * np.array([0.0, *(0.125 * 0.5 ** np.arange(7.0, 0.0, -1.0)), *np.linspace(0.125, 1.0, 8)])
    return points


def _knots(last: int, period: int) -> list[int]:
    """Every m up to 8, two a doubling from there, and about three a doubling near the end."""
    wanted = [last * 2.0 ** (-step / 3) for step in range(_TAIL_KNOTS)]
    wanted += [last / 4 * 2.0 ** (-step / 2) for step in range(1, 40)]
    return aligned(wanted, period, every_to=8)


def _tail(scale: Scale, h: Floats, prices: Floats, limit: float, slope: float) -> _Tail:
    """The degree whose polynomial differs least from its two neighbours', which are then its error estimate."""
    is_log = scale == "log_price"
    values, anchor = (np.log(prices), [math.log(limit), slope / limit]) if is_log else (prices, [limit, slope])
    rest = (values - anchor[0] - anchor[1] * h) / h**2
    points = _error_points(h[0])

    def through(first: int, count: int) -> Polynomial:
        window = slice(first, first + count)
        terms = np.linalg.solve(np.vander(h[window] / h[0], increasing=True), rest[window]) / h[0] ** np.arange(count)
        return Polynomial([*anchor, *terms])

    def prices_of(polynomial: Polynomial, at: Floats) -> Floats:
        fitted: Floats = np.exp(np.minimum(polynomial(at), 300.0)) if is_log else polynomial(at)
        return fitted

    candidates = []
    for count in range(1, _TAIL_KNOTS - 1):
        own, rivals = through(0, count), (through(0, count + 1), through(0, count + 2), through(1, count))
        errors = np.max([np.abs(prices_of(rival, points) - prices_of(own, points)) for rival in rivals], axis=0)
        held_out = np.abs(prices_of(through(2, count), h[:2]) - prices[:2]).max()
        candidates.append(_Tail(scale, own, errors, float(held_out)))
    return min(candidates, key=lambda tail: tail.errors.max())


def _fit_to(family: Family, last: int, slope: tuple[float, float], ends: list[float], slopes: list[float]) -> Fit:
    knots = _knots(last, period_of(family))[::-1]
    h, limit = np.array(knots) ** -0.5, family.price(None)
    raw = np.array([family.price(dates) for dates in knots])
    prices = raw + np.array([np.dot(slopes, missed_fractions(ends, dates)) for dates in knots])
    noise = family.noise(None) + family.noise(knots[0])

    scales: list[Scale] = ["price", "log_price"] if min(limit, prices.min()) > 1e3 * noise else ["price"]
    tail = min((_tail(scale, h, prices, limit, slope[0]) for scale in scales), key=lambda each: each.errors.max())
    points = _error_points(h[0])
    errors = _SAFETY * tail.errors + noise + slope[1] * points + _layer(family, points, h[0], prices[0] - limit)

    among, middles, misses = among_knots(h, prices, tail.scale)
    return Fit(
        variable="h",
        scale=tail.scale,
        knots=knots[::-1],
        knot_prices=raw[::-1].tolist(),
        limit=limit,
        breaks=[0.0, *h.tolist()],
        coefficients=[tail.polynomial.coef.astype(float).tolist(), *among],
        error_points=[*points.tolist(), *middles, 1.0],
        error_values=[*errors.tolist(), *(miss + noise for miss in misses), noise],
        held_out_error=tail.held_out,
        step_ends=ends,
        step_slopes=slopes,
    )


def _layer(family: Family, points: Floats, last: float, gap: float) -> Floats:
    """A bound on the terms that no polynomial in h has. `gap` is the last knot's distance from the limit.

    With the spot on the barrier the true slope is 1 / sqrt(2) deviations a step, not beta: a fifth more.
    """
    steps_away = clearance(family.continuous) / (1.25 * last)  # at the third-last knot, which the tail rests on
    return 0.2 * abs(gap) * math.exp(-2.5 * steps_away) * points / last


def _with_odd_dates(family: Family, fitted: Fit) -> Fit:
    """Count the ripple, of order h^3, that comes of a curve's step falling between two dates."""
    if family.continuous.has_flat_market and family.continuous.has_flat_barriers:
        return fitted
    ripple = max(abs((fitted.at(dates).price or 0.0) - family.price(dates)) * dates**1.5 for dates in _ODD_DATES)
    errors = [
        error + _SAFETY * ripple * h**3 for h, error in zip(fitted.error_points, fitted.error_values, strict=True)
    ]
    return replace(fitted, error_values=errors)


def fit(family: Family, max_knot: int = 4096) -> Fit:
    """Knots go to m = 256, and four times further while the barrier is near or the estimate is poor."""
    if not family.has_known_slope:
        return powers.fit(family, max_knot)
    last, room = min(FIRST_LAST_KNOT, max_knot), clearance(family.continuous)
    slope, (ends, slopes) = slope_in_h(family, 1e-4 * min(max(room, 0.01), 1.0)), step_slopes(family)
    while last < max_knot and room * math.sqrt(last) < _CLEAR and not family.is_lookback:
        last = min(4 * last, max_knot)
    while True:
        fitted = _fit_to(family, last, slope, ends, slopes)
        worst = max(fitted.error_values[: len(_error_points(1.0))])
        if last >= max_knot or worst <= _GOOD_ENOUGH * fitted.limit + 100.0 * family.noise(None):
            return _with_odd_dates(family, fitted)
        last = min(4 * last, max_knot)
