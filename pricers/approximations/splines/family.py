"""A family: the scenarios that differ only in m. Its exact prices, and how they leave the continuous limit."""

import math
from dataclasses import replace

from pricers.approximations.bgk import BETA, shifted_barriers, shifted_lookback
from pricers.approximations.bgk import METHOD as BGK
from pricers.approximations.continuous import as_continuous
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.reflection import effective_strike
from pricers.method import Method
from pricers.pricing import price
from pricers.registry import implementations
from pricers.result import Result

WATCHED_PRODUCTS = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)
FITTED_PRODUCTS = (*WATCHED_PRODUCTS, "bermudan")
# The terms under which the price is known to be smooth in h. A new one is not fitted until it is listed.
FITTED_TERMS = (*FIRST_TERMS, "payoff", "payout", "settlement_lag", "lower_knock", "upper_knock", "monitoring_start")
# The first that applies is used. No knot is from `wiener_hopf` or `spitzer`, which leaves them to judge a fit.
_KNOT_METHODS = ("quadrature", "hilbert")
_LIMIT_METHODS = ("quadrature", "andersen_lake", "wiener_hopf", "pde")
_RIPPLES = "a dividend falls at a different place between the dates for each m, so the price is not smooth in m"
_UNFITTED = {
    "asian": "no method prices the limit, which is a continuous average",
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
    if member.smile:
        return f"the fits are for Black-Scholes and the Lévy models, not {member.smile.name}"
    if unknown := [name for name in member.terms if name not in FITTED_TERMS]:
        return _UNFITTED.get(unknown[0], f"does not fit the term {unknown[0]}")
    if member.product == "bermudan" and member.payoff != "vanilla":
        return "the limit would be an American digital, which is not a product"
    if member.product == "bermudan" and member.window_end < member.expiry:
        return "the dates stop before the expiry, so the limit is not the American"
    family = Family(member)
    if member.has_jumps and family.continuous.knocks_today and nearest_level(member) < math.inf:
        return "under jumps, a spot on or past the barrier does not near its limit at the model's order"
    if member.expiry and not member.has_jumps and not any(member.vol.until(member.window_end).values):
        return "with no vol, the price moves in steps as m grows"
    if family.has_known_slope:
        (quadrature,) = implementations("quadrature", member.product)
        refusal = quadrature.refusal(member) or quadrature.refusal(family.continuous)
        return BGK.refusal(member) or (refusal and f"it rests on quadrature, which {refusal}")
    if not family.methods(1):
        return f"neither {' nor '.join(_KNOT_METHODS)} prices its knots"
    return None if family.methods(None) else "no exact method prices its continuous limit"


class NoPrice(LookupError):
    """Every method has refused a price that a fit needs."""


class FailedPrice(ArithmeticError):
    """A price that a fit rests on has failed."""


def price_of(result: Result) -> float:
    if result.price is None:
        raise FailedPrice(f"a price that it is fitted to failed: {result.reason}")
    return result.price


def limit_of(member: Scenario) -> Scenario:
    """The contract that more and more dates lead to."""
    limit = replace(as_continuous(member), id=None)
    return replace(limit, product="american") if member.product == "bermudan" else limit


class Family:
    def __init__(self, member: Scenario) -> None:
        self.continuous, self._product = limit_of(member), member.product
        self._results: dict[int | None, tuple[str, Result]] = {}

    @property
    def is_lookback(self) -> bool:
        return self._product in LOOKBACK_PRODUCTS

    @property
    def has_known_slope(self) -> bool:
        """Whether the continuity correction says how the price leaves its limit."""
        starts_late = self.is_lookback and self.continuous.monitoring_start > 0.0
        return self._product in WATCHED_PRODUCTS and self.continuous.model is None and not starts_late

    def member(self, dates: int | None) -> Scenario:
        """With `dates` even dates, or the limit if None."""
        return replace(self.continuous, product=self._product, monitoring=dates) if dates else self.continuous

    def methods(self, dates: int | None) -> list[Method]:
        member, names = self.member(dates), _KNOT_METHODS if dates else _LIMIT_METHODS
        found = (method for name in names for method in implementations(name, member.product))
        return [method for method in found if not method.refusal(member)]

    def cost(self, dates: int) -> float:
        return next((method.cost(self.member(dates)) for method in self.methods(dates)), math.inf)

    def priced(self, dates: int | None) -> tuple[str, Result]:
        """The method's name, and its result."""
        if dates not in self._results:
            results = ((method.name, price(self.member(dates), method)) for method in self.methods(dates))
            if not (found := next((each for each in results if each[1].status != "not_applicable"), None)):
                raise NoPrice(f"no exact method prices {f'its knot at m = {dates}' if dates else 'its limit'}")
            self._results[dates] = found
        return self._results[dates]

    def result(self, dates: int | None) -> Result:
        return self.priced(dates)[1]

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


def nearest_level(scenario: Scenario) -> float:
    """The log distance from the spot to the nearest barrier or extreme that matters."""
    levels = [curve.values[0] for curve in (scenario.lower, scenario.upper) if curve]
    if scenario.product == "lookback_fixed":
        levels = [effective_strike(replace(scenario, monitoring=1))[0]]
    elif scenario.running_extreme is not None:
        levels = [scenario.running_extreme]
    if scenario.product in LOOKBACK_PRODUCTS:  # a lookback is smooth in h when its level is the spot itself
        levels = [level for level in levels if level != scenario.spot]
    distances = [abs(math.log(level / scenario.spot)) for level in levels if 0.0 < level < math.inf]
    is_settled = scenario.knocked and scenario.knock is not None
    return min(distances) if distances and not is_settled else math.inf


def clearance(scenario: Scenario) -> float:
    """That distance over the window's deviation at today's vol.

    Times sqrt(m), it is in step deviations. The price is smooth in h only where that is several.
    """
    start = scenario.monitoring_start
    deviation = scenario.vol.after(start).values[0] * math.sqrt(scenario.window_end - start)
    # The spot has spread out by the time that a window opens.
    distance = math.sqrt(scenario.vol.squared().integral(start)) if start else nearest_level(scenario)
    return distance / deviation if deviation else math.inf
