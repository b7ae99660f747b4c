"""Barriers and touches as multivariate normal integrals (Guillaume, 2006, section 3).

Covers one or two barriers with any steps, dates and curves. Positions are standardised by the cumulative
variance: his equations 25 to 28 hold only for a flat vol. Up to four dates, the expiry included, his
reductions are exact to rounding. Beyond that the integrals are seeded quasi-Monte Carlo, whose error falls a
little more slowly than 1 / points, at a cost of m for an option and m^2 for cash at the hit.
"""

import math
from functools import partial

import numpy as np

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import last_digit, legs_of, log_barriers, settled, size_of
from pricers.formulas.mvn.walk_sampling import MAX_STEPS, Estimate, probability, put, sample_until
from pricers.method import Method
from pricers.models.base.steps import steps_of
from pricers.needs import at_most, discrete_dates, needs
from pricers.numerics.clamps import clamped
from pricers.numerics.walk_box import EXACT_DATES
from pricers.result import Result

MAX_DATES = MAX_STEPS - 1  # the expiry may add a step
POINTS = 2048  # in each scramble


def _estimate(scenario: Scenario, points: int) -> Estimate:
    legs, steps = legs_of(scenario), steps_of(scenario)
    lower, upper = log_barriers(scenario, steps)
    means, variances = steps.means, steps.variances
    total = Estimate.exact(legs.constant)
    if legs.knock_out:
        strike = math.log(scenario.strike / scenario.spot)
        if scenario.right == "call":  # with the share as numeraire, a put on the mirrored walk
            option = share_value(scenario) * put(-upper, -lower, -means - variances, variances, -strike, points)
        else:
            option = scenario.strike * discount(scenario) * put(lower, upper, means, variances, strike, points)
        total += legs.knock_out * option

    # Summed by parts, cash at the hit weights the survival to each date by the next step's loss of discount.
    discounts = steps.discounts[: steps.monitored]
    total += Estimate.exact(legs.hit * discounts[0])
    weights = legs.hit * np.diff(discounts, append=0.0)
    weights[-1] += legs.survival
    for count, weight in enumerate(weights.tolist(), 1):
        if weight:
            share = 1 if count == len(weights) else 4  # the earlier dates weigh little
            walk = lower[:count], upper[:count], means[:count], variances[:count]
            total += weight * probability(*walk, points // share)
    return total


def price(scenario: Scenario, tolerance: float | None = None) -> Result:
    if known := settled(scenario):
        return known
    value, error = sample_until(partial(_estimate, scenario), POINTS, tolerance)
    return clamped(value, error + size_of(scenario) * (1e-14 + last_digit(scenario)))


def cost(scenario: Scenario) -> float:
    dates = scenario.monitoring or 0
    if dates + (scenario.window_end < scenario.expiry) <= EXACT_DATES:
        return 1e-3
    return 1e-3 * dates * (2.0 + dates / 8.0 if scenario.rebate_at == "hit" else 1.0)


METHOD = Method(
    name="mvn",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=needs(discrete_dates, at_most(MAX_DATES)),
    cost=cost,
    discounts_lag=True,
    summary=f"Guillaume's multivariate normal integrals: any curves and barriers, up to {MAX_DATES} dates",
)
