"""The early-exercise premium of a put with a given boundary (Kim; Jacka; Carr, Jarrow and Myneni).

Per unit of strike it is the integral over the wait t of r e^-rt Phi(-d2) - q S e^-qt Phi(-d1), where d1 and
d2 compare today's spot with the boundary at that time: equation 13 of Dey (2008).
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pricers.formulas.american.symmetric_put import Market
from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell, decay
from pricers.numerics.jit import inline_kernel, kernel, vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI

_MOST_GRADED_PANELS = 18  # each a sixteenth as long as the last: together they span 21 digits of the expiry
_CROSSING_DEVIATIONS = (-8.0, -3.0, 0.0, 3.0, 8.0)


class Frontier(NamedTuple):
    """A method's exercise boundary, in the terms of `premium_rule`."""

    today: float  # its depth
    kinks: Floats
    depths: Callable[[Floats], Floats]  # at each (time left / expiry)^(1/4)


@cache
def gauss_rule(points: int) -> Floats:
    """Gauss-Legendre on [0, 1]: a row of nodes and a row of weights."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return np.array([0.5 * (nodes + 1.0), 0.5 * weights])


@inline_kernel
def discount_factor(interest: float) -> float:
    """exp(-interest) for either sign, in a form that vectorises."""
    factor = decay(abs(interest))
    return factor if interest >= 0.0 else 1.0 / factor


@kernel
def chance_sign(market: Market, time: float, depth: float) -> float:
    """-1 where a boundary equation should sum the chances Phi(-d1), and 1 where it should sum Phi(d1).

    Weighted by the share's value, the two add up to 1. With a negative dividend the weights are large and of
    both signs, so only the smaller chance can be summed without cancellation.
    """
    rate, dividend, vol, start = market
    above_strike = start - depth + (rate - dividend + 0.5 * vol * vol) * time > 0.0
    return -1.0 if dividend * time < -1.0 and above_strike else 1.0


@kernel
def _panel_edges(market: Market, expiry: float, clearance: float, kinks: Floats) -> Floats:
    """Increasing waits from 0 to the expiry, between which the integrand is smooth."""
    rate, dividend, vol, _ = market
    edges = np.empty(len(kinks) + _MOST_GRADED_PANELS + len(_CROSSING_DEVIATIONS) + 2)
    edges[0], edges[1] = 0.0, expiry
    count = 2
    for kink in kinks:
        edges[count] = expiry - kink
        count += 1
    # The integrand wakes when diffusion first reaches the boundary, however soon that is.
    drift = rate - dividend - 0.5 * vol * vol
    wait = 0.5 * expiry
    for _ in range(_MOST_GRADED_PANELS):
        edges[count] = wait
        count += 1
        if clearance + min(drift, 0.0) * wait > 5.0 * vol * math.sqrt(wait):
            break
        wait /= 16.0
    # At a low vol it is nearly a step, where the forward crosses the boundary.
    if -drift * clearance > 4.0 * vol * vol:
        crossing = -clearance / drift
        for deviations in _CROSSING_DEVIATIONS:
            edges[count] = crossing + deviations * vol * math.sqrt(crossing) / drift
            count += 1
    for index in range(1, count):  # by insertion, since NumPy's sort takes seconds to compile
        edge = min(max(edges[index], 0.0), expiry)
        while index > 0 and edges[index - 1] > edge:
            edges[index] = edges[index - 1]
            index -= 1
        edges[index] = edge
    return edges[:count]


@kernel
def premium_rule(market: Market, expiry: float, clearance: float, kinks: Floats, gauss: Floats) -> Floats:
    """A quadrature rule as three rows: waits, (time then left / expiry)^(1/4), and weights.

    `clearance` is the log of spot over today's boundary, and `kinks` are the times to expiry at which the
    boundary is not smooth. The time left is expiry (1 - w^2)^4, which removes the roots at both ends.
    """
    edges = _panel_edges(market, expiry, clearance, kinks)
    rule = np.empty((3, (len(edges) - 1) * gauss.shape[1]))
    count, low = 0, 0.0
    for edge in edges[1:]:
        high = math.sqrt(-math.expm1(0.25 * math.log1p(-edge / expiry)))
        for point in range(gauss.shape[1]):
            w = low + (high - low) * gauss[0, point]
            root = 1.0 - w * w
            rule[0, count] = expiry * w * w * (1.0 + root) * (1.0 + root * root)
            rule[1, count] = root
            rule[2, count] = 8.0 * expiry * w * root**3 * (high - low) * gauss[1, point]
            count += 1
        low = high
    return rule


@vector_kernel
def premium(market: Market, moneyness: float, waits: Floats, weights: Floats, depths: Floats) -> float:
    """Per unit of strike, from the boundary's depth after each wait. `moneyness` is ln(spot / strike)."""
    rate, dividend, vol, start = market
    dividends = dividend * math.exp(moneyness)
    total = 0.0
    for point in range(len(waits)):
        wait = waits[point]
        deviation = vol * math.sqrt(wait) + 1e-300
        d1 = (moneyness - start + depths[point] + (rate - dividend) * wait) / deviation + 0.5 * deviation
        earned = rate * discount_factor(rate * wait) * cdf_and_bell(deviation - d1)[0]
        lost = dividends * discount_factor(dividend * wait) * cdf_and_bell(-d1)[0]
        total += weights[point] * (earned - lost)
    return total


@vector_kernel
def premium_legs(
    market: Market, clearance: float, today: float, waits: Floats, weights: Floats, depths: Floats
) -> tuple[float, float, float]:
    """The premium's cash, share and curvature, as `from_legs` defines them. `today` is the boundary's depth now."""
    rate, dividend, vol, start = market
    dividends = dividend * math.exp(start - today + clearance)
    cash = share = curvature = 0.0
    for point in range(len(waits)):
        wait = waits[point]
        deviation = vol * math.sqrt(wait) + 1e-100
        inverse = 1.0 / deviation
        d2 = (clearance + (depths[point] - today) + (rate - dividend) * wait) * inverse - 0.5 * deviation
        chance, bell = cdf_and_bell(-d2)
        weight = weights[point] * discount_factor(rate * wait)
        density = weight * bell * inverse * (1.0 / ROOT_TWO_PI) if abs(d2) < 30.0 else 0.0
        on_boundary = density * (rate - dividend * discount_factor(depths[point] - start))
        lost = weights[point] * dividends * discount_factor(dividend * wait) * cdf_and_bell(-d2 - deviation)[0]
        cash += weight * rate * chance + on_boundary
        share += lost + on_boundary
        curvature += rate * density + on_boundary * d2 * inverse
    return cash, share, curvature
