"""The fast Hilbert transform method for any discrete schedule, under Black-Scholes or a Lévy model.

The source is Feng and Linetsky (2008) for barriers, and Feng and Lin (2013) for exercise. Going back from the expiry,
the value's transform is cut to each event's region by the sinc expansion of the Hilbert transform, a Toeplitz product
by FFT, and multiplied by the step's characteristic function. Delta and gamma invert today's transform times powers
of the frequency.

With a diffusion, the error falls exponentially with the number of frequencies, and the cost of m dates grows as
m^1.5 log m. Jumps alone may need a filter, and then the error falls as a power.
"""

import math
from dataclasses import replace

from pricers.contracts.events import Exercise, Schedule
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.contracts.schedule import SCHEDULED_TERMS, schedule_of
from pricers.engines.claims import claims_of
from pricers.engines.fourier.grids import solve
from pricers.engines.fourier.limits import cost, why_not
from pricers.engines.fourier.pieces import Interval
from pricers.engines.fourier.problem import Problem
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.result import Boundary, Result


def roll_back(scenario: Scenario, schedule: Schedule, tolerance: float | None = None, greeks: bool = False) -> Result:
    if schedule.is_continuous:
        return Result.not_applicable("needs discrete monitoring")
    claims = [part for claim in claims_of(scenario, schedule) for part in claim.by_parity() or (claim,)]
    problems = [(claim, Problem.of(claim)) for claim in claims if any(it.at_end for it in claim.schedule.periods)]
    total, exercised = Derivatives(), {}
    for claim, problem in problems:
        solution = solve(problem, scenario.notional, tolerance and tolerance / len(problems), greeks)
        total += claim.in_spot(solution.derivatives)
        for date, ends in solution.exercised.items():
            low, high = sorted(scenario.spot * math.exp(-end if claim.in_shares else end) for end in ends)
            exercised[float(problem.steps.times[date])] = low, high
    result = result_of(scenario, total, greeks)
    if result.price is None or not any(problem.has_exercise for _, problem in problems):
        return result
    return replace(result, boundary=_boundary(scenario, schedule, exercised))


def result_of(scenario: Scenario, derivatives: Derivatives, greeks: bool) -> Result:
    """With no jumps, a derivative is unsettled only on a kink that no step smooths. That is left to differences."""
    return derivatives.result(scenario.spot, greeks and (scenario.has_jumps or max(derivatives.errors) < math.inf))


def _boundary(scenario: Scenario, schedule: Schedule, exercised: dict[float, Interval]) -> Boundary:
    """From the lowest and highest spot of exercise at each time. At the expiry it is wherever the payoff is paid."""
    last = schedule.periods[-1]
    rights = [event.region for event in schedule.events() if isinstance(event, Exercise)]
    region = (rights or [event.region for event in last.at_end])[-1]
    spots = sorted(({last.end: (region.low, region.high)} | exercised).items(), reverse=True)
    is_call = region.low > 0.0 and region.high == math.inf
    levels, far_levels = zip(*(ends if is_call else ends[::-1] for _, ends in spots), strict=True)
    is_band = any(0.0 < level < math.inf for level in far_levels)
    return Boundary(tuple(scenario.expiry - time for time, _ in spots), levels, far_levels if is_band else None)


def _price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    schedule = schedule_of(scenario)
    result = roll_back(scenario, schedule, tolerance, greeks)
    if (
        scenario.product == "bermudan" and result.price is not None and not result.boundary
    ):  # its one date is the expiry
        return replace(result, boundary=_boundary(scenario, schedule, {}))
    return result


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=("european", *BARRIER_PRODUCTS, "bermudan"),
    price=_price,
    why_not=why_not,
    cost=cost,
    summary="Feng-Linetsky fast Hilbert transform: any discrete dates, curves and step barriers, and early exercise",
    terms=SCHEDULED_TERMS,
    models=(BLACK_SCHOLES, LEVY),
)
