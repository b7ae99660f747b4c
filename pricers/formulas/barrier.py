"""Continuous barriers and touches with flat parameters, by the method of images.

These are the formulae of Merton and of Rubinstein and Reiner and, for a corridor, their series of reflections.
Integrating the killed density over the paying range covers every position of the strike at once.
Delta and gamma differentiate each image. Under a smile, only a barrier that has been hit has a formula.
"""

import math
from dataclasses import replace

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.formulas import european
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import constant_derivatives, legs_of, settled, size_of
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.needs import continuous_to_expiry, flat_parameters, needs
from pricers.numerics.brownian import hit_value, survival
from pricers.numerics.brownian_derivatives import hit_derivatives, survival_derivatives
from pricers.result import Result


def _as_european(scenario: Scenario) -> Scenario:
    return replace(scenario, product="european", lower=None, upper=None, knock=None, knocked=False, rebate=0.0)


def _why_not(scenario: Scenario) -> str | None:
    if not scenario.smile:
        return needs(continuous_to_expiry, flat_parameters)(scenario)
    if not (scenario.knocked or scenario.knocks_today):
        return f"has no formula under {scenario.smile.name} until the barrier has been hit"
    return european.METHOD.why_not(_as_european(scenario))


def price(scenario: Scenario, greeks: bool = False) -> Result:
    if scenario.smile and scenario.product == "barrier" and scenario.knock == "in":
        return european.price(_as_european(scenario), greeks)
    if known := settled(scenario, greeks):
        return known
    lower = math.log(scenario.lower.value / scenario.spot) if scenario.lower else -math.inf
    upper = math.log(scenario.upper.value / scenario.spot) if scenario.upper else math.inf
    variance, interest = scenario.vol.value**2 * scenario.expiry, scenario.rate.value * scenario.expiry
    deviation = math.sqrt(variance)
    mean = (scenario.rate.value - scenario.dividend.value) * scenario.expiry - 0.5 * variance

    def alive(start: float, end: float, mean: float) -> Derivatives:
        walk = lower, upper, start, end, mean, deviation
        return (survival_derivatives(*walk) if greeks else Derivatives()).with_value(survival(*walk), 0.0)

    legs, size = legs_of(scenario), size_of(scenario)
    # A low vol magnifies the last digit of the barrier and of the drift. The furthest images are left out.
    errors = size * (2e-14 + 2e-16 * (1.0 + abs(mean)) / deviation), 2e-14 * size, 2e-14 * size
    total = Derivatives((legs.constant, 0.0, 0.0), errors)
    if legs.knock_out:
        strike, weight = math.log(scenario.strike / scenario.spot), legs.knock_out * scenario.sign
        paying = (strike, math.inf) if scenario.right == "call" else (-math.inf, strike)
        total += weight * share_value(scenario) * alive(*paying, mean + variance).grown()
        total += -weight * scenario.strike * discount(scenario) * alive(*paying, mean)
    if legs.survival:
        total += legs.survival * alive(lower, upper, mean)
    if legs.hit:
        walk = lower, upper, mean, deviation, interest
        total += legs.hit * (hit_derivatives(*walk) if greeks else Derivatives()).with_value(hit_value(*walk), 0.0)
    return (total + constant_derivatives(scenario, legs) if greeks else total).result(scenario.spot, greeks)


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price=price,
    models=european.METHOD.models,
    why_not=_why_not,
    discounts_lag=True,
    summary="method of images: continuous monitoring, flat parameters",
)
