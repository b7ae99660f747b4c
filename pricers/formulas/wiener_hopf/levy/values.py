"""Present values of what a hit pays and of a European's kink, with their derivatives in the start of the walk."""

import math

import numpy as np

from pricers.formulas.wiener_hopf.levy.contours import Contour
from pricers.formulas.wiener_hopf.levy.crossing import NEGLIGIBLE, ROUNDING, Crossing, Kink, OnHit
from pricers.formulas.wiener_hopf.levy.inversion import ALIASING, FEWEST_TERMS, Line, inverted
from pricers.formulas.wiener_hopf.levy.walk import REACH, Walk
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Floats

_FINE, _COARSE = 33.0, 27.0  # the trapezoidal rule's error is about exp(-this)
# Between these shares of the size, a looser tolerance gets fewer digits, shorter contours and fewer terms.
_SHARP, _LOOSEST = 1e-9, 1e-7
_DIGITS_OF_FULL_EFFORT = 25.0  # as a log; fitted
_SHORTER = 2.0  # in x: the coarse contours end sooner, so that the gap shows what the ends leave out
_MOST_TERMS, _MOST_ENTRIES = 16 * FEWEST_TERMS, 3e6  # of the inversion, and of its terms times the nodes
_SLACK = np.array([1.0, 1e2, 1e4])  # a derivative's aim over the value's


def _padded(values: Floats, errors: Floats) -> Derivatives:
    blank = [0.0] * (3 - len(values))
    return Derivatives([*values.tolist(), *blank], [*errors.tolist(), *blank])


def value_of_crossing(walk: Walk, paid: OnHit, orders: int, size: float, tolerance: float) -> Derivatives:
    """`size` is that of the amounts paid. A loose tolerance is first tried with less effort."""
    if size and tolerance > _SHARP * size:
        effort = -math.log(min(tolerance / size, _LOOSEST)) / _DIGITS_OF_FULL_EFFORT
        if (found := _crossing(walk, paid, orders, size, tolerance, effort)).errors[0] <= tolerance:
            return found
    return _crossing(walk, paid, orders, size, tolerance, 1.0)


def _crossing(walk: Walk, paid: OnHit, orders: int, size: float, tolerance: float, effort: float) -> Derivatives:
    fine = Crossing(walk, paid, orders, _FINE, effort * REACH, effort)
    coarse = Crossing(walk, paid, orders, _COARSE, effort * REACH - _SHORTER, effort)
    most_terms = min(_MOST_TERMS, max(int(_MOST_ENTRIES / fine.nodes), 2 * FEWEST_TERMS))
    line = Line(walk.expiry, walk.dates, walk.growth)
    values, errors = inverted(
        line, fine, coarse, tolerance * _SLACK[:orders], round(effort**2 * FEWEST_TERMS), most_terms
    )
    # At five expiries a lookback may be worth five times as much.
    return _padded(values, errors + 5.0 * ALIASING * (size * math.exp(walk.growth * walk.expiry) + np.abs(values)))


def value_of_kink(walk: Walk, kink: Kink, start: float) -> Derivatives:
    """Paid at the expiry on every path."""
    sectors = walk.sectors
    lean = start - kink.place + sectors.drift * walk.expiry
    angle = 0.5 * (-sectors.left if lean >= 0.0 else sectors.right)
    sums = []
    for digits in _FINE, _FINE + 6.0:
        step = 2.0 * math.pi * abs(angle) / digits
        contour = Contour(walk.centre, angle, step, int(REACH / step))
        powers = contour.points
        logs = walk.expiry * walk.exponent_on(contour, sectors.drift) + lean * powers
        terms = np.exp(np.where(logs.real < 10.0 * NEGLIGIBLE, -np.inf, logs)) * kink.without_place(powers, walk.tilt)
        table = terms * contour.weights * np.array([np.ones_like(powers), powers, powers**2])
        sums.append(table.sum(axis=1).real)
    # A tail that has not died out may fall as a very low power.
    doubts = 4.0 * ROUNDING * np.abs(table).sum(axis=1) + np.abs(table[:, -1]) * (REACH / step)
    return _padded(sums[1], np.abs(sums[1] - sums[0]) + doubts)
