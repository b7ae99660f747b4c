"""Finite differences for Americans and Bermudans, with any curves, dates and signs of the rates.

A Bermudan takes Crank-Nicolson steps, damped after each date (Rannacher, 1984). An American takes BDF2 steps,
which damp all the time, since the moving boundary would keep Crank-Nicolson ringing; each is a
complementarity problem with up to two boundaries. Both are of second order and are extrapolated. An
American's cost grows about as 1 / tolerance, and a Bermudan's as m log m. For the Greeks, see `pde_greeks`.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pricers.contracts.scenario import EXERCISE_PRODUCTS, Scenario
from pricers.engines.pde.american import AmericanSolver
from pricers.engines.pde.bermudan import BermudanSolver
from pricers.engines.pde.finite_differences import CUT_TAILS, extrapolate
from pricers.engines.pde.greeks import american_greeks, bermudan_greeks
from pricers.engines.rollback_put import as_put, boundary_of, certain_value
from pricers.method import Method
from pricers.numerics.clamps import clamped
from pricers.result import Result

MAX_DATES = 10_000
RELATIVE_TOLERANCE = 1e-6  # of the spot
MAX_WORK = 1e8  # nodes times time steps on one level
GREEK_WORK = 1e7  # the same for Greeks at the default tolerance, whose levels cost more
# Fitted. On the first three levels, the error still depends on where the exercise points fall between nodes.
BERMUDAN_FEWEST = 5
_UNMOVED = 1e-11  # of the strike: a value that changes less between levels is the payoff
_ROUNDING = 4e-15  # fitted; of the two terms of a certain payoff
_NEARBY = np.array([0.0, -0.4, 0.4])  # today's spot and two more, in deviations of the first step


def _american(solver: AmericanSolver, tolerance: float) -> tuple[float, float]:
    """Richardson's extrapolation over levels that double, and its last change as the estimate.

    The boundary's steep start leaves a term in log(level) / level^2, so a change falls by as little as 4. Two
    levels can agree by accident, so the estimate is the largest change at three spots, and no less than a
    quarter of the change before. Beside the boundary one of the three is exercised and shows nothing, and the
    error jumps about with the mesh, so the first estimate is not trusted there.
    """
    level = 4
    values = [solver.values(coarse) for coarse in (1, 2, level)]
    while True:
        level *= 2
        values.append(solver.values(level))
        limits = np.array(values[1:]) + np.diff(values, axis=0) / 3.0  # 2^2 - 1, for second order
        changes = np.abs(np.diff(limits[-3:], axis=0))
        earlier, change = changes.max(axis=1)
        is_early = level == 8 and changes[1].min() < _UNMOVED < change
        estimate = max(change, earlier / 4.0)
        if (estimate <= tolerance and not is_early) or solver.work * (2 * level) ** 2 > MAX_WORK:
            return float(limits[-1, 0]), float(estimate)


def price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    put = as_put(scenario)
    size = put.strike * max(math.exp(-put.rate.integral(put.expiry)), 1.0)
    if (certain := certain_value(put)) is not None:
        share = put.spot * max(math.exp(-put.dividend.integral(put.expiry)), 1.0)
        return Result(certain, _ROUNDING * (size + share))
    unseen = CUT_TAILS * size
    tolerance = tolerance or RELATIVE_TOLERANCE * scenario.spot
    greek_work = min(GREEK_WORK * RELATIVE_TOLERANCE * scenario.spot / tolerance, MAX_WORK)
    aim = max(tolerance - unseen, 0.1 * unseen) / put.strike
    if scenario.product == "american":
        american = AmericanSolver(put)
        value, error = _american(american, aim)
        floor, band = max(put.strike - put.spot, 0.0), (american.times, american.near, american.far)
        found = american_greeks(scenario, american, tolerance, greek_work) if greeks else None
    else:
        bermudan = BermudanSolver(put)
        places = _NEARBY * bermudan.first_deviation
        finest = math.sqrt(MAX_WORK / bermudan.work)
        value, error = extrapolate(partial(bermudan.values, places), aim, finest, BERMUDAN_FEWEST)
        floor, band = 0.0, bermudan.band()
        found = bermudan_greeks(scenario, bermudan, places, tolerance, greek_work) if greeks else None
    boundary = boundary_of(scenario, *band)
    return replace(clamped(put.strike * value, put.strike * error + unseen, floor), boundary=boundary, greeks=found)


def why_not(scenario: Scenario) -> str | None:
    if math.isinf(scenario.expiry):
        return "needs a finite expiry"
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    return None


def cost(scenario: Scenario) -> float:
    if scenario.monitoring is None:
        return 3e-3 * (1 + len(scenario.vol.knots) + len(scenario.rate.knots) + len(scenario.dividend.knots))
    return 7e-4 + 1.3e-4 * scenario.monitoring


METHOD = Method(
    name="pde",
    kind="exact",
    products=EXERCISE_PRODUCTS,
    price=price,
    why_not=why_not,
    cost=cost,
    summary="finite differences, extrapolated: any curves and dates, negative rates, two boundaries",
)
