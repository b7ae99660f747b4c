"""A discrete lookback priced as if it were watched continuously. The error is of order m^-1/2."""

from pricers.approximations.continuity import as_continuous, cost, why_not_continuous
from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.engines.quadrature import lookback as quadrature
from pricers.formulas import lookback as closed_form
from pricers.formulas.flat import why_not_flat_and_continuous
from pricers.method import Method
from pricers.result import Result, without_estimates


def _price(scenario: Scenario, greeks: bool = False) -> Result:
    twin = as_continuous(scenario)
    if why_not_flat_and_continuous(twin):
        return without_estimates(quadrature.price_many([twin], greeks=greeks)[0])
    return without_estimates(closed_form.price(twin, greeks))


METHOD = Method(
    name="continuous",
    kind="approximation",
    products=LOOKBACK_PRODUCTS,
    price=_price,
    why_not=why_not_continuous,
    cost=cost,
    watches_continuously=True,
    summary="the discrete contract priced as if continuous",
)
