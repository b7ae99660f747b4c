"""A trinomial tree that has the barrier midway between two nodes on each date (Cheuk and Vorst, 1996).

A slight drift in the probabilities carries the tree from one date's nodes to the next, so it follows step
barriers, curves and uneven dates. A corridor holds a whole number of cells; where its width steps, the
further barrier kills part of a node. The error is of second order in the spacing, and of first order on a
step whose deviation is under one spacing. The tree has about 3,000 sqrt(m) layers, and its cost grows about
as m.
"""

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.engines.trees.barrier_induction import price_by, why_not
from pricers.engines.trees.trinomial import TRINOMIAL
from pricers.method import Method
from pricers.result import Result


def price(scenario: Scenario) -> Result:
    return price_by(TRINOMIAL, scenario)


def cost(scenario: Scenario) -> float:
    return 2e-3 + 3e-5 * (scenario.monitoring or 0)


METHOD = Method(
    name="lattice",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=why_not,
    cost=cost,
    summary="Cheuk-Vorst trinomial tree, barrier midway between nodes: any discrete dates, curves and steps",
)
