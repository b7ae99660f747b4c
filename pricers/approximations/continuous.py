"""A discrete barrier, touch or lookback priced as if it were watched continuously. The error is of order m^-1/2.

For an autocallable that is its knock-in alone: the coupons and calls keep their dates.
"""

from collections.abc import Sequence
from dataclasses import replace

from pricers.approximations.stand_ins import cost_of, stand_in_prices, why_not_priced
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.method import Method
from pricers.result import Result

# What this method and `bgk` price. A term belongs here if it means the same in the continuous contract.
PRODUCTS = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS, "autocallable")
TERMS = (
    *FIRST_TERMS,
    *("payoff", "payout", "monitoring_start", "lower_knock", "upper_knock", "exercise"),
    *("settlement_lag", "cash_dividends", "proportional_dividends"),
    *("coupon", "coupon_barrier", "memory", "coupons_missed", "lower_monitoring"),
)


def as_continuous(scenario: Scenario) -> Scenario:
    """The same contract, watched without a break from the start of its window to its last date."""
    if scenario.product == "autocallable":
        lower, dates = scenario.lower, scenario.lower_monitoring
        if lower and isinstance(dates, tuple) and dates[-1] < scenario.expiry:
            lower = lower.until(dates[-1])
            lower = StepCurve.from_steps([*lower.knots, dates[-1], scenario.expiry], [*lower.values, 0.0])
        return replace(scenario, lower=lower, lower_monitoring="continuous")
    end = scenario.window_end
    return replace(scenario, monitoring=None, dates=None, monitoring_end=end if end < scenario.expiry else None)


def _price_many(scenarios: Sequence[Scenario], greeks: bool = False) -> list[Result]:
    return stand_in_prices([as_continuous(scenario) for scenario in scenarios], greeks)


def why_not(scenario: Scenario) -> str | None:
    if scenario.is_continuous or scenario.lower_monitoring == "continuous":
        return "the contract is already continuous"
    if scenario.product == "autocallable" and (scenario.knocked or scenario.lower_monitoring is None):
        return "needs a knock-in that is still watched before the expiry"
    if scenario.exercise == "bermudan":
        return "the monitoring dates are the exercise dates too"
    return why_not_priced(as_continuous(scenario)) if scenario.has_later_terms else None


def cost(scenario: Scenario) -> float:
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    steps = len(scenario.dates) if scenario.dates else sum(len(curve.knots) for curve in curves if curve)
    return 2e-3 * steps + (cost_of(as_continuous(scenario)) if scenario.has_later_terms else 1e-4)


METHOD = Method(
    name="continuous",
    kind="approximation",
    products=PRODUCTS,
    terms=TERMS,
    price_many=_price_many,
    why_not=why_not,
    cost=cost,
    watches_continuously=True,
    summary="the discrete contract priced as if continuous",
)
