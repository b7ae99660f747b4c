"""The continuity correction of Broadie, Glasserman and Kou (1997).

The continuous price, with each barrier moved away from the spot by exp(beta deviation). With curves or uneven
dates, each step shifts the level of the date that ends it by its own deviation. The error is o(m^-1/2), and
large within a step deviation or two of the barrier.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricers.approximations.continuity import as_continuous, cost, shifts_of, why_not_shifted
from pricers.approximations.continuous_barrier import continuous_prices
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.method import Method
from pricers.numerics.arrays import Floats
from pricers.result import Result


def shifted(twin: Scenario, shifts: StepCurve) -> Scenario:
    """A continuous contract with its barriers moved outward by `shifts`, in log price."""

    def moved(barrier: StepCurve | None, outward: float) -> StepCurve | None:
        if barrier is None:
            return None
        knots = {*barrier.until(twin.window_end).knots, *shifts.until(twin.window_end).knots}
        ends = np.array([*sorted(knots), twin.window_end])
        return _curve(ends, barrier.at(ends) * np.exp(outward * shifts.at(ends)))

    return replace(twin, lower=moved(twin.lower, -1.0), upper=moved(twin.upper, 1.0))


def _curve(ends: Floats, levels: Floats) -> StepCurve | None:
    curve = StepCurve.from_steps(ends.tolist(), levels.tolist())
    return None if curve.values in ((0.0,), (np.inf,)) else curve


def _twin(scenario: Scenario) -> Scenario:
    """The continuous contract whose barrier, between two dates, is the later date's."""
    twin = as_continuous(scenario)
    if scenario.has_flat_barriers:
        return twin
    dates = scenario.monitoring_times()
    lower, upper = (curve and _curve(dates, curve.at(dates)) for curve in (scenario.lower, scenario.upper))
    return replace(twin, lower=lower, upper=upper)


def _price_many(scenarios: Sequence[Scenario], greeks: bool = False) -> list[Result]:
    return continuous_prices([shifted(_twin(scenario), shifts_of(scenario)) for scenario in scenarios], greeks)


METHOD = Method(
    name="bgk",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    price_many=_price_many,
    why_not=why_not_shifted,
    cost=cost,
    summary="Broadie-Glasserman-Kou: the continuous price with a shifted barrier",
)
