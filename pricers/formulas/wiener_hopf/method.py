"""`wiener_hopf`: which solver takes which scenario, and what each refuses and costs.

Black-Scholes takes a Padé kernel. The Lévy models have a method of their own, which is imported when one is first met.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.wiener_hopf import corridor, factorisation, lookback
from pricers.formulas.wiener_hopf.half_line import even_dates
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.needs import Need, discrete_dates, flat_parameters, needs
from pricers.result import Result

MAX_TERMS = 5_000


class _Solver(NamedTuple):
    price: Callable[[Scenario, bool], Result]
    dates: Need
    terms_of: Callable[[Scenario], int]
    seconds: float  # for each term of an inversion


_SINGLE = _Solver(factorisation.price, even_dates, factorisation.terms_of, 1e-4)
_DOUBLE = _Solver(corridor.price, even_dates, corridor.terms_of, 3e-4)
_LOOKBACK = _Solver(lookback.price, lookback.even_fixings, lookback.terms_of, 1e-4)


def _solver_of(scenario: Scenario) -> _Solver:
    if scenario.product in LOOKBACK_PRODUCTS:
        return _LOOKBACK
    return _DOUBLE if scenario.lower and scenario.upper else _SINGLE


@cache
def _levy() -> Method:
    method: Method = import_module("pricers.formulas.wiener_hopf.levy.method").METHOD
    return method


def _is_levy(scenario: Scenario) -> bool:
    return scenario.dynamics.family == LEVY


def price(scenario: Scenario, greeks: bool = False, tolerance: float | None = None) -> Result | float:
    """The Padé kernel has one precision, so `tolerance` counts only under a Lévy model."""
    if _is_levy(scenario):
        return _levy().solve([scenario], greeks=greeks, tolerance=tolerance)[0]
    return _solver_of(scenario).price(scenario, greeks)


def _why_not_solved(scenario: Scenario) -> str | None:
    solver = _solver_of(scenario)
    if reason := solver.dates(scenario):
        return reason
    if (scenario.monitoring or 0) > MAX_TERMS and solver.terms_of(scenario) > MAX_TERMS:
        return f"costs too much: so low a vol against the drift needs over {MAX_TERMS:,} terms to invert"
    return None


def cost(scenario: Scenario) -> float:
    if _is_levy(scenario):
        return _levy().cost(scenario)
    solver = _solver_of(scenario)
    return 5e-4 + solver.seconds * solver.terms_of(scenario) * (2 if scenario.rebate_at == "hit" else 1)


class _ByModel(Method):
    """Its own `terms` and `why_not` are those under Black-Scholes."""

    def refusal(self, scenario: Scenario) -> str | None:
        return _levy().refusal(scenario) if _is_levy(scenario) else super().refusal(scenario)


METHOD = _ByModel(
    name="wiener_hopf",
    kind="exact",
    products=(*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS),
    price=price,
    why_not=needs(discrete_dates, flat_parameters, _why_not_solved),
    cost=cost,
    models=(BLACK_SCHOLES, LEVY),
    discounts_lag=True,
    summary="Green-Abrahams-Fusai: barriers and lookbacks, even dates, flat parameters; cost flat in m",
)
