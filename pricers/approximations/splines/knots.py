"""Which values of m a fit prices, and the fit among them."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal

import numpy as np

from pricers.approximations.splines.family import Family
from pricers.numerics.arrays import Floats

Scale = Literal["price", "log_price"]


def period_of(family: Family) -> int:
    """Dates fall on all the curves' steps when m is a multiple of this. It is 1 if no small number will do."""
    scenario, period = family.continuous, 1
    start, window = scenario.monitoring_start, scenario.window_end - scenario.monitoring_start
    for curve in scenario.vol, scenario.lower, scenario.upper, scenario.rate, scenario.dividend:
        for knot in curve.until(scenario.window_end).after(start).knots if curve else ():
            fraction = Fraction(knot / window).limit_denominator(24)
            if abs(fraction - knot / window) < 1e-9 and math.lcm(period, fraction.denominator) <= 24:
                period = math.lcm(period, fraction.denominator)
    return period


def aligned(wanted: Iterable[float], period: int, every_to: int) -> list[int]:
    """Every m up to `every_to`, and then those wanted, as multiples of the period where they are large enough."""
    counts = {int(dates + 1e-9) // period * period if dates >= 2 * period else round(dates) for dates in wanted}
    return sorted({*range(1, every_to + 1), *(dates for dates in counts if dates > every_to)})


def among_knots(h: Floats, prices: Floats, scale: Scale) -> tuple[list[list[float]], list[float], list[float]]:
    """A cubic spline's pieces, their middles, and their errors: how far a spline without either end misses it."""
    from scipy.interpolate import CubicSpline  # slow to import, and the method `spline` needs none

    values = np.log(prices) if scale == "log_price" else prices
    misses = np.zeros(len(h))
    for index in range(1, len(h) - 1):
        guess = float(CubicSpline(np.delete(h, index), np.delete(values, index))(h[index]))
        misses[index] = abs((math.exp(min(guess, 300.0)) if scale == "log_price" else guess) - prices[index])
    middles, errors = 0.5 * (h[:-1] + h[1:]), np.maximum(misses[:-1], misses[1:])
    return CubicSpline(h, values).c[::-1].T.tolist(), middles.tolist(), errors.tolist()
