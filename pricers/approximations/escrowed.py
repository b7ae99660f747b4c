"""The escrowed model of cash dividends: the same contract with none, on the spot less their present value.

Each is discounted at the rate less the yield, so the forward at the expiry is kept. The vol, strike and barriers stay
as they are. So the variance is too low, a barrier is met too early or too late, and nobody exercises for a dividend.
The error has no estimate. It runs the first of `closed_form`, `andersen_lake`, `quadrature`, `pde` and `convolution`
that prices what is left, at that one's cost.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from pricers.approximations.continuous import TERMS
from pricers.approximations.stand_ins import cost_of, stand_in_prices, why_not_priced
from pricers.contracts.curves import SAME_TIME
from pricers.contracts.scenario import PRODUCTS, Scenario
from pricers.method import Method
from pricers.result import Result


def escrowed(scenario: Scenario) -> Scenario:
    def present_value(time: float, cash: float) -> float:
        kept = math.prod(1.0 - part for when, part in scenario.proportional_dividends if when <= time + SAME_TIME)
        return cash * math.exp(scenario.dividend.integral(time) - scenario.rate.integral(time)) / kept

    held_back = sum(present_value(*dividend) for dividend in scenario.cash_dividends)
    return replace(scenario, spot=scenario.spot - held_back, cash_dividends=())


def _price_many(scenarios: Sequence[Scenario], greeks: bool = False) -> list[Result]:
    results = stand_in_prices([escrowed(scenario) for scenario in scenarios], greeks)
    # The rate moves the escrowed spot too, so rho is left to differences.
    return [replace(result, greeks=result.greeks and result.greeks._replace(rho=None)) for result in results]


def _why_not(scenario: Scenario) -> str | None:
    if not scenario.cash_dividends:
        return "needs cash dividends"
    twin = escrowed(scenario)
    return why_not_priced(twin) if twin.spot > 0.0 else "the dividends are worth the whole spot"


METHOD = Method(
    name="escrowed",
    kind="approximation",
    products=PRODUCTS,
    terms=(*TERMS, "parisian", "parisian_count", "parisian_so_far", "average", "fixings_so_far", "running_average"),
    price_many=_price_many,
    why_not=_why_not,
    cost=lambda scenario: 1e-4 if _why_not(scenario) else cost_of(escrowed(scenario)),
    summary="cash dividends taken off today's spot at their present value",
)
