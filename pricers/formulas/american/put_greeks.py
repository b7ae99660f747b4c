"""A scenario's Greeks from those of the put that it mirrors, on either side of the exercise boundary.

With a strike of 1 and x the log of its spot, a put p(x) is hedged by holding `cash` = p - p' and owing
shares worth `share` = -p'. Its `curvature` is p'' - p', the spot squared times gamma. These are its legs.
The integral methods and the perpetual use these; methods with a grid use their own.
"""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats


def put_moneyness(scenario: Scenario) -> float:
    return -scenario.sign * math.log(scenario.spot / scenario.strike)


def from_legs(scenario: Scenario, moneyness: float, legs: Floats) -> Floats:
    """Delta and gamma where the put has this log moneyness. A call's spot is that put's strike."""
    cash, share, curvature = legs
    ratio = math.exp(moneyness)
    if scenario.right == "call":
        return np.array([cash, curvature * ratio / scenario.strike])
    return np.array([-share / ratio, curvature / ratio / ratio / scenario.strike])


def carried_to_spot(scenario: Scenario, moneyness: float, legs: Floats) -> Floats:
    """Delta and gamma at the spot, on the parabola through legs that were read a little way from it."""
    delta, gamma = from_legs(scenario, moneyness, legs)
    beyond = math.expm1(scenario.sign * (put_moneyness(scenario) - moneyness))
    return np.array([delta - gamma * scenario.spot * beyond, gamma])


def exercised(scenario: Scenario) -> Floats:
    return np.array([scenario.sign, 0.0, 0.0, 0.0])
