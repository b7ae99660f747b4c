"""A discrete lookback priced as if it were watched continuously. The error is of order m^-1/2."""

from pricers.continuity import as_continuous, cost, why_not_continuous
from pricers.contracts import LOOKBACK_PRODUCTS, Scenario
from pricers.flat import why_not_flat_and_continuous
from pricers.lookback import closed_form, quadrature
from pricers.method import Method
from pricers.result import Result
from pricers.slopes import without_estimates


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
    summary="the discrete contract priced as if continuous",
)
