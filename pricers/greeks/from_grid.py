"""A scenario's delta and gamma from a grid of values of the put that it mirrors, with a strike of 1.

A put is worth strike p(spot / strike), and a call spot p(strike / spot). Nothing here is shared with
`put_greeks`: early exercise has no simulated Greeks, so `pde` is the only check on the integral methods'.
"""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats


def fitted(places: Floats, values: Floats) -> Floats:
    """p(u), u p'(u) and u^2 p''(u), of the polynomial through values at these log distances from u.

    A polynomial in u, and not in its log, fits the payoff exactly.
    """
    moves = np.expm1(places)
    reach = np.abs(moves).max()
    rise, slope, bend = np.linalg.solve(np.vander(moves / reach, increasing=True), values - values[0])[:3]
    return np.array([values[0] + rise, slope / reach, 2.0 * bend / reach**2])


def in_spot(scenario: Scenario, fit: Floats, offset: float = 0.0) -> Floats:
    """Delta and gamma. A `fit` that was read `offset` above today's log u is carried back along its parabola."""
    value, slope, bend = fit
    move = scenario.spot * math.expm1(-scenario.sign * offset)
    there = scenario.spot * math.exp(-scenario.sign * offset)
    if scenario.right == "call":
        delta, gamma = value - slope, bend / there
    else:
        delta, gamma = scenario.strike * slope / there, scenario.strike * bend / there**2
    return np.array([delta - gamma * move, gamma])


def payoff_greeks(scenario: Scenario) -> Floats:
    """All four, where the option is exercised."""
    return np.append(1.0 if scenario.right == "call" else -1.0, np.zeros(3))
