"""Continuous barriers and touches with flat parameters, by the method of images.

These are the formulae of Merton and of Rubinstein and Reiner and, for a corridor, their series of reflections.
Integrating the killed density over the paying range covers every position of the strike at once.
Delta and gamma differentiate each image.
"""

import math

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import Legs, constant_derivatives, legs_of, settled, size_of
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.method import Method
from pricers.needs import continuous_to_expiry, flat_parameters, needs
from pricers.numerics.brownian import hit_value, survival
from pricers.numerics.brownian_derivatives import hit_derivatives, survival_derivatives
from pricers.numerics.clamps import clamped
from pricers.result import Result


def _paying(scenario: Scenario) -> tuple[float, float]:
    strike = math.log(scenario.strike / scenario.spot)
    return (strike, math.inf) if scenario.right == "call" else (-math.inf, strike)


def price(scenario: Scenario, greeks: bool = False) -> Result:
    if known := settled(scenario, greeks):
        return known
    lower = math.log(scenario.lower.value / scenario.spot) if scenario.lower else -math.inf
    upper = math.log(scenario.upper.value / scenario.spot) if scenario.upper else math.inf
    variance = scenario.vol.value**2 * scenario.expiry
    deviation = math.sqrt(variance)
    mean = (scenario.rate.value - scenario.dividend.value) * scenario.expiry - 0.5 * variance

    legs = legs_of(scenario)
    knock_out = alive = hit = 0.0
    if legs.knock_out:
        paying = _paying(scenario)
        share = share_value(scenario) * survival(lower, upper, *paying, mean + variance, deviation)
        cash = scenario.strike * discount(scenario) * survival(lower, upper, *paying, mean, deviation)
        knock_out = scenario.sign * (share - cash)
    if legs.survival:
        alive = survival(lower, upper, lower, upper, mean, deviation)
    if legs.hit:
        hit = hit_value(lower, upper, mean, deviation, scenario.rate.value * scenario.expiry)
    # A low vol magnifies the last digit of the barrier and of the drift.
    rounding = size_of(scenario) * (2e-14 + 2e-16 * (1.0 + abs(mean)) / deviation)
    result = clamped(legs.unclipped(knock_out, alive, hit), rounding)
    if not greeks:
        return result
    return with_derivatives(result, scenario.spot, _derivatives(scenario, legs, lower, upper, mean, deviation))


def _derivatives(
    scenario: Scenario, legs: Legs, lower: float, upper: float, mean: float, deviation: float
) -> Derivatives:
    left_out = 2e-14 * size_of(scenario)  # the furthest images, and hopeless corridors
    total = constant_derivatives(scenario, legs) + Derivatives.of(0.0, 0.0, left_out, left_out)
    if legs.knock_out:
        paying = lower, upper, *_paying(scenario)
        in_shares = *paying, mean + deviation**2, deviation
        share = share_value(scenario) * survival_derivatives(*in_shares).with_value(survival(*in_shares), 0.0).grown()
        cash = -scenario.strike * discount(scenario) * survival_derivatives(*paying, mean, deviation)
        total += legs.knock_out * scenario.sign * (share + cash)
    if legs.survival:
        total += legs.survival * survival_derivatives(lower, upper, lower, upper, mean, deviation)
    if legs.hit:
        total += legs.hit * hit_derivatives(lower, upper, mean, deviation, scenario.rate.value * scenario.expiry)
    return total


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=needs(continuous_to_expiry, flat_parameters),
    summary="method of images: continuous monitoring, flat parameters",
)
