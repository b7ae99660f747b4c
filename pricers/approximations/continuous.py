"""A discrete barrier, touch or lookback priced as if it were watched continuously. The error is of order m^-1/2."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from pricers.contracts.scenario import BARRIER_PRODUCTS, FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.method import Method, in_groups
from pricers.registry import implementations
from pricers.result import Result, without_estimates

# What this method and `bgk` price. A term belongs here if it means the same in the continuous contract.
PRODUCTS = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)
TERMS = (*FIRST_TERMS, "payoff", "payout")


def as_continuous(scenario: Scenario) -> Scenario:
    """The same contract, watched without a break from today to its last date."""
    end = scenario.window_end
    return replace(scenario, monitoring=None, dates=None, monitoring_end=end if end < scenario.expiry else None)


def exact_method(twin: Scenario) -> Method:
    """The closed form where it applies to this continuous contract, and otherwise quadrature."""
    (formula,) = implementations("closed_form", twin.product)
    return implementations("quadrature", twin.product)[0] if formula.refusal(twin) else formula


def continuous_prices(twins: Sequence[Scenario], greeks: bool) -> list[Result]:
    """Exact prices of continuous contracts, with no estimates, since they stand in for discrete ones."""
    results = in_groups(twins, exact_method, lambda group: exact_method(group[0]).solve(group, greeks=greeks))
    return [without_estimates(cast(Result, result)) for result in results]


def _price_many(scenarios: Sequence[Scenario], greeks: bool = False) -> list[Result]:
    return continuous_prices([as_continuous(scenario) for scenario in scenarios], greeks)


def why_not(scenario: Scenario) -> str | None:
    return "the contract is already continuous" if scenario.is_continuous else None


def cost(scenario: Scenario) -> float:
    if scenario.dates is not None:
        return 2e-3 * len(scenario.dates)
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    return 1e-4 + 2e-3 * sum(len(curve.knots) for curve in curves if curve)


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
