"""A trinomial tree for Bermudans (Boyle, 1986), on the log price less its drift.

Each date ends a layer, and each stretch between dates has its own number of layers, so curves and uneven
dates are met exactly. The error is of second order in the spacing. The tree has about 2,000 sqrt(m) layers,
and its cost grows about as m.
"""

from pricers.contracts.scenario import Scenario
from pricers.engines.trees.bermudan_induction import price_by, why_not
from pricers.engines.trees.trinomial import TRINOMIAL
from pricers.method import Method
from pricers.result import Result


def price(scenario: Scenario, greeks: bool = False) -> Result:
    return price_by(TRINOMIAL, scenario, greeks)


def cost(scenario: Scenario) -> float:
    return 2e-3 + 2e-5 * (scenario.monitoring or 0)


METHOD = Method(
    name="lattice",
    kind="approximation",
    products=("bermudan",),
    price=price,
    why_not=why_not,
    cost=cost,
    summary="trinomial tree with a layer on each date: any dates and curves",
)
