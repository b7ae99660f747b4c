"""The continuity correction of Broadie, Glasserman and Kou (1997).

The continuous price, with each barrier moved away from the spot by exp(beta deviation). With curves or uneven
dates, each step shifts the level of the date that ends it by its own deviation. The error is o(m^-1/2), and
large within a step deviation or two of the barrier.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricers.barrier.continuous import continuous_prices
from pricers.continuity import as_continuous, cost, shifts_of, why_not_shifted
from pricers.contracts import BARRIER_PRODUCTS, Scenario
from pricers.market import StepCurve
from pricers.method import Method
from pricers.result import Result


def _shifted(scenario: Scenario) -> Scenario:
    times, shifts = shifts_of(scenario)

    def moved(barrier: StepCurve | None, outward: float) -> StepCurve | None:
        if barrier is None:
            return None
        levels = barrier.at(times) * np.exp(outward * shifts)
        curve = StepCurve.from_steps(times.tolist(), levels.tolist())
        return None if curve.values in ((0.0,), (np.inf,)) else curve

    return replace(as_continuous(scenario), lower=moved(scenario.lower, -1.0), upper=moved(scenario.upper, 1.0))


def _price_many(scenarios: Sequence[Scenario]) -> list[Result]:
    return continuous_prices([_shifted(scenario) for scenario in scenarios])


METHOD = Method(
    name="bgk",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    price_many=_price_many,
    why_not=why_not_shifted,
    cost=cost,
    summary="Broadie-Glasserman-Kou: the continuous price with a shifted barrier",
)
