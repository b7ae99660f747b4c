"""Curran (1994): an arithmetic Asian, conditioned on the geometric average of the fixings to come.

The option is taken to pay wherever that average is past one level. Any level gives a lower bound. Curran's is the
strike, less the amount by which the arithmetic average is expected to exceed a geometric one that is at the strike.
Past fixings change the strike. The error has no estimate, and the cost is a sum over the dates.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pricers.approximations import turnbull_wakeman
from pricers.contracts.scenario import Scenario
from pricers.formulas.asian import covariances
from pricers.formulas.european import discount
from pricers.models.base.steps import NO_VARIANCE
from pricers.numerics.clamps import clamped_approximation
from pricers.result import Result


def _price(scenario: Scenario) -> Result:
    (forwards, variances, strike), sign = turnbull_wakeman.still_to_fix(scenario), scenario.sign
    shared = covariances(variances) / len(forwards)  # with the log of the geometric average
    if strike <= 0.0 or (variance := float(shared.mean())) <= NO_VARIANCE:
        return Result(discount(scenario) * max(sign * (float(forwards.sum()) - strike), 0.0))
    mean, deviation = float((np.log(forwards * len(forwards)) - 0.5 * variances).mean()), math.sqrt(variance)
    expected = float(forwards @ np.exp(shared / variance * (math.log(strike) - mean - 0.5 * shared)))
    level = 2.0 * strike - expected  # a very high vol takes it under zero, where every path is past it
    score = (mean - math.log(level)) / deviation if level > 0.0 else math.inf
    value = sign * float(forwards @ ndtr(sign * (score + shared / deviation)) - strike * ndtr(sign * score))
    return clamped_approximation(discount(scenario) * value, scenario.notional)


SUMMARY = "Curran: the arithmetic average conditioned on the geometric one"
METHOD = replace(turnbull_wakeman.METHOD, name="curran", price=_price, summary=SUMMARY)
