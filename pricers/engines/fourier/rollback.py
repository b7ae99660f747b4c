"""The fast Hilbert transform method for any discrete schedule, under Black-Scholes or a Lévy model.

The source is Feng and Linetsky (2008) for barriers, and Feng and Lin (2013) for exercise. Going back from the expiry,
the value's transform is cut to each event's region by the sinc expansion of the Hilbert transform, a Toeplitz product
by FFT, and multiplied by the step's characteristic function. Delta and gamma invert today's transform times powers
of the frequency. A cash dividend is taken in the spot, between two transforms.

With a diffusion, the error falls exponentially with the number of frequencies, and the cost of m dates grows as
m^1.5 log m. Jumps alone may need a filter, and then the error falls as a power.
"""

import math

from pricers.contracts.events import Schedule
from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_TERMS, DATED_PRODUCTS, schedule_of
from pricers.engines.boundary import with_boundary
from pricers.engines.claims import claims_of
from pricers.engines.fourier.grids import solve
from pricers.engines.fourier.limits import cost, why_not
from pricers.engines.fourier.problem import Problem
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.result import Result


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
            spots = [scenario.spot * math.exp(-end if claim.in_shares else end) for end in ends]
            exercised[float(problem.steps.times[date])] = spots
    result = result_of(scenario, total, greeks)
    # A put is exercised both under a cash dividend and above it, which is no one region.
    return result if scenario.cash_dividends else with_boundary(result, scenario, schedule, exercised)


def result_of(scenario: Scenario, derivatives: Derivatives, greeks: bool) -> Result:
    """With no jumps, a derivative is unsettled only on a kink that no step smooths. That is left to differences."""
    return derivatives.result(scenario.spot, greeks and (scenario.has_jumps or max(derivatives.errors) < math.inf))


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=(*DATED_PRODUCTS, "autocallable"),
    price=lambda scenario, tolerance=None, greeks=False: roll_back(scenario, schedule_of(scenario), tolerance, greeks),
    why_not=why_not,
    cost=cost,
    summary="Feng-Linetsky fast Hilbert transform: any discrete dates, curves and step barriers, and early exercise",
    terms=ALL_SCHEDULED_TERMS,
    models=(BLACK_SCHOLES, LEVY),
)
