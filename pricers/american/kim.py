"""A step-function boundary in the integral equation (Kim, 1990).

On each of n even steps the boundary is constant, at the level that matches value and payoff at the step's
start. The cost is n^2, and the error falls about as n^-1.5. Steps cover the time in which the boundary still
moves, which is the whole life unless the vol is very low.
"""

import numpy as np

from pricers.american.pieces import march, nodes_of, pieces_ending_at, value_of
from pricers.american.premium import gauss_rule
from pricers.american.symmetric_put import put_of, settled, why_not_one_boundary, without_estimate
from pricers.contracts import Scenario
from pricers.method import Method
from pricers.result import Result

STEPS = 64
POINTS = 8  # Gauss points a step


def price(scenario: Scenario, steps: int = STEPS) -> Result:
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise ValueError(f"steps must be a whole number from 1, such as {STEPS}; got {steps!r}")
    put = put_of(scenario)
    if known := settled(put):
        return without_estimate(known)
    horizon, deepest = put.reach()
    pieces = pieces_ending_at(horizon * (np.arange(1, steps + 1) / steps))
    march(put.market, pieces, False, deepest, gauss_rule(POINTS))
    return Result(put.bounded(value_of(put, pieces)), boundary=put.boundary(*nodes_of(pieces)))


METHOD = Method(
    name="kim",
    kind="approximation",
    products=("american",),
    price=price,
    why_not=why_not_one_boundary,
    cost=lambda _scenario: 4e-4,
    summary="Kim's integral equation with a boundary of 64 steps: flat parameters, one boundary",
)
