"""A step-function boundary in the integral equation (Kim, 1990).

On each of n even steps the boundary is constant, at the level that matches value and payoff at the step's
start. The cost is n^2, and the error falls about as n^-1.5. Steps cover the time in which the boundary still
moves, which is the whole life unless the vol is very low.
"""

import numpy as np

from pricers.approximations.piecewise import price_by
from pricers.contracts.scenario import Scenario
from pricers.formulas.american.pieces import march
from pricers.formulas.american.premium import gauss_rule
from pricers.formulas.american.symmetric_put import Market, one_boundary_method
from pricers.numerics.arrays import Floats
from pricers.result import Result

STEPS = 64
POINTS = 8  # Gauss points a step


def _fit(market: Market, pieces: Floats, deepest: float) -> None:
    march(market, pieces, False, deepest, gauss_rule(POINTS))


def price(scenario: Scenario, steps: int = STEPS, greeks: bool = False) -> Result:
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise ValueError(f"steps must be a whole number from 1, such as {STEPS}; got {steps!r}")
    return price_by(_fit, {steps: 1.0}, scenario, greeks)


METHOD = one_boundary_method("kim", "approximation", price, 4e-4, "Kim's integral equation with a boundary of 64 steps")
