"""The asymptotic fit where no continuity correction gives its slope: under jumps, and for Bermudans.

The gap from the limit is a sum of the model's powers of m, through the last few knots. So high m is again an
interpolation. The sum is stored as a piecewise polynomial in h = m^-1/2, like any other fit.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from pricers.approximations.splines.family import Family, nearest_level
from pricers.approximations.splines.fit import Fit
from pricers.approximations.splines.knots import aligned, among_knots, period_of
from pricers.approximations.splines.orders import Power, driftless_expansions, expansion, stray
from pricers.numerics.arrays import Floats

_FIRST_LAST_KNOT = 32
_KNOT_SECONDS = 0.01  # times the root of `max_knot`: the most that a later knot may cost
_GOOD_ENOUGH = 1e-5  # relative
_MOST_TERMS = 6
_SAFETY = 3.0
_ALIKE = 0.25  # a difference between two orders
_OCTAVES, _DEGREE = 24, 7  # of the stored pieces, which reach past m = 1e15 and are good to 1e-7 of the gap
_ODD_DATES = (13, 19, 23, 29)


class _Sum(NamedTuple):
    """Powers of m, through as many knots from `first` on. Knots are in falling order of m."""

    powers: list[Power]
    first: int = 0

    def weights(self, knots: Floats, dates: Floats) -> Floats:
        """What each knot's gap counts for: a row for each of `dates`."""

        def terms(m: Floats) -> Floats:
            ratio = m / knots[0]
            return np.array([ratio**-order * np.log(ratio) ** logs for order, logs in self.powers])

        used, weights = slice(self.first, self.first + len(self.powers)), np.zeros((len(dates), len(knots)))
        weights[:, used] = np.linalg.solve(terms(knots[used]), terms(dates)).T
        return weights


def _best_sum(family: Family, knots: Floats, gaps: Floats, dates: Floats) -> tuple[_Sum, Floats]:
    """The sum that differs least from those with more terms or earlier knots, and its error at `dates`."""
    noise = np.array([family.noise(int(m)) for m in knots])
    series = [expansion(family.continuous, depth) for depth in (1, 2, 9)] + driftless_expansions(family.continuous)
    shape = (dates / knots[0]) ** -series[0][0].order
    # Where the first two powers are alike, later knots gain little, so a sum is compared with one a doubling back.
    shifts = (1, 2) if series[0][1].order - series[0][0].order < _ALIKE else (1,)

    def judged(powers: list[Power], count: int) -> tuple[_Sum, Floats]:
        own = _Sum(powers[:count])
        rivals = [_Sum(powers[: count + 2]), *(_Sum(each[: count + 1]) for each in series)]
        rivals += [own._replace(first=shift) for shift in shifts]
        weights = own.weights(knots, dates)
        spread = np.max([np.abs((rival.weights(knots, dates) - weights) @ gaps) for rival in rivals], axis=0)
        spread = shape * np.maximum.accumulate(spread / shape)  # two sums can cross where both are wrong
        carried = np.abs(weights) @ noise + np.abs(1.0 - weights.sum(axis=1)) * family.noise(None)
        return own, _SAFETY * spread + carried

    candidates = [judged(powers, count) for powers in series for count in range(2, _MOST_TERMS + 1)]
    return min(candidates, key=lambda candidate: candidate[1].max())


def _distance_to_level(family: Family) -> float:
    """In log price, from the spot to a barrier, an extreme or today's exercise boundary."""
    limit = family.continuous
    if limit.monitoring_start:  # the spot has spread out by the time that the window opens
        return stray(limit, limit.monitoring_start)
    if not limit.has_early_exercise:
        return nearest_level(limit)
    boundary = family.result(None).boundary or family.result(_FIRST_LAST_KNOT).boundary
    levels = [*boundary.level[-1:], *(boundary.far_level or ())[-1:]] if boundary else []
    return min((abs(math.log(level / limit.spot)) for level in levels if 0.0 < level < math.inf), default=math.inf)


