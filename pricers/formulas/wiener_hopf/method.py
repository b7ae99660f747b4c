"""`wiener_hopf`: which solver takes which scenario, and what each refuses and costs.

Black-Scholes takes a Padé kernel, which has one precision. The Lévy models take contour integrals, in `levy`.
"""

from collections.abc import Callable
from typing import NamedTuple

from pricers.contracts.scenario import BARRIER_PRODUCTS, FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.wiener_hopf import corridor, factorisation, lookback
from pricers.formulas.wiener_hopf.half_line import even_dates
from pricers.formulas.wiener_hopf.levy import contracts as levy
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES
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


def price(scenario: Scenario, greeks: bool = False, tolerance: float | None = None) -> Result:
    return levy.price(scenario, greeks, tolerance) if scenario.jumps else _solver_of(scenario).price(scenario, greeks)


def _why_not(scenario: Scenario) -> str | None:
    if scenario.jumps:
        return levy.why_not(scenario)
    if scenario.payoff != "vanilla":
        return "does not price the term payoff under Black-Scholes"
    solver = _solver_of(scenario)
    if reason := discrete_dates(scenario) or solver.dates(scenario):
        return reason
    if (scenario.monitoring or 0) > MAX_TERMS and solver.terms_of(scenario) > MAX_TERMS:
        return f"costs too much: so low a vol against the drift needs over {MAX_TERMS:,} terms to invert"
    return None


def cost(scenario: Scenario) -> float:
    if scenario.jumps:
        return levy.cost(scenario)
    solver = _solver_of(scenario)
    return 5e-4 + solver.seconds * solver.terms_of(scenario) * (2 if scenario.rebate_at == "hit" else 1)


METHOD = Method(
    name="wiener_hopf",
    kind="exact",
    products=(*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS),
    price=price,
    why_not=needs(flat_parameters, _why_not),
    cost=cost,
    terms=(*FIRST_TERMS, "payoff", "payout"),
    models=(BLACK_SCHOLES, *levy.MODELS),
    discounts_lag=True,
    summary="Wiener-Hopf factorisation: barriers and lookbacks, even dates, flat parameters; cost flat in m",
)
