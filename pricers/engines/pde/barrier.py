"""Crank-Nicolson on the pricing equation, damped after each date (Rannacher, 1984), and extrapolated.

Covers any dates, curves and step barriers, discrete or continuous. Each date has its own graded mesh, with
nodes on the barriers and the strike, so two close dates do not force a fine mesh on the others. The scheme is
of second order in space and time, and the estimate is that of its fourth-order extrapolation. The cost grows
as m log m.
"""

import math
from functools import partial

import numpy as np

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.engines.barrier_claims import LEAST_DEVIATION, claims_of
from pricers.engines.pde.continuous import ContinuousSolver
from pricers.engines.pde.discrete import DiscreteSolver
from pricers.engines.pde.finite_differences import CUT_TAILS, extrapolate
from pricers.formulas.legs import legs_of, settled, size_of
from pricers.method import Method
from pricers.models.base.steps import steps_of
from pricers.numerics.clamps import clamped
from pricers.result import Result

MAX_DATES = 10_000
MAX_STAIRS = 130
RELATIVE_TOLERANCE = 5e-6  # of the spot, or of a touch's cash amount
MAX_WORK = 1e8  # nodes times time steps on one level
_NEARBY = np.array([0.0, -0.4, 0.4])  # today's spot and two more, in deviations of the first step


def price(scenario: Scenario, tolerance: float | None = None) -> Result:
    if known := settled(scenario):
        return known
    legs = legs_of(scenario)
    claims = claims_of(scenario, legs)
    total, estimate = legs.constant, size_of(scenario) * _unseen(scenario)
    aim = max((tolerance or RELATIVE_TOLERANCE * scenario.notional) - estimate, 0.1 * estimate) / len(claims)
    for claim in claims:
        solver = ContinuousSolver(claim) if scenario.is_continuous else DiscreteSolver(claim)
        values_at = partial(solver.values, _NEARBY * math.sqrt(claim.variances[0]))
        value, error = extrapolate(values_at, aim, math.sqrt(MAX_WORK / solver.work))
        total, estimate = total + value, estimate + error
    return clamped(total, estimate)


def _unseen(scenario: Scenario) -> float:
    """Relative errors that all levels share: cut tails, a barrier's last digit, and the vol's floor."""
    end, vols = scenario.window_end, scenario.vol.values
    drift = abs(scenario.rate.integral(end)) + abs(scenario.dividend.integral(end))
    last_digit = 2e-16 * (1.0 + drift) / math.sqrt(scenario.vol.squared().integral(end))
    floored = min(vols) < 1e-5 * max(vols)
    return CUT_TAILS + last_digit + floored * LEAST_DEVIATION * math.sqrt(scenario.monitoring or len(vols))


def _stairs(scenario: Scenario) -> int:
    """How many dates leave a sharp stair in a rebate's value, each of which needs a fine mesh."""
    if scenario.rebate_at != "hit" or scenario.is_continuous or scenario.vol.is_flat:
        return 0
    if min(scenario.vol.values) > 0.02 * max(scenario.vol.values):
        return 0
    steps = steps_of(scenario)
    sharp = 100.0 * steps.variances < steps.means**2
    return int(np.count_nonzero(sharp & (np.cumsum(steps.variances) > steps.means**2)))


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    if (scenario.monitoring or 0) > MAX_STAIRS and _stairs(scenario) > MAX_STAIRS:
        return f"cash at the hit costs too much past {MAX_STAIRS} dates on steps with next to no vol"
    return None


def cost(scenario: Scenario) -> float:
    claims = 2 if scenario.right == "call" and scenario.rebate else 1
    if scenario.monitoring is None:
        return claims * 5e-4 * (1 + len(scenario.vol.knots) + len(scenario.rate.knots))
    return claims * (6e-4 + 5e-5 * scenario.monitoring)


METHOD = Method(
    name="pde",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=why_not,
    cost=cost,
    summary="Crank-Nicolson, extrapolated: any dates, curves and step barriers, discrete or continuous",
)
