"""A discrete barrier or touch priced as if it were watched continuously. The error is of order m^-1/2."""

from collections.abc import Sequence

from pricers.barrier import closed_form, quadrature
from pricers.continuity import as_continuous, cost, why_not_continuous
from pricers.contracts import BARRIER_PRODUCTS, Scenario
from pricers.method import Method
from pricers.result import Result


def continuous_prices(scenarios: Sequence[Scenario]) -> list[Result]:
    """Prices of continuous contracts: in closed form where there is one, and by quadrature otherwise."""
    stepped = [scenario for scenario in scenarios if closed_form.why_not(scenario)]
    integrated = dict(zip(stepped, quadrature.price_many(stepped), strict=True))
    return [Result((integrated.get(scenario) or closed_form.price(scenario)).price) for scenario in scenarios]


def _price_many(scenarios: Sequence[Scenario]) -> list[Result]:
    return continuous_prices([as_continuous(scenario) for scenario in scenarios])


METHOD = Method(
    name="continuous",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    price_many=_price_many,
    why_not=why_not_continuous,
    cost=cost,
    summary="the discrete contract priced as if continuous",
)
