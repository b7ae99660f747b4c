"""Finite differences on the pricing equation, for any schedule, with Richardson's extrapolation.

Periods take Crank-Nicolson steps, damped after each date (Rannacher, 1984). Each has its own graded mesh, with nodes
on its events' break points, so two close dates do not force a fine mesh on the others. Free exercise takes BDF2
steps, since a moving boundary would keep Crank-Nicolson ringing; each is a complementarity problem (Brennan and
Schwartz, 1977). Both are of second order in space and time. The cost of m dates grows as m log m, and an American's
about as 1 / tolerance. Cash dividends, and continuous events on several states, go to the solver in `general`.
The other models go to `jumps`, `heston` and `local`.
"""

import math
from dataclasses import replace
from importlib import import_module
from typing import Any, cast

import numpy as np

from pricers.contracts.events import Move, Schedule
from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_PRODUCTS, ALL_SCHEDULED_TERMS, schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.pde.american import AmericanStepper
from pricers.engines.pde.boundary import boundary_of
from pricers.engines.pde.extrapolation import extrapolate
from pricers.engines.pde.finite_differences import CUT_TAILS
from pricers.engines.pde.general.solver import GeneralSolver
from pricers.engines.pde.general.stages import refusal
from pricers.engines.pde.greeks import american_greeks, dated_greeks, with_lag
from pricers.engines.pde.periods import LEAST_DEVIATION
from pricers.engines.pde.solver import Solver, has_a_stepper
from pricers.engines.pde.watched import WatchedStepper
from pricers.engines.settled import along_the_forward, settled, size_of
from pricers.formulas.european import ROUNDING
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.models.base.smile import LOCAL
from pricers.models.base.steps import steps_of
from pricers.needs import at_most, finite_expiry, needs
from pricers.numerics.clamps import clamped
from pricers.result import Boundary, Result

MAX_DATES = 10_000
MAX_STATE_DATES, MAX_AMERICAN_DATES = 100_000, 10_000  # dates times states; the second with free exercise
MAX_STAIRS = 130
RELATIVE_TOLERANCE, WITH_BARRIERS, SHARP = 1e-6, 5e-6, 1e-7  # of the notional
MAX_WORK = 1e8  # nodes times time steps on one level
SHARP_WORK = 4e7  # the same for the sharp default
GREEK_WORK = 1e7  # the same for Greeks at the default tolerance, whose levels cost more


def roll_back(scenario: Scenario, schedule: Schedule, tolerance: float | None = None, greeks: bool = False) -> Result:
    if known := settled(scenario, schedule):
        return known
    claims, has_moves = claims_of(scenario, schedule), schedule.has(Move)
    total, parts = _in_parts(claims)
    general = [part for part in parts if not has_a_stepper(part)]
    if reason := next(filter(None, map(refusal, general)), None):
        return Result.not_applicable(reason)
    solvers = [Solver(part) if has_a_stepper(part) else GeneralSolver(part) for part in parts]
    # No other exact method prices free exercise with barriers or dividends. With neither of those two, it is cheap.
    is_sharp = bool(general) and (not has_moves or scenario.exercise == "american")
    default = (SHARP if is_sharp else WITH_BARRIERS if has_moves else RELATIVE_TOLERANCE) * scenario.notional
    most_work = SHARP_WORK if is_sharp and tolerance is None else MAX_WORK
    is_discontinuous = has_moves or any(isinstance(it, GeneralSolver) or it.periods.is_discontinuous for it in solvers)
    tolerance, size = tolerance or default, sum(map(size_of, claims))
    estimate = size * (CUT_TAILS + (_unseen_at_jumps(claims[0]) if claims and is_discontinuous else 0.0))
    aim = max(tolerance - estimate, 0.1 * estimate)
    # This split costs least, when a level's cost grows as its square and its error falls as its fourth power.
    weights = [solver.work ** (2 / 3) for solver in solvers]
    for solver, weight in zip(solvers, weights, strict=True):
        finest = math.sqrt(most_work / solver.work)
        value, error = extrapolate(solver.values, aim * weight / sum(weights), finest, solver.levels)
        total, estimate = total + value, estimate + error
    if len(solvers) != 1:
        return clamped(total, estimate)
    if isinstance(solver := solvers[0], GeneralSolver):
        is_exercised = 0.0 < total - solver.least < ROUNDING * size and solver.least > 0.0
        return clamped(solver.least if is_exercised else total, estimate, solver.least)
    if isinstance(stepper := solver.stepper, WatchedStepper):
        return clamped(total, estimate)

    result = clamped(total, estimate, stepper.put.at(1.0) if isinstance(stepper, AmericanStepper) else 0.0)
    has_exercise = solver.periods.has_exercise or isinstance(stepper, AmericanStepper)
    if has_exercise and scenario.exercise == "european" and not schedule.drops:  # else it is not one curve
        result = replace(result, boundary=boundary_of(scenario, schedule, stepper.band()))
    if not greeks or has_moves:  # with barriers, the Greeks are left to differences of prices
        return result
    finest = math.sqrt(min(GREEK_WORK * default / tolerance, MAX_WORK) / solver.work)
    if isinstance(stepper, AmericanStepper):
        found = american_greeks(scenario, solver, stepper, tolerance, finest)
        return replace(result, greeks=found and with_lag(found, scenario.settlement_lag, total, estimate))
    return replace(result, greeks=dated_greeks(scenario, schedule, solver, size, tolerance, finest))


