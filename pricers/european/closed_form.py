"""The Black-Scholes-Merton formula. Curves enter only through their integrals, so it is exact for them too."""

import math

from pricers.contracts import Scenario
from pricers.method import Method
from pricers.numerics.normal import normal_cdf
from pricers.result import Result

ROUNDING = 4e-15  # of the sum of the terms that a formula subtracts from one another


def black(sign: float, share: float, cash: float, deviation: float) -> float:
    """The option to swap `cash` for `share`, both as present values; `sign` is 1 for a call, -1 for a put."""
    if deviation == 0.0 or cash == 0.0 or share == 0.0:
        return max(sign * (share - cash), 0.0)
    d1 = math.log(share / cash) / deviation + 0.5 * deviation
    return max(sign * (share * normal_cdf(sign * d1) - cash * normal_cdf(sign * (d1 - deviation))), 0.0)


def discount(scenario: Scenario) -> float:
    """The present value of one unit of cash at the expiry."""
    return math.exp(-scenario.rate.integral(scenario.expiry))


def share_value(scenario: Scenario) -> float:
    """The present value of one share at the expiry."""
    return scenario.spot * math.exp(-scenario.dividend.integral(scenario.expiry))


def vanilla(scenario: Scenario) -> float:
    """The European option with the scenario's right, strike and expiry."""
    deviation = math.sqrt(scenario.vol.squared().integral(scenario.expiry))
    return black(scenario.sign, share_value(scenario), scenario.strike * discount(scenario), deviation)


def _price(scenario: Scenario) -> Result:
    return Result(vanilla(scenario), ROUNDING * (share_value(scenario) + scenario.strike * discount(scenario)))


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=("european",),
    price=_price,
    summary="Black-Scholes-Merton, with any curves",
)
