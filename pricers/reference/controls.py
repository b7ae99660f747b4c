"""The known mean of the barriers' control variate, which is their European."""

import math

from pricers.reference.payoffs.options import Option
from pricers.reference.steps import PathSteps


def lognormal_value(option: Option, spot: float, steps: PathSteps) -> float | None:
    """The option's price with no barrier, by Black's formula. None where the final spot is not lognormal."""
    deviation = math.sqrt(steps.variance[-1])
    if steps.model or not deviation:
        return None
    centre = (math.log(spot / option.strike) + float(steps.log_forwards[-1])) / deviation
    scale = (-1.0 if option.is_call else 1.0) / math.sqrt(2.0)
    in_cash = option.cash * steps.discount * math.erfc(scale * (centre - 0.5 * deviation))
    return 0.5 * (in_cash + option.shares * spot * steps.share * math.erfc(scale * (centre + 0.5 * deviation)))