def _layer(family: Family, last: int, gap: float, shares: Floats, fitted_gaps: Floats) -> Floats:
    """A bound on what no power of m has: the terms that last while a level is within a few steps of the spot.

    Within half a step, that is the whole gap. `shares` is h over its value at the last knot, whose gap is `gap`.
    """
    limit = family.continuous
    steps_away = _distance_to_level(family) / stray(limit, (limit.window_end - limit.monitoring_start) / last)
    slowest = abs(gap) * shares ** (2 if limit.has_early_exercise else 1)
    return np.maximum(slowest, np.abs(fitted_gaps)) * min(3.0 * math.exp(-2.5 * steps_away), 1.0)


def _fit_to(family: Family, last: int) -> Fit:
    counts = aligned([last * 2.0 ** (-step / 2) for step in range(40)], period_of(family), every_to=4)[::-1]
    knots, limit = np.array(counts, dtype=float), family.price(None)
    h, prices = knots**-0.5, np.array([family.price(dates) for dates in counts])
    gaps, points = prices - limit, h[0] * 0.5 ** np.array([*np.arange(0.0, 4.0, 0.25), *range(4, _OCTAVES + 1)])
    best, errors = _best_sum(family, knots, gaps, points**-2.0)
    errors += _layer(family, counts[0], gaps[0], points / h[0], best.weights(knots, points**-2.0) @ gaps)
    errors += 1e-7 * abs(gaps[0]) * points / h[0]  # of the stored pieces
    errors[:-1] = np.maximum(errors[:-1], errors[1:])  # it is read off straight lines, and starts from zero

    starts, shares = h[0] * 0.5 ** np.arange(_OCTAVES, 0, -1.0), 0.5 + 0.5 * chebyshev.chebpts2(_DEGREE + 1)
    pieces = [[limit]]
    for start in starts:
        values = best.weights(knots, (start * (1.0 + shares)) ** -2.0) @ gaps
        powers = polynomial.polyfit(shares, values, _DEGREE) / start ** np.arange(_DEGREE + 1)
        pieces.append([limit + float(powers[0]), *powers[1:].tolist()])
    among, middles, misses = among_knots(h, prices, "price")
    noise = max(map(family.noise, counts))
    return Fit(
        variable="h",
        scale="price",
        knots=counts[::-1],
        knot_prices=prices[::-1].tolist(),
        limit=limit,
        breaks=[0.0, *starts.tolist(), *h.tolist()],
        coefficients=[*pieces, *among],
        error_points=[0.0, *points[::-1].tolist(), *middles, 1.0],
        error_values=[float(errors[-1]), *errors[::-1].tolist(), *(miss + noise for miss in misses), noise],
        held_out_error=float(np.abs(best._replace(first=1).weights(knots, knots[:1]) @ gaps - gaps[0])[0]),
        step_ends=[],
        step_slopes=[],
    )


def _with_odd_dates(family: Family, fitted: Fit) -> Fit:
    """Count the ripple, of order 1/m, when a curve steps between two dates, or a path with no jump meets a level."""
    limit = family.continuous
    has_sure_path = limit.jumps is not None and limit.jumps.jump_rate < math.inf and not any(limit.vol.values)
    if limit.has_flat_market and limit.has_flat_barriers and not has_sure_path:
        return fitted
    ripple = max(abs((fitted.at(dates).price or 0.0) - family.price(dates)) * dates for dates in _ODD_DATES)
    pairs = zip(fitted.error_points, fitted.error_values, strict=True)
    return replace(fitted, error_values=[error + _SAFETY * ripple * h**2 for h, error in pairs])


def fit(family: Family, max_knot: int = 4096) -> Fit:
    """The last knot is doubled while the estimate is poor, and the next is cheap and could mend it."""
    last = _FIRST_LAST_KNOT
    while True:
        fitted = _fit_to(family, last)
        past_the_knots = fitted.error_values[: fitted.error_points.index(fitted.breaks[_OCTAVES + 1]) + 1]
        is_good = max(past_the_knots) <= _GOOD_ENOUGH * fitted.limit + 10.0 * (family.noise(None) + family.noise(last))
        if is_good or 2 * last > max_knot or family.cost(2 * last) > _KNOT_SECONDS * math.sqrt(max_knot):
            return _with_odd_dates(family, fitted)
        last *= 2
