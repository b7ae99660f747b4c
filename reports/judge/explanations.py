"""Why a challenger's price is wrong: the usual slips, each priced to see whether it matches."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from grids.settings import Tolerance
from pricers.approximations.continuous import as_continuous
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, EXERCISE_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.pricing import price
from pricers.registry import implementations
from reports.judge.verdicts import NO_MATCH

# The first that applies prices a slip.
_EXACT = ("closed_form", "andersen_lake", "quadrature", "wiener_hopf", "spitzer", "pde", "hilbert")

Slip = tuple[str, Scenario, Sequence[str]]  # its name, and the scenario and methods that reproduce it


def explain(scenario: Scenario, prices: Sequence[float], tolerance: Tolerance) -> list[str]:
    """For each price, the slip that comes nearest, if within tolerance, and any other that does about as well."""
    values: dict[str, float] = {}
    for name, variant, methods in _slips(scenario):
        with contextlib.suppress(ArithmeticError, ValueError):  # a slip that cannot be priced explains nothing
            if (value := _first_price(variant, methods)) is not None:
                values[name] = value
    reasons = []
    for wrong in prices:
        misses = {name: abs(wrong - value) for name, value in values.items()}
        near = [name for name, value in values.items() if misses[name] <= tolerance.limit(scenario.notional, value)]
        tie = 2.0 * min((misses[name] for name in near), default=0.0) + 1e-9 * scenario.notional
        reasons.append(" or ".join(f"matches {name}" for name in near if misses[name] <= tie) or NO_MATCH)
    return reasons


def _first_price(scenario: Scenario, methods: Sequence[str]) -> float | None:
    fitting = (method for name in methods for method in implementations(name) if scenario.product in method.products)
    return next((value for method in fitting if (value := price(scenario, method).price) is not None), None)


def _slips(scenario: Scenario) -> Iterator[Slip]:
    if scenario.product in (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS) and not scenario.is_continuous:
        yield "continuous monitoring", scenario, ("continuous",)
        yield "BGK", scenario, ("bgk",)
    for name, variant in (*_market_slips(scenario), *_contract_slips(scenario)):
        if variant != scenario:
            yield name, variant, _EXACT


def _market_slips(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    expiry = scenario.expiry
    if 0.0 < expiry < math.inf and not scenario.vol.is_flat:
        implied = math.sqrt(scenario.vol.squared().integral(expiry) / expiry)
        yield "flat vol", replace(scenario, vol=StepCurve.constant(implied))
        yield "flat vol at the first step's level", replace(scenario, vol=StepCurve.constant(scenario.vol.values[0]))
    if 0.0 < expiry < math.inf and not (scenario.rate.is_flat and scenario.dividend.is_flat):
        rate, dividend = (
            StepCurve.constant(curve.integral(expiry) / expiry) for curve in (scenario.rate, scenario.dividend)
        )
        yield "flat rates", replace(scenario, rate=rate, dividend=dividend)
    if scenario.model is not None:
        vols = tuple(math.sqrt(vol**2 + scenario.model.variance) for vol in scenario.vol.values)
        yield "the jumps left out", replace(scenario, model=None)
        yield "Black-Scholes at equal variance", replace(scenario, model=None, vol=StepCurve(scenario.vol.knots, vols))
    yield "the dividend left out", replace(scenario, dividend=StepCurve.constant(0.0))


def _contract_slips(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    if scenario.product in LOOKBACK_PRODUCTS:
        if not scenario.is_continuous:
            extreme = (max if scenario.tracks_maximum else min)(
                scenario.spot, scenario.running_extreme or scenario.spot
            )
            yield "today counted as a fixing", replace(scenario, running_extreme=extreme)
        yield "the running extreme left out", replace(scenario, running_extreme=None)
    if scenario.product in BARRIER_PRODUCTS:
        if not scenario.is_continuous and as_continuous(scenario).knocks_today:
            yield "today counted as a fixing", as_continuous(scenario)
        if scenario.rebate and (scenario.product == "barrier") == (scenario.knock == "out"):
            yield "the rebate paid at expiry", replace(scenario, rebate_at="expiry")
            yield "the rebate paid at the hit", replace(scenario, rebate_at="hit")
        yield "the earlier hit left out", replace(scenario, knocked=False)
    yield "the vanilla payoff", replace(scenario, payoff="vanilla", payout=1.0)
    yield "a payout of 1", replace(scenario, payout=1.0)
    if scenario.product == "barrier":
        yield "the rebate left out", replace(scenario, rebate=0.0, rebate_at=None)
    if scenario.product in ("barrier", *EXERCISE_PRODUCTS) and scenario.expiry < math.inf:
        yield "the European option", replace(scenario, product="european")
    if scenario.product == "bermudan":
        yield "American exercise", replace(scenario, product="american", monitoring=None, dates=None)
