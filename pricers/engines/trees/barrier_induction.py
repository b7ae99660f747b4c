"""Backward induction over the dates, on states that have the barrier midway between two of them."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.barrier_claims import Claim, claims_of
from pricers.engines.trees.layers import MAX_DATES, REACH, Scheme, spacing_for
from pricers.formulas.legs import legs_of, settled
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import GROSS_ERROR, clamped_approximation
from pricers.numerics.jit import kernel
from pricers.result import Result, without_estimates

FINENESS = 0.033


@kernel
def _knock_out(values: Floats, lower: float, upper: float, hit: float) -> None:
    """Barriers are on the states' index. A cell that one of them runs through dies in proportion."""
    for state in range(len(values)):
        alive = max(min(state + 0.5, upper) - max(state - 0.5, lower), 0.0)
        values[state] = hit + alive * (values[state] - hit)


def _spacing(claim: Claim, scheme: Scheme) -> float:
    """Fit a whole number of cells into the narrowest corridor, so that both of its barriers lie midway."""
    spacing = spacing_for(claim.variances, FINENESS, scheme)
    corridor = float((claim.upper - claim.lower).min())
    if math.isinf(corridor) or corridor < scheme.finest(claim.variances):
        return spacing
    return corridor / math.ceil(corridor / spacing)


def _origins(claim: Claim, spacing: float, furthest: Floats) -> Floats:
    """A state for each date, half a cell from the barrier that is nearer the paths.

    A step too short to branch cannot move from one grid to another, so it keeps the grid of the date before.
    """
    nearer = np.where(np.abs(claim.lower) <= np.abs(claim.upper), claim.lower, claim.upper)
    free = (np.abs(nearer) < furthest + spacing) & (claim.variances > 0.25 * spacing**2)
    latest = np.maximum.accumulate(np.where(free, np.arange(1, len(free) + 1), 0))
    return np.concatenate(([0.0], nearer + 0.5 * spacing))[latest]


def _value(claim: Claim, scheme: Scheme) -> float:
    spacing = _spacing(claim, scheme)
    furthest = REACH * np.sqrt(np.cumsum(claim.variances))
    # One dead state past a barrier stands for all of them.
    bottoms = np.clip(claim.lower - spacing, -furthest, furthest)
    tops = np.clip(claim.upper + spacing, -furthest, furthest)
    origins = _origins(claim, spacing, furthest)
    firsts = origins + spacing * np.floor((bottoms - origins) / spacing)
    counts = [1, *(np.ceil((tops - firsts) / spacing).astype(int) + 1).tolist()]
    starts = (-np.diff(firsts, prepend=0.0) / spacing).tolist()
    lower, upper = (claim.lower - firsts) / spacing, (claim.upper - firsts) / spacing
    # Until the paths have spread, they sit on one state, which is either dead or alive.
    unspread = furthest < spacing
    alive = (claim.lower < 0.0) & (claim.upper > 0.0)
    lower[unspread], upper[unspread] = np.where(alive, -np.inf, np.inf)[unspread], np.inf
    dates = np.column_stack((lower, upper, claim.hits, claim.variances / spacing**2)).tolist()

    values = claim.payoff(firsts[-1] + spacing * np.arange(counts[-1]))
    for step in range(len(dates) - 1, -1, -1):
        below, above, hit, variance = dates[step]
        _knock_out(values, below, above, hit)
        values = scheme.roll_back(values, starts[step], counts[step], variance)
    return float(values[0])


def price_by(scheme: Scheme, scenario: Scenario) -> Result:
    if known := settled(scenario):
        return without_estimates(known)
    legs = legs_of(scenario)
    value = legs.constant + sum(_value(claim, scheme) for claim in claims_of(scenario, legs))
    return clamped_approximation(value, scenario.notional, most=GROSS_ERROR)


def why_not(scenario: Scenario) -> str | None:
    if scenario.monitoring is None:
        return "needs discrete monitoring"
    if scenario.monitoring > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    return None
