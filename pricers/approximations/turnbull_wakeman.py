"""Turnbull and Wakeman (1991), as desks use it: the average of the fixings to come is taken to be lognormal.

It has the true mean and variance, and past fixings change the strike. The paper's Edgeworth terms are left out.
The error grows with the variance, and has no estimate. The cost is a sum over the dates.
"""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.asian import TERMS, fixing_moments
from pricers.formulas.european import black, discount
from pricers.method import Method
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped_approximation
from pricers.result import Result


def still_to_fix(scenario: Scenario) -> tuple[Floats, Floats, float]:
    """Each date's part of the average's forward, its log variance, and the strike less the past fixings' part."""
    growths, variances = fixing_moments(scenario)
    count = len(growths) + scenario.fixings_so_far
    past = (scenario.running_average or 0.0) * scenario.fixings_so_far / count
    return scenario.spot * np.exp(growths) / count, variances, scenario.strike - past


def _price(scenario: Scenario) -> Result:
    forwards, variances, strike = still_to_fix(scenario)
    shares = forwards / (forward := float(forwards.sum()))
    from_here = np.cumsum(shares[::-1])[::-1]
    variance = math.log1p((shares * (2.0 * from_here - shares)) @ np.expm1(np.minimum(variances, 700.0)))
    value = black(scenario.sign, forward, strike, math.sqrt(variance) if strike > 0.0 else 0.0)
    return clamped_approximation(discount(scenario) * value, scenario.notional)


METHOD = Method(
    name="turnbull_wakeman",
    kind="approximation",
    products=("asian",),
    terms=TERMS,
    price=_price,
    why_not=lambda scenario: None if scenario.average == "arithmetic" else "needs an arithmetic average",
    cost=lambda scenario: 1e-4 + 5e-8 * (scenario.monitoring or 0),
    discounts_lag=True,
    summary="Turnbull-Wakeman: a lognormal with the arithmetic average's first two moments",
)
