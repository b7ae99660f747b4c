"""Backward integration of any schedule, on Gauss-Legendre panels that are split at every kink and jump.

Payoffs are integrated in closed form, and the value of carrying on over panels. Beside a very short or quiet step the
panels are graded towards the later dates' kinks, and interpolated. The error falls faster than any power of the panel
width; the cost grows as m^1.5. After AitSahlia and Lai (1997). Delta and gamma are the first step's integral, against
the derivatives of its Gaussian. Continuous barriers are left to the forward density of the paths that survive them.
"""

import math
from dataclasses import replace

from pricers.contracts.events import Exercise, Period, Schedule
from pricers.contracts.scenario import Scenario
from pricers.engines.boundary import with_boundary
from pricers.engines.claims import Claim, claims_of
from pricers.engines.quadrature.continuous import KilledClaim, why_not_killed
from pricers.engines.quadrature.discrete import DiscreteClaim, Sweeps, can_charge
from pricers.engines.quadrature.forward import RELATIVE_TOLERANCE
from pricers.engines.settled import settled
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.clamps import clamped
from pricers.numerics.refinement import refine_derivatives
from pricers.result import Greeks, Result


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
    if is_continuous:
        claims = [part for claim in claims for part in claim.by_parity() or [claim]]
    for claim in claims:
        if claim.schedule.is_continuous and (reason := why_not_killed(claim)):
            return Result.not_applicable(reason)
    solvers = [_solver(claim, spot, origin, {} if sweeps is None else sweeps) for claim in claims]

    def at(level: int) -> Derivatives:
        total = Derivatives()
        for claim, solver in zip(claims, solvers, strict=True):
            total += (spot / origin if claim.in_shares else 1.0) * claim.in_spot(solver.at(level, greeks))
        return total

    low = -math.inf if any(map(can_charge, schedule.events())) else 0.0
    found = refine_derivatives(at, tolerance or RELATIVE_TOLERANCE * scenario.notional, low=low)
    result = clamped(found.values[0], found.errors[0], low)
    if greeks and result.price is not None:  # a Greek that is left out is taken from differences
        own = (greek if greek and greek.value is not None else None for greek in found.greeks(spot))
        result = replace(result, greeks=Greeks(*own))
    exercised, in_shares = {}, bool(claims) and claims[0].in_shares
    if exercise and isinstance(solver := solvers[0], DiscreteClaim):
        for date, regions in solver.sweep.regions.items():  # of several on one date, the one nearest the money
            ends = regions[0 if (exercise.region.low == 0.0) == in_shares else -1]
            exercised[schedule.periods[date].end] = [origin * math.exp(-end if in_shares else end) for end in ends]
    return with_boundary(result, scenario, schedule, exercised)


def _solver(claim: Claim, spot: float, origin: float, sweeps: Sweeps) -> DiscreteClaim | KilledClaim:
    if claim.schedule.is_continuous:
        killed = KilledClaim(claim)
        if not killed.walk.derivatives.is_free:
            return killed
        claim = replace(claim, schedule=Schedule([Period(end, at_end) for end, at_end, _ in claim.schedule.periods]))
    return DiscreteClaim(claim, math.log(origin / spot if claim.in_shares else spot / origin), origin, sweeps)
