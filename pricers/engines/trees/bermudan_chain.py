"""The Markov chain of Duan and Simonato (2001) for Bermudans, with one transition for each date.

States are cells of the log price less its drift, and a transition's probability is the normal mass of its
cell. Unlike the paper, the variance has Sheppard's correction, without which the error grows with m. The
error is of second order in the cell's width, and the cost grows about as m.
"""

from pricers.contracts.scenario import Scenario
from pricers.engines.trees.bermudan_induction import price_by, why_not
from pricers.engines.trees.chain import CHAIN
from pricers.method import Method
from pricers.result import Result


def price(scenario: Scenario, greeks: bool = False) -> Result:
    return price_by(CHAIN, scenario, greeks)


def cost(scenario: Scenario) -> float:
    return 3e-4 + 1.5e-5 * (scenario.monitoring or 0)


METHOD = Method(
    name="markov_chain",
    kind="approximation",
    products=("bermudan",),
    price=price,
    why_not=why_not,
    cost=cost,
    summary="Duan-Simonato Markov chain: any dates and curves",
)
