"""The method `pde` under `cev` and `local_vol`."""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.pde.extrapolation import extrapolate
from pricers.engines.pde.finite_differences import CUT_TAILS
from pricers.engines.pde.general.stages import MOST_DRIFT, refusal
from pricers.engines.pde.local.solver import LocalSolver
from pricers.engines.settled import settled, size_of
from pricers.formulas.european import ROUNDING
from pricers.greeks.settling import aims, greeks_of
from pricers.models.base.smile import LocalModel
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Result

RELATIVE_TOLERANCE = 1e-7  # of the notional
MAX_WORK, DEFAULT_WORK = 2e8, 4e7  # nodes times time steps on one level, with a tolerance and without
MAX_STATE_DATES = 20_000
MOST_DEVIATION = 10.0  # of the log price


def price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    model, schedule = scenario.model, schedule_of(scenario)
    assert isinstance(model, LocalModel)
    if known := settled(scenario, schedule):
        return known
    claims = [claim for claim in claims_of(scenario, schedule) if any(claim.schedule.events())]
    if reason := next(filter(None, (_refusal(scenario, claim) for claim in claims)), None):
        return Result.not_applicable(reason)
    solvers, size = [LocalSolver(claim, model) for claim in claims], sum(map(size_of, claims))
    most_work, tails = MAX_WORK if tolerance else DEFAULT_WORK, CUT_TAILS * size
    aim = max((tolerance or RELATIVE_TOLERANCE * scenario.notional) - tails, 0.1 * tails) / len(solvers)
    finest = [math.sqrt(most_work / solver.work) for solver in solvers]
    parts = [extrapolate(it.values, aim, level, it.levels) for it, level in zip(solvers, finest, strict=True)]
    total, error = np.sum(parts, axis=0).tolist()
    least = solvers[0].least if len(solvers) == 1 else 0.0
    result = clamped(least if 0.0 < total - least < ROUNDING * size and least else total, error + tails, least)
    if not greeks or result.price is None:
        return result
    deviation = min(math.sqrt(scenario.rough_variance(schedule.periods[0].end)), 1.0)
    per_spot = scenario.spot ** np.array([1.0, 2.0])
    wanted = aims(replace(scenario, strike=scenario.spot), aim, deviation) * per_spot
    values, errors = np.sum([_slopes(it, wanted, level) for it, level in zip(solvers, finest, strict=True)], axis=0)
    if np.isnan(values).any():
        return result
    errors += tails / deviation ** np.array([1.0, 2.0])
    return replace(result, greeks=greeks_of(values / per_spot, errors / per_spot))


def _slopes(solver: LocalSolver, aims: Floats, finest: float) -> Floats:
    """The limits of the solver's `slopes`, over their errors."""
    found = np.empty((2, 2))
    for order, aim in enumerate(aims.tolist()):
        doubts: list[float] = []

        def read(level: int, order: int = order, doubts: list[float] = doubts) -> Floats:
            value, doubt = solver.slopes(level)[:, order]
            doubts.append(doubt)
            return np.full(1, value)

        value, error = extrapolate(read, aim, finest, solver.levels)
        found[:, order] = value, error + doubts[-1]
    return found


def _refusal(scenario: Scenario, claim: Claim) -> str | None:
    """The limits are set on the mean vol at today's spot."""
    steps, variance = claim.steps, scenario.rough_variance(scenario.expiry)
    if variance > MOST_DEVIATION**2:
        return f"needs a deviation of the log price under {MOST_DEVIATION:g}, under a local vol"
    if np.abs(steps.carry).sum() > MOST_DRIFT * math.sqrt(variance):
        return f"needs a drift of under {MOST_DRIFT:g} deviations, under a local vol"
    return refusal(replace(claim, steps=replace(steps, variances=variance * steps.years / scenario.expiry)))


def _size(scenario: Scenario) -> int:
    schedule = schedule_of(scenario)
    return len(schedule.periods) * schedule.states


def why_not(scenario: Scenario) -> str | None:
    if _size(scenario) > MAX_STATE_DATES:
        return f"costs too much under a local vol: its dates times its states are over {MAX_STATE_DATES:,}"
    return None


def cost(scenario: Scenario) -> float:
    is_slow = scenario.has_early_exercise or (scenario.is_continuous and scenario.product != "european")
    return 0.1 * is_slow + 5e-3 + 1.5e-3 * _size(scenario)
