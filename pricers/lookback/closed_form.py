"""Continuous lookbacks with flat parameters: Conze and Viswanathan; Goldman, Sosin and Gatto.

The price is the integral of the extreme's tail. Written that way it has no division by r - q, and no power
that overflows at low vol.
"""

import math

import numpy as np

from pricers.contracts import LOOKBACK_PRODUCTS, Scenario
from pricers.european.closed_form import discount, share_value
from pricers.lookback.excess import effective_strike, extreme_so_far, settled, size_of
from pricers.method import Method
from pricers.numerics.normal import mills_ratio, normal_cdf, normal_pdf
from pricers.result import Result

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_RULE = list(zip((0.5 * (_ROOTS + 1.0)).tolist(), (0.5 * _WEIGHTS).tolist(), strict=True))


def _tail_integral(power: float, start: float, centre: float, deviation: float, density: float, growth: float) -> float:
    """The integral over d > start of exp(power d) N((centre - d) / deviation).

    `density` is exp(power start) times the normal density at the start, and `growth` is E[exp(power X)] for X
    normal about `centre`. The caller has both in forms that do not overflow.
    """
    z, span = (start - centre) / deviation, power * deviation

    def tail(t: float) -> float:  # density * mills_ratio(t)
        if t >= 0.0:
            return density * mills_ratio(t)
        return math.exp(power * start + 0.5 * (t - z) * (t + z)) * normal_cdf(-t)

    if abs(span) * (1.0 + abs(z)) > 1.0:
        return (growth * normal_cdf(span - z) - tail(z)) / power
    # Near power = 0, which is r = q, the difference cancels: integrate the Mills ratio's slope instead.
    return deviation * sum(weight * (density - (t := z - span * node) * tail(t)) for node, weight in _RULE)


def _beyond(scenario: Scenario, level: float) -> float:
    """The expected amount by which the extreme passes `level`, which is at or beyond the spot."""
    tilt = 1.0 if scenario.tracks_maximum else -1.0
    variance = scenario.vol.value**2 * scenario.expiry
    deviation = math.sqrt(variance)
    carry = (scenario.rate.value - scenario.dividend.value) * scenario.expiry
    mean, start = tilt * (carry - 0.5 * variance), tilt * math.log(level / scenario.spot)
    density, growth = math.exp(tilt * start) * normal_pdf((start - mean) / deviation), math.exp(carry)
    direct = _tail_integral(tilt, start, mean, deviation, density, growth)
    reflected = _tail_integral(2.0 * tilt * carry / variance, start, -mean, deviation, density, growth)
    return scenario.spot * (direct + reflected)


def price(scenario: Scenario) -> Result:
    if known := settled(scenario):
        return known
    if scenario.product == "lookback_fixed":
        level, locked = effective_strike(scenario)
        value = discount(scenario) * (locked + _beyond(scenario, level))
    else:
        level = extreme_so_far(scenario) or scenario.spot
        value = scenario.sign * (share_value(scenario) - discount(scenario) * level)
        value += discount(scenario) * _beyond(scenario, level)
    return Result(max(value, 0.0), 2e-14 * (size_of(scenario) + value))


def why_not(scenario: Scenario) -> str | None:
    if not scenario.is_continuous:
        return "needs continuous monitoring"
    if not scenario.has_flat_market:
        return "needs flat parameters"
    if scenario.monitoring_end is not None:
        return "needs monitoring up to the expiry"
    return None


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price=price,
    why_not=why_not,
    summary="Conze-Viswanathan and Goldman-Sosin-Gatto: continuous monitoring, flat parameters",
)