def _in_parts(claims: list[Claim]) -> tuple[float, list[Claim]]:
    """What has a closed form, and the claims that are left to solve.

    A plain knock-in is its European less a knock-out. Another continuous knock-in is two claims of one state.
    """
    known, parts = 0.0, list[Claim]()
    for claim in claims:
        schedule = claim.schedule
        if schedule.states > 1 and (pair := claim.by_parity()):
            known, parts = known + along_the_forward(pair[0]), [*parts, pair[1]]
        else:
            parts += (schedule.is_continuous and not schedule.drops and claim.without_knock_in()) or [claim]
    return known, [part for part in parts if any(part.schedule.events())]


def _unseen_at_jumps(claim: Claim) -> float:
    """Relative errors that all levels share: a break point's last digit, and the floor under a step's vol."""
    steps, so_far = claim.steps, claim.steps.variances.cumsum()
    drift = abs(steps.interest.sum()) + abs((steps.interest - steps.carry).sum())
    is_floored = (steps.variances <= 1e-10 * so_far).any()
    last_digit = 2e-16 * (1.0 + drift) / math.sqrt(so_far[steps.monitored - 1] or so_far[-1])
    return float(last_digit + is_floored * LEAST_DEVIATION * math.sqrt(len(steps)))


def _own_solver(scenario: Scenario) -> Any:
    """The module with `price`, `why_not` and `cost` for the scenario's model. None under Black-Scholes."""
    name = "jumps.schedules" if scenario.has_jumps else scenario.smile and f"{scenario.smile.family}.pricing"
    return name and import_module(f"{__package__}.{name}")


def price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    if solver := _own_solver(scenario):
        return cast(Result, solver.price(scenario, tolerance, greeks))
    schedule = schedule_of(scenario)
    if scenario.product == "bermudan" and len(schedule.periods) == 1:  # a European, but with a boundary at expiry
        european = replace(scenario, product="european", monitoring=None, dates=None)
        result = roll_back(european, schedule, tolerance, greeks)
        return replace(result, boundary=Boundary((0.0,), (scenario.strike,))) if any(scenario.vol.values) else result
    return roll_back(scenario, schedule, tolerance, greeks)


def _stairs(scenario: Scenario) -> int:
    """How many dates leave a sharp stair in a rebate's value, each of which needs a fine mesh."""
    if scenario.rebate_at != "hit" or scenario.is_continuous or scenario.vol.is_flat:
        return 0
    if min(scenario.vol.values) > 0.02 * max(scenario.vol.values):
        return 0
    steps = steps_of(scenario)
    sharp = 100.0 * steps.variances < steps.means**2
    return int(np.count_nonzero(sharp & (np.cumsum(steps.variances) > steps.means**2)))


def _size(scenario: Scenario) -> tuple[int, int]:
    """Its periods and its states."""
    schedule = schedule_of(scenario)
    return len(schedule.periods), schedule.states


def why_not(scenario: Scenario) -> str | None:
    if solver := _own_solver(scenario):
        return cast(str | None, solver.why_not(scenario))
    if (scenario.monitoring or 0) > MAX_STAIRS and _stairs(scenario) > MAX_STAIRS:
        return f"cash at the hit costs too much past {MAX_STAIRS} dates on steps with next to no vol"
    most = MAX_AMERICAN_DATES if scenario.exercise == "american" else MAX_STATE_DATES
    if scenario.has_later_terms and math.prod(_size(scenario)) > most:
        return f"costs too much: its dates times its states are over {most:,}"
    return None


def cost(scenario: Scenario) -> float:
    if solver := _own_solver(scenario):
        return float(solver.cost(scenario))
    if scenario.has_later_terms:
        periods, states = _size(scenario)
        has_dividends = scenario.cash_dividends or scenario.proportional_dividends
        if scenario.exercise == "american" or (scenario.product == "american" and has_dividends):
            return min(states * (2e-2 + 5e-3 * periods), 1.0 + 2e-3 * states * periods)
        if scenario.product != "american":
            is_watched = scenario.is_continuous or scenario.lower_monitoring == "continuous"
            is_slow = scenario.cash_dividends or scenario.has_early_exercise
            return 1e-3 + states * periods * (2e-3 if is_watched else 3e-4 if is_slow else 7e-5)
    if scenario.product == "american":
        return 3e-3 * (1 + len(scenario.vol.knots) + len(scenario.rate.knots) + len(scenario.dividend.knots))
    if scenario.product == "bermudan":
        return 7e-4 + 1.3e-4 * (scenario.monitoring or 1)
    claims = 2 if scenario.right == "call" and scenario.rebate else 1
    if scenario.monitoring is None:
        return claims * 5e-4 * (1 + len(scenario.vol.knots) + len(scenario.rate.knots))
    return claims * (6e-4 + 5e-5 * scenario.monitoring)


METHOD = Method(
    name="pde",
    kind="exact",
    products=ALL_SCHEDULED_PRODUCTS,
    terms=ALL_SCHEDULED_TERMS,
    models=(BLACK_SCHOLES, LEVY, LOCAL, "heston"),
    price=price,
    why_not=needs(finite_expiry, at_most(MAX_DATES), why_not),
    cost=cost,
    summary="finite differences, extrapolated: any dates, curves, barriers and dividends, and early exercise",
)
