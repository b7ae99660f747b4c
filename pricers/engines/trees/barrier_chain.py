"""The Markov chain of Duan, Dudley, Gauthier and Simonato (2003), with one transition for each date.

States are cells of the log price less its drift, with the barrier on a cell's edge, and a transition's
probability is the normal mass of its cell. Unlike the paper, each date has its own cells, which follows step
barriers and curves, and the variance has Sheppard's correction, without which the error grows with m. The
error is of second order in the cell's width, and of first order on a step whose deviation is under one cell.
The cost grows about as m.
"""

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.engines.trees.barrier_induction import price_by, why_not
from pricers.engines.trees.chain import CHAIN
from pricers.method import Method
from pricers.result import Result


def price(scenario: Scenario) -> Result:
    return price_by(CHAIN, scenario)


def cost(scenario: Scenario) -> float:
    return 2e-4 + 1e-5 * (scenario.monitoring or 0)


METHOD = Method(
    name="markov_chain",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=why_not,
    cost=cost,
    summary="Duan-Dudley-Gauthier-Simonato Markov chain: any discrete dates, curves and step barriers",
)
