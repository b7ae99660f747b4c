"""Any schedule under Heston: what is refused, what it costs, and how far its grids are refined."""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import schedule_of
from pricers.engines.claims import claims_of
from pricers.engines.pde.extrapolation import SMOOTH, extrapolate
from pricers.engines.pde.heston.solver import HestonSolver
from pricers.engines.settled import settled, size_of
from pricers.greeks.settling import greeks_of
from pricers.models.base.steps import steps_of
from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Result

RELATIVE_TOLERANCE = 1e-6  # of the notional
# Nodes times time steps on one level: the most at the default tolerance, and at any.
DEFAULT_WORK, MAX_WORK = 5e7, 1.5e9
MAX_STATE_DATES = 5_000
LEAST_DEVIATION, MOST_DEVIATION, MOST_DRIFT = 1e-4, 3.0, 15.0  # of the log price; the last in deviations
_CUT_TAILS = 1e-8  # fitted; of the claim's size


def price(scenario: Scenario, tolerance: float | None, greeks: bool) -> Result:
    schedule, model = schedule_of(scenario), scenario.model
    assert isinstance(model, Heston)
    if known := settled(scenario, schedule):
        return known
    solvers = [HestonSolver(model, it) for it in claims_of(scenario, schedule) if any(it.schedule.events())]
    if sum(solver.work(6) for solver in solvers) > MAX_WORK:
        return Result.not_applicable("costs too much under Heston: it has too many dates, states or levels")
    most = MAX_WORK if tolerance else DEFAULT_WORK
    finest = max((it for it in SMOOTH.levels if sum(solver.work(it) for solver in solvers) <= most), default=6)
    tails, aim = (
        _CUT_TAILS * sum(size_of(it.claim) for it in solvers),
        tolerance or RELATIVE_TOLERANCE * scenario.notional,
    )

    def limit(order: int, aim: float) -> tuple[float, float]:
        def values(level: int) -> Floats:
            return np.asarray(np.sum([solver.values(level)[order] for solver in solvers], axis=0))

        return extrapolate(values, aim, finest)

    value, error = limit(0, aim)
    result = clamped(value, error + tails, solvers[0].least if len(solvers) == 1 else 0.0)
    # Gamma jumps at an exercise boundary, which a polynomial through the nodes would smear unseen.
    if not greeks or result.price is None or "american" in (scenario.product, scenario.exercise):
        return result
    deviation = min(math.sqrt(scenario.rough_variance(schedule.periods[0].end)), 1.0)
    found = np.array([limit(order, 10.0 * aim / deviation**order) for order in (1, 2)])
    found[:, 1] += tails / deviation ** np.array([1.0, 2.0])
    return replace(result, greeks=greeks_of(*found.T / scenario.spot ** np.array([1.0, 2.0])))


def _size(scenario: Scenario) -> int:
    schedule = schedule_of(scenario)
    return len(schedule.periods) * schedule.states


def why_not(scenario: Scenario) -> str | None:
    if _size(scenario) > MAX_STATE_DATES:
        return f"costs too much under Heston: its dates times its states are over {MAX_STATE_DATES:,}"
    deviation = math.sqrt(scenario.rough_variance(scenario.expiry))
    if scenario.expiry and not LEAST_DEVIATION <= deviation <= MOST_DEVIATION:
        return f"needs a deviation of the log price between {LEAST_DEVIATION:g} and {MOST_DEVIATION:g}, under Heston"
    if np.abs(steps_of(scenario).carry).sum() > MOST_DRIFT * deviation:
        return f"needs a drift of under {MOST_DRIFT:g} deviations, under Heston"
    return None


def cost(scenario: Scenario) -> float:
    return 0.3 + 4e-3 * _size(scenario)
