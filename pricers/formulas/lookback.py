"""Continuous lookbacks with flat parameters: Conze and Viswanathan; Goldman, Sosin and Gatto.

The price is the integral of the extreme's tail. Written that way it has no division by r - q, and no power
that overflows at low vol. Delta and gamma come from the integrand at its lower end.
"""

import math

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.reflection import (
    effective_strike,
    extreme_so_far,
    level_derivatives,
    level_moves_with_spot,
    linear_derivatives,
    moving_level_derivatives,
    settled,
    size_of,
)
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.method import Method
from pricers.needs import continuous_to_expiry, flat_parameters, needs
from pricers.numerics.brownian import hit_value
from pricers.numerics.brownian_derivatives import hit_derivatives
from pricers.numerics.clamps import clamped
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

    def tail(back: float) -> float:
        """density * mills_ratio(z - back). At a low vol z is so large that z - back has lost `back`."""
        t = z - back
        if t >= 0.0:
            return density * mills_ratio(t)
        return math.exp(power * start - 0.5 * back * (t + z)) * normal_cdf(-t)

    if abs(span) * (1.0 + abs(z)) > 1.0:
        return (growth * normal_cdf(span - z) - tail(0.0)) / power
    # Near power = 0, which is r = q, the difference cancels: integrate the Mills ratio's slope instead.
    return deviation * sum(weight * (density - (z - span * node) * tail(span * node)) for node, weight in _RULE)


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


def price(scenario: Scenario, greeks: bool = False) -> Result:
    if known := settled(scenario):
        return known
    if scenario.product == "lookback_fixed":
        level, locked = effective_strike(scenario)
        value = discount(scenario) * (locked + _beyond(scenario, level))
    else:
        level = extreme_so_far(scenario) or scenario.spot
        value = scenario.sign * (share_value(scenario) - discount(scenario) * level)
        value += discount(scenario) * _beyond(scenario, level)
    result = clamped(value, 2e-14 * (size_of(scenario) + abs(value)))
    if not greeks or result.price is None:
        return result
    return with_derivatives(result, scenario.spot, derivatives_of(scenario, result))


def derivatives_of(scenario: Scenario, result: Result) -> Derivatives:
    """Those of `price`, which gave `result`, for a scenario with some variance."""
    if level_moves_with_spot(scenario):
        return moving_level_derivatives(result, scenario)
    fixed, tilt = scenario.product == "lookback_fixed", 1.0 if scenario.tracks_maximum else -1.0
    level, locked = effective_strike(scenario) if fixed else (extreme_so_far(scenario) or scenario.spot, 0.0)
    deviation = scenario.vol.value * math.sqrt(scenario.expiry)
    mean = tilt * ((scenario.rate.value - scenario.dividend.value) * scenario.expiry - 0.5 * deviation**2)
    walk = -math.inf, tilt * math.log(level / scenario.spot), mean, deviation, 0.0
    reached, nearing = hit_value(*walk), hit_derivatives(*walk)
    cash = discount(scenario)
    reached_error = 1e-14 + 4e-16 * (1.0 + abs(mean)) * abs(nearing.values[1])
    held = level_derivatives(tilt * (reached - (not fixed)), nearing.values[1], reached_error, nearing.errors[1])
    return linear_derivatives(result, cash * locked) + cash * level * held


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price=price,
    why_not=needs(continuous_to_expiry, flat_parameters),
    discounts_lag=True,
    summary="Conze-Viswanathan and Goldman-Sosin-Gatto: continuous monitoring, flat parameters",
)
