"""A step-function boundary in the integral equation (Kim, 1990).

On each of n even steps the boundary is constant, at the level that matches value and payoff at the step's
start. The cost is n^2, and the error falls about as n^-1.5. Steps cover the time in which the boundary still
moves, which is the whole life unless the vol is very low.
"""

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.integral_greeks import approximate_greeks, held, with_settled_greeks
from pricers.formulas.american.pieces import (
    FAR,
    PREMIUM_POINTS,
    frontier_of,
    march,
    nodes_of,
    pieces_ending_at,
    value_of,
)
from pricers.formulas.american.premium import gauss_rule
from pricers.formulas.american.symmetric_put import put_of, settled, why_not_one_boundary, without_estimate
from pricers.method import Method
from pricers.result import Result

STEPS = 64
POINTS = 8  # Gauss points a step


def price(scenario: Scenario, steps: int = STEPS, greeks: bool = False) -> Result:
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise ValueError(f"steps must be a whole number from 1, such as {STEPS}; got {steps!r}")
    put = put_of(scenario)
    if known := settled(put):
        known = without_estimate(known)
        return with_settled_greeks(scenario, put, known) if greeks else known
    horizon, deepest = put.reach()
    pieces = pieces_ending_at(horizon * (np.arange(1, steps + 1) / steps))
    march(put.market, pieces, False, deepest, gauss_rule(POINTS))
    value, found = value_of(put, pieces), None
    if greeks:
        in_spot = held(scenario, put, frontier_of(put.expiry, pieces), PREMIUM_POINTS)
        found = approximate_greeks(scenario, put, value, pieces[-1, FAR], in_spot)
    return put.approximation(value, put.boundary(*nodes_of(pieces)), found)


METHOD = Method(
    name="kim",
    kind="approximation",
    products=("american",),
    price=price,
    why_not=why_not_one_boundary,
    cost=lambda _scenario: 4e-4,
    summary="Kim's integral equation with a boundary of 64 steps: flat parameters, one boundary",
)
