"""A barrier or touch as bounded claims on a walk with no drift, for methods that roll a payoff backwards.

A call is a put on the mirrored walk, with the share as numeraire, so no tail of a grid is magnified.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import Legs, log_barriers
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Floats

# A step with no vol is given this share of the deviation so far, so that it still has a scale.
LEAST_DEVIATION = 1e-8
_NO_DEVIATION = 1e-20


@dataclass(frozen=True, slots=True)
class Claim:
    """Pays put (1 - exp(place - strike))+ + survival if never hit, and `hit` at the hit.

    Places are log prices less their mean at the end of each step. `put` and `survival` are present values.
    """

    means: Floats
    variances: Floats
    interest: Floats
    lower: Floats
    upper: Floats
    strike: float
    put: float
    survival: float
    hit: float

    @property
    def hits(self) -> Floats:
        """The present value of a hit at the end of each step."""
        return self.hit * np.exp(-np.cumsum(self.interest))

    def payoff(self, places: Floats) -> Floats:
        return self.survival - self.put * np.expm1(np.minimum(places - self.strike, 0.0))


def claims_of(scenario: Scenario, legs: Legs) -> list[Claim]:
    """The claims whose values, with `legs.constant`, add up to the price."""
    steps = steps_of(scenario)
    lower, upper = log_barriers(scenario, steps)
    so_far = np.cumsum(steps.variances)
    variances = np.maximum(steps.variances, np.maximum(LEAST_DEVIATION**2 * so_far, _NO_DEVIATION**2))
    touching = np.where(so_far == 0.0, 1e4 * _NO_DEVIATION, 0.0)  # a certain path that touches has crossed

    def claim(mirrored: bool, put: float, survival: float, hit: float) -> Claim:
        means = -(steps.means + steps.variances) if mirrored else steps.means
        below, above = (-upper, -lower) if mirrored else (lower, upper)
        path = np.cumsum(means)
        strike = -scenario.sign * math.log(scenario.strike / scenario.spot) - path[-1] if put else math.inf
        levels = below - path + touching, above - path - touching
        return Claim(means, variances, steps.interest, *levels, float(strike), put, survival, hit)

    if scenario.right != "call":
        put = legs.knock_out * scenario.strike * discount(scenario)
        return [claim(False, put, legs.survival, legs.hit)]
    option = claim(True, legs.knock_out * share_value(scenario), 0.0, 0.0)
    return [option, claim(False, 0.0, legs.survival, legs.hit)] if scenario.rebate else [option]
