"""A discrete lookback priced as if it were watched continuously. The error is of order m^-1/2."""

from pricers.continuity import as_continuous, cost, why_not_continuous
from pricers.contracts import LOOKBACK_PRODUCTS, Scenario
from pricers.lookback import closed_form, quadrature
from pricers.method import Method
from pricers.result import Result


def _price(scenario: Scenario) -> Result:
    twin = as_continuous(scenario)
    exact = quadrature.price_many([twin])[0] if closed_form.why_not(twin) else closed_form.price(twin)
    return Result(exact.price)


METHOD = Method(
    name="continuous",
    kind="approximation",
    products=LOOKBACK_PRODUCTS,
    price=_price,
    why_not=why_not_continuous,
    cost=cost,
    summary="the discrete contract priced as if continuous",
)
