"""Backward integration of any schedule, on Gauss-Legendre panels that are split at every kink and jump.

Payoffs are integrated in closed form, and the value of carrying on over panels. Beside a very short or quiet step the
panels are graded towards the later dates' kinks, and interpolated. The error falls faster than any power of the panel
width; the cost grows as m^1.5. After AitSahlia and Lai (1997). Delta and gamma are the first step's integral, against
the derivatives of its Gaussian. Runs of like dates take all their states at once. Continuous barriers are left to the
forward density of the paths that survive them, which takes no cash dividend and no exercise.
Barriers and touches with only the first release's terms go to `forward`, which serves a ladder of strikes at once.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pricers.contracts.counts import typical_counts
from pricers.contracts.dates import knock_in_dates
from pricers.contracts.events import Exercise, Schedule
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_TERMS, DATED_PRODUCTS, schedule_of
from pricers.engines.boundary import kink_span, with_boundary
from pricers.engines.claims import Claim, claims_of
from pricers.engines.quadrature import forward
from pricers.engines.quadrature.continuation import LONGEST_TOEPLITZ, LONGEST_UNIFORM
from pricers.engines.quadrature.continuous import KilledClaim, knock_outs_of, why_not_killed
from pricers.engines.quadrature.discrete import DiscreteClaim, Sweeps
from pricers.engines.quadrature.forward import RELATIVE_TOLERANCE
from pricers.engines.quadrature.runs import MOST_UNEVEN, NARROWEST
from pricers.engines.settled import settled
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method, in_groups
from pricers.models.base.steps import steps_of
from pricers.numerics.clamps import clamped
from pricers.numerics.panels.meshes import REACH
from pricers.numerics.refinement import refine_derivatives
from pricers.result import Greeks, Result

MAX_DATES = 10_000
MAX_SECONDS = 3.0  # by `cost`
_MOST_SWEEPS = 64  # that are kept for other scenarios


def roll_back(
    scenario: Scenario,
    schedule: Schedule,
    tolerance: float | None = None,
    greeks: bool = False,
    sweeps: Sweeps | None = None,
) -> Result:
    """`sweeps` keeps the work that other spots and strikes can use. It changes no result."""
    spot, is_continuous = scenario.spot, schedule.is_continuous
    if is_continuous and (known := settled(scenario, schedule)):
        return known
    exercise = next((event for event in schedule.events() if isinstance(event, Exercise)), None)
    # With exercise, claims are stated at a level of the contract instead of the spot, so the sweep is free of both.
    levels = exercise.region[:2] if exercise and not is_continuous else ()
    origin = next((level for level in levels if 0.0 < level < math.inf), spot)
    claims = claims_of(scenario if origin == spot else replace(scenario, spot=origin), schedule)
    claims = [part for claim in claims for part in knock_outs_of(claim)]
    for claim in claims:
        if claim.schedule.is_continuous and (reason := why_not_killed(claim)):
            return Result.not_applicable(reason)
    solvers = [_solver(claim, spot, origin, {} if sweeps is None else sweeps) for claim in claims]

    def at(level: int) -> Derivatives:
        total = Derivatives()
        for claim, solver in zip(claims, solvers, strict=True):
            total += (spot / origin if claim.in_shares else 1.0) * claim.in_spot(solver.at(level, greeks))
        return total

    low = -math.inf if schedule.can_charge else 0.0
    found = refine_derivatives(at, tolerance or RELATIVE_TOLERANCE * scenario.notional, low=low)
    result = clamped(found.values[0], found.errors[0], low)
    if greeks and result.price is not None:  # a Greek that is left out is taken from differences
        own = (greek if greek and greek.value is not None else None for greek in found.greeks(spot))
        result = replace(result, greeks=Greeks(*own))
    exercised, in_shares = {}, bool(claims) and claims[0].in_shares
    if exercise and isinstance(solver := solvers[0], DiscreteClaim):
        for date, regions in solver.sweep.regions.items():  # of several on one date, the one nearest the money
            ends = regions[0 if (exercise.region.low == 0.0) == in_shares else -1]
            exercised[solver.times[date]] = [origin * math.exp(-end if in_shares else end) for end in ends]
    return with_boundary(result, scenario, schedule, exercised)


def _solver(claim: Claim, spot: float, origin: float, sweeps: Sweeps) -> DiscreteClaim | KilledClaim:
    if claim.schedule.is_continuous:
        killed = KilledClaim(claim)
        if not killed.walk.derivatives.is_free:
            return killed
        claim = replace(claim, schedule=Schedule([period._replace(throughout=()) for period in claim.schedule.periods]))
    return DiscreteClaim(claim, math.log(origin / spot if claim.in_shares else spot / origin), origin, sweeps)


def goes_forward(scenario: Scenario) -> bool:
    return scenario.product in BARRIER_PRODUCTS and not scenario.has_later_terms


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    def price_group(group: list[Scenario]) -> Iterator[Result]:
        if goes_forward(group[0]):
            yield from forward.price_many(group, tolerance, greeks)
            return
        sweeps = Sweeps()
        for scenario in group:
            yield roll_back(scenario, schedule_of(scenario), tolerance, greeks, sweeps)
            while len(sweeps) > _MOST_SWEEPS:
                del sweeps[next(iter(sweeps))]

    return in_groups(scenarios, goes_forward, price_group)


def why_not(scenario: Scenario) -> str | None:
    if goes_forward(scenario):
        return forward.why_not(scenario)
    if scenario.exercise == "american":
        return "takes exercise only on dates"
    if scenario.monitoring is None:
        return None
    if max(scenario.monitoring, len(knock_in_dates(scenario))) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    if cost(scenario) > MAX_SECONDS:
        if typical_counts(scenario) > 1:
            return "costs too much: it needs a state for each count, on each of these dates"
        return "costs too much: with this many dates and so low a vol, the value has too many sharp kinks"
    return None


def cost(scenario: Scenario) -> float:
    drops = 2e-3 * len(scenario.cash_dividends) * typical_counts(scenario)
    if scenario.product == "european":
        return 3e-4 + drops
    if scenario.monitoring is None or goes_forward(scenario):
        return forward.cost(scenario) + drops
    dates, counts = scenario.monitoring, typical_counts(scenario)
    if scenario.product == "autocallable":
        face = 2.0 * _state_cost(scenario, dates + len(knock_in_dates(scenario)), dates)
        return drops + face + counts * _state_cost(scenario, dates, 2)
    knocks_in = "in" in (scenario.knock, scenario.lower_knock, scenario.upper_knock) and scenario.product == "barrier"
    return drops + (counts + knocks_in) * _state_cost(scenario, dates, 2 + len(scenario.proportional_dividends))


def _state_cost(scenario: Scenario, dates: int, breaks: int) -> float:
    """Of one state on so many dates. `breaks` is about how many of them interrupt a run."""
    drift, gap = kink_span(scenario)
    is_flat = scenario.rate.is_flat and scenario.dividend.is_flat
    has_dividends = scenario.cash_dividends or scenario.proportional_dividends
    span, kinks = drift + gap, dates if scenario.has_early_exercise and (gap or has_dividends or not is_flat) else 0
    variance = scenario.vol.squared().integral(scenario.expiry)
    span += 2.0 * REACH * math.sqrt(variance)
    sample, longest = [math.sqrt(variance / dates)], LONGEST_TOEPLITZ if scenario.dates is None else LONGEST_UNIFORM
    if not scenario.vol.is_flat or scenario.dates is not None:
        deviations = np.sqrt(steps_of(scenario).variances)
        sample = np.sort(deviations)[np.arange(1, 16, 2) * len(deviations) // 16].tolist()
    alone = sum(_date_cost(each, span, kinks, dates, longest) for each in sample) / len(sample)
    has_runs = not scenario.has_early_exercise and 0.0 < max(sample) < math.sqrt(MOST_UNEVEN) * min(sample)
    if has_runs and scenario.product in BARRIER_PRODUCTS and scenario.lower and scenario.upper:
        has_runs = min(scenario.upper.values) > max(scenario.lower.values) * math.exp(NARROWEST * min(sample))
    if has_runs:
        return 4e-4 + min(2 * breaks, dates) * alone + dates * 4e-8 * span / min(sample)
    return 4e-4 + dates * alone * (3.0 if typical_counts(scenario) > 1 else 1.0)  # a count's value has several pieces


def _date_cost(deviation: float, span: float, kinks: int, dates: int, longest: float) -> float:
    if span <= longest * deviation or deviation < 1e-13:
        return 9e-5 + (4e-8 * span / deviation if deviation >= 1e-13 else 0.0)
    # Kinks that overlap share their panels. One that stands alone needs a few for each halving.
    halvings = math.log2(1.0 + 1e-3 * span / (deviation * dates))
    return 1e-3 + 1e-7 * dates + kinks * (1e-5 + 6e-5 * halvings)


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=(*DATED_PRODUCTS, "autocallable"),
    terms=ALL_SCHEDULED_TERMS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="AitSahlia-Lai recursion: any terms on discrete dates, Bermudan exercise included; continuous barriers",
)
