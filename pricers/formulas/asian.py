"""The geometric Asian (Kemna and Vorst, 1990), on any dates and curves: the log of the average is normal."""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import Scenario
from pricers.formulas.european import ROUNDING, black, discount
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.models.base.steps import NO_VARIANCE
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.numerics.normal import normal_cdf, normal_pdf
from pricers.result import Result

TERMS = (
    *("right", "strike", "monitoring", "dates", "monitoring_start", "monitoring_end"),
    *("average", "fixings_so_far", "running_average", "proportional_dividends"),
)


def _integrals(curve: StepCurve, times: Floats) -> Floats:
    ends = [0.0, *(knot for knot in curve.knots if knot < times[-1]), float(times[-1])]
    return np.interp(times, ends, [curve.integral(end) for end in ends])


def fixing_moments(scenario: Scenario) -> tuple[Floats, Floats]:
    """For each date: the log of its forward over the spot, and the variance of the log price up to it."""
    times = scenario.monitoring_times()
    growths = _integrals(scenario.rate, times) - _integrals(scenario.dividend, times)
    for time, proportion in scenario.proportional_dividends:
        growths[times >= time - SAME_TIME] += math.log1p(-proportion)
    return growths, _integrals(scenario.vol.squared(), times)


def covariances(variances: Floats) -> Floats:
    """Of each date's log price with the sum of them all. Two dates share the variance up to the earlier."""
    return np.cumsum(variances) + variances * np.arange(len(variances) - 1, -1, -1)


def _price(scenario: Scenario, greeks: bool = False) -> Result:
    (growths, variances), sign, spot = fixing_moments(scenario), scenario.sign, scenario.spot
    count, so_far = len(growths) + scenario.fixings_so_far, scenario.running_average or spot
    power, variance = len(growths) / count, float(covariances(variances).sum()) / count**2
    growth = float((growths - 0.5 * variances).sum()) / count + 0.5 * variance
    share = discount(scenario) * so_far * (spot / so_far) ** power * math.exp(growth)
    cash, deviation = discount(scenario) * scenario.strike, math.sqrt(variance)
    last_digits = ROUNDING * (1.0 + float(np.abs(growths).max() + variances[-1]) + 0.05 * math.sqrt(len(growths)))
    result = clamped(black(sign, share, cash, deviation), last_digits * (share + cash))
    if not greeks or variance <= NO_VARIANCE:
        return result
    d1 = math.log(share / cash) / deviation + 0.5 * deviation
    first, bend = sign * share * normal_cdf(sign * d1), share * normal_pdf(d1) / deviation
    errors = last_digits * (share + bend), last_digits * (share + bend * (2.0 + abs(d1) / deviation))
    return replace(result, greeks=Derivatives.of(first, first + bend, *errors).chained(power).greeks(spot))


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=("asian",),
    terms=TERMS,
    price=_price,
    why_not=lambda scenario: None if scenario.average == "geometric" else "needs a geometric average",
    cost=lambda scenario: 1e-4 + 5e-8 * (scenario.monitoring or 0),
    discounts_lag=True,
    summary="Kemna-Vorst: geometric Asians on any dates and curves",
)
