"""Continuous barriers and touches with flat parameters, by the method of images.

These are the formulae of Merton and of Rubinstein and Reiner and, for a corridor, their series of reflections.
Integrating the killed density over the paying range covers every position of the strike at once.
"""

import math

from pricers.barrier.legs import legs_of, settled, size_of
from pricers.contracts import BARRIER_PRODUCTS, Scenario
from pricers.european.closed_form import discount, share_value
from pricers.method import Method
from pricers.numerics.brownian import hit_value, survival
from pricers.result import Result


def price(scenario: Scenario) -> Result:
    if known := settled(scenario):
        return known
    lower = math.log(scenario.lower.value / scenario.spot) if scenario.lower else -math.inf
    upper = math.log(scenario.upper.value / scenario.spot) if scenario.upper else math.inf
    variance = scenario.vol.value**2 * scenario.expiry
    deviation = math.sqrt(variance)
    mean = (scenario.rate.value - scenario.dividend.value) * scenario.expiry - 0.5 * variance

    legs = legs_of(scenario)
    knock_out = alive = hit = 0.0
    if legs.knock_out:
        strike = math.log(scenario.strike / scenario.spot)
        paying = (strike, math.inf) if scenario.right == "call" else (-math.inf, strike)
        share = share_value(scenario) * survival(lower, upper, *paying, mean + variance, deviation)
        cash = scenario.strike * discount(scenario) * survival(lower, upper, *paying, mean, deviation)
        knock_out = scenario.sign * (share - cash)
    if legs.survival:
        alive = survival(lower, upper, lower, upper, mean, deviation)
    if legs.hit:
        hit = hit_value(lower, upper, mean, deviation, scenario.rate.value * scenario.expiry)
    # A low vol magnifies the last digit of the barrier and of the drift.
    rounding = size_of(scenario) * (2e-14 + 2e-16 * (1.0 + abs(mean)) / deviation)
    return Result(legs.total(knock_out, alive, hit), rounding)


def why_not(scenario: Scenario) -> str | None:
    if not scenario.is_continuous:
        return "needs continuous monitoring"
    if not (scenario.has_flat_market and scenario.has_flat_barriers):
        return "needs flat parameters"
    if scenario.monitoring_end is not None:
        return "needs monitoring up to the expiry"
    return None


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=why_not,
    summary="method of images: continuous monitoring, flat parameters",
)
