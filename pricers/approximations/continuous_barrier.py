"""A discrete barrier or touch priced as if it were watched continuously. The error is of order m^-1/2."""

from collections.abc import Sequence

from pricers.approximations.continuity import as_continuous, cost, why_not_continuous
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.engines.quadrature import forward as quadrature
from pricers.formulas import barrier as closed_form
from pricers.formulas.flat import why_not_flat_and_continuous
from pricers.method import Method
from pricers.result import Result, without_estimates


def continuous_prices(scenarios: Sequence[Scenario], greeks: bool) -> list[Result]:
    """Prices of continuous contracts: in closed form where there is one, and by quadrature otherwise."""
    stepped = [scenario for scenario in scenarios if why_not_flat_and_continuous(scenario)]
    integrated = dict(zip(stepped, quadrature.price_many(stepped, greeks=greeks), strict=True))
    return [without_estimates(integrated.get(twin) or closed_form.price(twin, greeks)) for twin in scenarios]


def _price_many(scenarios: Sequence[Scenario], greeks: bool = False) -> list[Result]:
    return continuous_prices([as_continuous(scenario) for scenario in scenarios], greeks)


METHOD = Method(
    name="continuous",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    price_many=_price_many,
    why_not=why_not_continuous,
    cost=cost,
    watches_continuously=True,
    summary="the discrete contract priced as if continuous",
)
