"""A family: the scenarios that differ only in m. Its prices by quadrature, and how they leave the continuous limit."""

import math
from dataclasses import replace

from pricers.approximations.bgk import BETA, shifted_barriers, shifted_lookback
from pricers.approximations.bgk import METHOD as BGK
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.reflection import effective_strike
from pricers.pricing import price
from pricers.registry import implementations
from pricers.result import Result

FITTED_PRODUCTS = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)
# The terms under which the price is known to be smooth in h. A new one is not fitted until it is listed.
FITTED_TERMS = (*FIRST_TERMS, "payoff", "payout", "settlement_lag", "lower_knock", "upper_knock", "monitoring_start")
_RIPPLES = "a dividend falls at a different place between the dates for each m, so the price is not smooth in m"
_UNFITTED = {
    "asian": "an average nears its limit as 1/m, not as m^-1/2, and no method prices that limit",
    "autocallable": "m counts a note's coupons, so there is no limit in m",
    "parisian": "a Parisian counts dates, so m changes how long the spot must stay past the barrier",
    "exercise": "the exercise boundary moves with m, so the continuity correction does not give the fit's slope",
    "cash_dividends": _RIPPLES,
    "proportional_dividends": _RIPPLES,
}


def why_not_fitted(member: Scenario) -> str | None:
    """For a member that has dates."""
    if member.product not in FITTED_PRODUCTS:
        return _UNFITTED.get(member.product, f"does not fit the product {member.product}")
    if unknown := [name for name in member.terms if name not in FITTED_TERMS]:
        return _UNFITTED.get(unknown[0], f"does not fit the term {unknown[0]}")
    if reason := BGK.refusal(member):  # the fit's slope is the continuity correction's
        return reason
    (quadrature,) = implementations("quadrature", member.product)
    refusal = quadrature.refusal(member) or quadrature.refusal(Family(member).continuous)
    return refusal and f"it rests on quadrature, which {refusal}"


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
        scale = BETA * h * math.sqrt(scenario.window_end - scenario.monitoring_start)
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
    start, window = scenario.monitoring_start, scenario.window_end - scenario.monitoring_start
    for side in "lower", "upper":
        curve: StepCurve | None = getattr(scenario, side)
        knots = (0.0, *curve.until(scenario.window_end).knots) if curve else ()
        for index in range(1, len(knots)):
            assert curve is not None
            if knots[index] <= start + SAME_TIME:
                continue
            move = 1e-4 * (knots[index] - max(knots[index - 1], start))
            moved = StepCurve((*curve.knots[: index - 1], knots[index] - move, *curve.knots[index:]), curve.values)
            earlier = replace(scenario, lower=moved) if side == "lower" else replace(scenario, upper=moved)
            ends.append((knots[index] - start) / window)
            slopes.append((family.price(None) - price_of(price(earlier, "quadrature"))) * window / move)
    return ends, slopes


def clearance(scenario: Scenario) -> float:
    """The log distance from the spot to the nearest level that matters, over the window's deviation at today's vol.

    Times sqrt(m), it is in step deviations. The price is smooth in h only where that is several.
    """
    start = scenario.monitoring_start
    deviation = scenario.vol.after(start).values[0] * math.sqrt(scenario.window_end - start)
    if start:  # the spot has spread out by the time that the window opens
        return math.sqrt(scenario.vol.squared().integral(start)) / deviation if deviation else math.inf
    levels = [curve.values[0] for curve in (scenario.lower, scenario.upper) if curve]
    if scenario.product == "lookback_fixed":
        levels = [effective_strike(replace(scenario, monitoring=1))[0]]
    elif scenario.running_extreme is not None:
        levels = [scenario.running_extreme]
    if scenario.product in LOOKBACK_PRODUCTS:  # a lookback is smooth in h when its level is the spot itself
        levels = [level for level in levels if level != scenario.spot]
    distances = [abs(math.log(level / scenario.spot)) for level in levels if 0.0 < level < math.inf]
    is_settled = scenario.knocked and scenario.knock is not None
    return min(distances) / deviation if distances and deviation and not is_settled else math.inf
