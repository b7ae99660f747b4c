"""A family: the scenarios that differ only in m. Its members are priced by quadrature, once each."""

from dataclasses import replace

from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.engines.quadrature import forward as barrier_quadrature
from pricers.engines.quadrature import lookback as lookback_quadrature
from pricers.result import Result

FITTED_PRODUCTS = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)


class FailedPrice(ArithmeticError):
    """A price that a fit rests on has failed."""


def price_of(result: Result) -> float:
    if result.price is None:
        raise FailedPrice(f"a price that it is fitted to failed: {result.reason}")
    return result.price


def exact_price(scenario: Scenario) -> Result:
    if scenario.product in BARRIER_PRODUCTS:
        return barrier_quadrature.price_many([scenario])[0]
    return lookback_quadrature.price_many([scenario])[0]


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
            self._results[dates] = exact_price(self.member(dates))
        return self._results[dates]

    def price(self, dates: int | None) -> float:
        return price_of(self.result(dates))

    def noise(self, dates: int | None) -> float:
        return self.result(dates).error_estimate or 0.0
