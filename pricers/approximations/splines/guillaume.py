"""Guillaume's spline (2006, section 4): log price against log m.

It passes through m = 1, 4 and 8, and through the continuous price placed at m = 12,500. It is cubic for
barriers and quintic for lookbacks, with natural ends. Past 12,500 it is the continuous price.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pricers.approximations.continuous import cost
from pricers.approximations.splines.family import (
    FITTED_TERMS,
    WATCHED_PRODUCTS,
    FailedPrice,
    Family,
    NoPrice,
    why_not_fitted,
)
from pricers.approximations.splines.fit import Fit
from pricers.contracts.scenario import Scenario
from pricers.method import Method
from pricers.numerics.arrays import Floats
from pricers.result import Result

KNOTS = (1, 4, 8, 12_500)
_HELD_OUT = (16, 64, 256)


class NoLogarithm(ValueError):
    """One of the four prices is zero."""


@cache
def _natural_spline(degree: int) -> Floats:
    """Maps four values to each piece's coefficients. It is solved here because scipy.interpolate is slow to load."""
    widths, size = np.diff(np.log(KNOTS)), degree + 1

    def derivative(piece: int, order: int, at_end: bool) -> Floats:
        row = np.zeros((3, size))
        for power in range(order, size):
            row[piece, power] = math.perm(power, order) * (widths[piece] * at_end) ** (power - order)
        return row.ravel()

    rows = [*(derivative(piece, 0, False) for piece in range(3)), derivative(2, 0, True)]
    rows += [derivative(piece, k, True) - derivative(piece + 1, k, False) for piece in (0, 1) for k in range(degree)]
    rows += [derivative(2 * end, order, bool(end)) for order in range(size // 2, degree) for end in (0, 1)]
    return np.linalg.inv(rows)[:, :4].reshape(3, size, 4)


def through(prices: Sequence[float], degree: int) -> Fit:
    """The spline through the prices at KNOTS, with no error estimate."""
    breaks = np.log(KNOTS).tolist()
    return Fit(
        variable="log_m",
        scale="log_price",
        knots=list(KNOTS),
        knot_prices=list(prices),
        limit=prices[-1],
        breaks=breaks,
        coefficients=(_natural_spline(degree) @ np.log(prices)).tolist(),
        error_points=[0.0, breaks[-1]],
        error_values=[0.0, 0.0],
        held_out_error=0.0,
        step_ends=[],
        step_slopes=[],
    )


def spline_of(family: Family) -> Fit:
    members = (*KNOTS[:-1], None)
    if any(family.price(dates) <= family.noise(dates) for dates in members):
        raise NoLogarithm("needs prices above zero at m = 1, 4 and 8 and in the continuous limit")
    return through([family.price(dates) for dates in members], 5 if family.is_lookback else 3)


def fit(family: Family, better: Fit) -> Fit:
    """The spline, with its distance from a better fit, plus that one's own estimate, as its error estimate."""
    spline = spline_of(family)

    def miss(dates: float) -> float:
        other = better.at(dates)
        return abs((spline.at(dates).price or 0.0) - (other.price or 0.0)) + (other.error_estimate or 0.0)

    counts = np.unique(np.round(np.geomspace(1, KNOTS[-1], 40)))
    misses = [miss(dates) for dates in counts]
    misses[-1] = max(misses[-1], miss(math.inf))
    widened = [max(misses[max(index - 1, 0) : index + 2]) for index in range(len(misses))]
    checked = [dates for dates in _HELD_OUT if family.has_known_slope or dates <= better.knots[-1]]
    held_out = max(abs((spline.at(dates).price or 0.0) - family.price(dates)) for dates in checked)
    return replace(spline, error_points=np.log(counts).tolist(), error_values=widened, held_out_error=held_out)


def _price(scenario: Scenario) -> Result:
    try:
        return Result(spline_of(Family(scenario)).at(scenario.monitoring or 1).price)
    except (NoLogarithm, NoPrice) as reason:
        return Result.not_applicable(str(reason))
    except FailedPrice as reason:
        return Result.failed(str(reason))


def _why_not(scenario: Scenario) -> str | None:
    if scenario.is_continuous:
        return "needs discrete monitoring"
    if (scenario.monitoring or 0) <= 8 or not (scenario.dates is None or scenario.has_even_dates):
        return "needs more than 8 evenly spaced dates"
    return why_not_fitted(scenario) if scenario.has_later_terms else None


METHOD = Method(
    name="spline",
    kind="approximation",
    products=WATCHED_PRODUCTS,
    terms=FITTED_TERMS,
    price=_price,
    why_not=_why_not,
    cost=lambda scenario: 1e-3 + cost(Family(scenario).continuous),
    watches_continuously=True,
    summary="Guillaume: a spline in log m through m = 1, 4, 8 and the continuous price",
)
