"""A family: the scenarios that differ only in m. Its prices by quadrature, and how they leave the continuous limit."""

import math
from dataclasses import replace

from pricers.approximations.bgk import BETA, shifted_barriers, shifted_lookback
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.reflection import effective_strike
from pricers.pricing import price
from pricers.result import Result

FITTED_PRODUCTS = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)


class FailedPrice(ArithmeticError):
    """A price that a fit rests on has failed."""


def price_of(result: Result) -> float:
    if result.price is None:
        raise FailedPrice(f"a price that it is fitted to failed: {result.reason}")
    return result.price


class Family:
    def __init__(self, member: Scenario) -> None:
        self.continuous = replace(member, monitoring=None, dates=None, id=None)
        self._results: dict[int | None, Result] = {}

    @property
    def is_lookback(self) -> bool:
        return self.continuous.product in LOOKBACK_PRODUCTS

    def member(self, dates: int | None) -> Scenario:
        return replace(self.continuous, monitoring=dates)

    def result(self, dates: int | None) -> Result:
        """With `dates` dates, or continuous if None."""
        if dates not in self._results:
            self._results[dates] = price(self.member(dates), "quadrature")
        return self._results[dates]

    def price(self, dates: int | None) -> float:
        return price_of(self.result(dates))

    def noise(self, dates: int | None) -> float:
        return self.result(dates).error_estimate or 0.0


def slope_in_h(family: Family, step: float) -> tuple[float, float]:
    """dV/dh at h = 0, and its error. Broadie, Glasserman and Kou proved that their shift has this slope."""
    limit, scenario = family.price(None), family.continuous

    def quotient(h: float) -> float:
        scale = BETA * h * math.sqrt(scenario.window_end)
        shifts = StepCurve(scenario.vol.knots, tuple(scale * vol for vol in scenario.vol.values))
        if family.is_lookback:
            return (price_of(shifted_lookback(family.member(1), shifts.until(scenario.window_end))) - limit) / h
        return (price_of(price(shifted_barriers(scenario, shifts), "quadrature")) - limit) / h

    fine, middle, coarse = (quotient(step * multiple) for multiple in (1, 2, 4))
    first, second = 2.0 * fine - middle, 2.0 * middle - coarse  # Richardson's extrapolation
    return first + (first - second) / 3.0, abs(first - second) / 3.0


def step_slopes(family: Family) -> tuple[list[float], list[float]]:
    """Each end of a barrier's step, as a fraction of the window, and the limit's slope as that end moves."""
    scenario, ends, slopes = family.continuous, [], []
    window = scenario.window_end
    for side in "lower", "upper":
        curve: StepCurve | None = getattr(scenario, side)
        knots = (0.0, *curve.until(window).knots) if curve else ()
        for index in range(1, len(knots)):
            assert curve is not None
            move = 1e-4 * (knots[index] - knots[index - 1])
            moved = StepCurve((*curve.knots[: index - 1], knots[index] - move, *curve.knots[index:]), curve.values)
            earlier = replace(scenario, lower=moved) if side == "lower" else replace(scenario, upper=moved)
            ends.append(knots[index] / window)
            slopes.append((family.price(None) - price_of(price(earlier, "quadrature"))) * window / move)
    return ends, slopes


def clearance(scenario: Scenario) -> float:
    """The log distance from the spot to the nearest level that matters, over the window's deviation at today's vol.

    Times sqrt(m), it is in step deviations. The price is smooth in h only where that is several.
    """
    deviation = scenario.vol.values[0] * math.sqrt(scenario.window_end)
    levels = [curve.values[0] for curve in (scenario.lower, scenario.upper) if curve]
    if scenario.product == "lookback_fixed":
        levels = [effective_strike(replace(scenario, monitoring=1))[0]]
    elif scenario.running_extreme is not None:
        levels = [scenario.running_extreme]
    if scenario.knock is None:  # a lookback is smooth in h when its level is the spot itself
        levels = [level for level in levels if level != scenario.spot]
    distances = [abs(math.log(level / scenario.spot)) for level in levels if 0.0 < level < math.inf]
    return min(distances) / deviation if distances and deviation and not scenario.knocked else math.inf
