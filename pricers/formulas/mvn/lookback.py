"""Guillaume's explicit formula for a lookback with n fixings (2006, propositions 1 and 2, appendix 2).

Covers any dates and curves. The price is a sum over the fixing that sets the extreme. Each term is the
product of two multivariate normal integrals, since the steps before that fixing and those after it are
independent. Up to four fixings his reductions are exact to rounding. Beyond that the integrals are seeded
quasi-Monte Carlo, whose error falls a little more slowly than 1 / points, at a cost of m^2.

His parities 20 and 21 need the extreme to be beyond the strike. A floating strike is priced from the expected
extreme instead, with the expiry as one more fixing, which holds always.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.mvn import barrier
from pricers.formulas.mvn.walk_sampling import Estimate, probability, put, sample_until
from pricers.formulas.reflection import effective_strike, settled, size_of
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.numerics.walk_box import EXACT_DATES
from pricers.result import Result

POINTS = 512  # in each scramble
_TIE = 1e-300  # equal fixings, after a step with no vol and no drift, count for the earliest


def _below(count: int, limit: float) -> tuple[Floats, Floats]:
    return np.full(count, -np.inf), np.full(count, limit)


def _beyond(scenario: Scenario, level: float | None, fixings: int, points: int) -> Estimate:
    """The expected amount by which the extreme passes `level`; with no level, the expected extreme."""
    steps, tilt = steps_of(scenario), 1.0 if scenario.tracks_maximum else -1.0
    means, variances = steps.means[:fixings], steps.variances[:fixings]
    forwards = scenario.spot * np.exp(np.cumsum(steps.carry))
    strike = math.inf if level is None else tilt * math.log(scenario.spot / level)
    # The numeraire that bounds the payoff: the share for a maximum, and cash for a put on the minimum.
    by_share = level is None or scenario.tracks_maximum
    backward_means = -tilt * (means + variances if by_share else means)

    total = Estimate.exact(0.0)
    for count in range(1, fixings + 1):
        # Looking back from this fixing, no earlier one is as far out. The last step back reaches today.
        lower, upper = _below(count, 0.0)
        upper[-1] = math.inf
        best_so_far = put(lower, upper, backward_means[:count][::-1], variances[:count][::-1], strike, points)
        later = _below(fixings - count, _TIE)
        stays_best = probability(*later, tilt * means[count:], variances[count:], points)
        numeraire = level if level is not None and not by_share else float(forwards[count - 1])
        total += numeraire * best_so_far.times(stays_best)
    return total


def _estimate(scenario: Scenario, points: int) -> Estimate:
    assert scenario.monitoring is not None
    cash = discount(scenario)
    if scenario.product == "lookback_fixed":
        strike, locked = effective_strike(scenario)
        return cash * (Estimate.exact(locked) + _beyond(scenario, strike, scenario.monitoring, points))
    level = scenario.running_extreme
    extreme = _beyond(scenario, level, _fixings(scenario), points)
    if level is not None:
        extreme = Estimate.exact(level) + -scenario.sign * extreme
    return scenario.sign * (Estimate.exact(share_value(scenario)) + -cash * extreme)


def _fixings(scenario: Scenario) -> int:
    adds_expiry = scenario.product == "lookback_floating" and scenario.window_end < scenario.expiry
    return (scenario.monitoring or 0) + adds_expiry


def price(scenario: Scenario, tolerance: float | None = None) -> Result:
    if known := settled(scenario):
        return known
    value, error = sample_until(partial(_estimate, scenario), POINTS, tolerance)
    return clamped(value, error + 1e-14 * (size_of(scenario) + abs(value)))


def cost(scenario: Scenario) -> float:
    fixings = _fixings(scenario)
    return 5e-4 * fixings if fixings <= EXACT_DATES else 3e-4 * fixings**2


SUMMARY = f"Guillaume's multivariate normal formula: any dates and curves, up to {barrier.MAX_DATES} fixings"
METHOD = replace(barrier.METHOD, products=LOOKBACK_PRODUCTS, price=price, cost=cost, summary=SUMMARY)
