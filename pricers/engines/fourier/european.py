"""A European by one Fourier inversion: the Hilbert transform method with a single date, under any model.

The error falls exponentially with the number of frequencies, or, where the characteristic function decays
slowly, fast but for strikes next to the peak of the law. Of the put and the call it takes the one whose numeraire
leaves the lighter tails, and the other by parity.
"""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.fourier.grids import value_of
from pricers.engines.fourier.payments import option_claim
from pricers.engines.fourier.planning import increments_to_expiry
from pricers.formulas.european import discount, share_value
from pricers.greeks.arrays_of_derivatives import Derivatives, orders_for
from pricers.method import Method
from pricers.models.base.steps import NO_VARIANCE
from pricers.result import Result

RELATIVE_TOLERANCE = 1e-12  # of the spot


def is_random(scenario: Scenario) -> bool:
    return scenario.has_jumps or scenario.vol.squared().integral(scenario.expiry) > NO_VARIANCE


def vanilla_slopes(scenario: Scenario, tolerance: float | None, orders: int) -> Derivatives:
    """The European option with the scenario's right, strike and expiry."""
    share, cash = share_value(scenario), scenario.strike * discount(scenario)
    forward = Derivatives.exponential(share, 1.0, orders) + Derivatives.exponential(-cash, 0.0, orders)
    if not is_random(scenario):
        return float(scenario.sign * (share - cash) > 0.0) * scenario.sign * forward

    step = increments_to_expiry(scenario)
    is_call = step.tilted().spreads(0)[0] * share < step.spreads(0)[0] * cash
    step, sign, numeraire = (step.tilted(), 1.0, share) if is_call else (step, -1.0, cash)
    everywhere = np.full(1, np.inf)
    claim = option_claim(step, -everywhere, everywhere, sign, math.log(cash / share), float(is_call))
    aim = (tolerance or RELATIVE_TOLERANCE * scenario.spot) / numeraire
    option = numeraire * value_of(claim, aim, tolerance is not None, orders)
    return option if sign == scenario.sign else option + scenario.sign * forward


def _price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    return vanilla_slopes(scenario, tolerance, orders_for(greeks and is_random(scenario))).result(scenario.spot)


def _cost(scenario: Scenario) -> float:
    return 2e-2 if scenario.has_jumps else 1e-3


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=("european",),
    price=_price,
    cost=_cost,
    summary="Fourier inversion of the characteristic function: any curves",
    levy=True,
)
