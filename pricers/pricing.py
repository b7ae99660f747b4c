"""`price` and `price_many`: hand scenarios to a method, and check what comes back."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from pricers.contracts.scenario import Scenario
from pricers.greeks.differences import with_greeks
from pricers.method import Method
from pricers.registry import implementations
from pricers.result import GREEKS, Greek, Greeks, Result


def price(scenario: Scenario, method: str | Method, **options: Any) -> Result:
    """Price one scenario. Where the method does not apply, the result says why and has no price.

    `tolerance` is the absolute error that an exact method aims for. `monte_carlo` takes `paths` and `seed`.
    With `greeks=True` the result has `delta`, `gamma`, `vega` and `rho` too.
    """
    return price_many([scenario], method, **options)[0]


def price_many(scenarios: Iterable[Scenario], method: str | Method, **options: Any) -> list[Result]:
    """Price scenarios in order, sharing work between them. Each result is the one that `price` gives."""
    scenarios = list(scenarios)
    candidates = _candidates(method, scenarios)
    if options.keys() - {"tolerance", "greeks"}.union(*(candidate.options for candidate in candidates)):
        _check_names(implementations(method) if isinstance(method, str) else (method,), options)
    if (tolerance := options.get("tolerance")) is not None and not tolerance > 0:
        raise ValueError(f"tolerance must be above zero, such as 1e-9; got {tolerance!r}")
    results: dict[int, Result] = {}
    for candidate in candidates:
        covered = []
        for index, scenario in enumerate(scenarios):
            if scenario.product not in candidate.products:
                continue
            if reason := candidate.refusal(scenario):
                results[index] = Result.not_applicable(reason)
            else:
                covered.append(index)
        if covered:
            priced = _run(candidate, [scenarios[index] for index in covered], options)
            results.update(zip(covered, priced, strict=True))
    return [
        results.get(index) or Result.not_applicable(f"does not price the product {scenario.product}")
        for index, scenario in enumerate(scenarios)
    ]


def _candidates(method: str | Method, scenarios: Sequence[Scenario]) -> Sequence[Method]:
    """Only the modules that one product needs are imported."""
    if not isinstance(method, str):
        return (method,)
    products = {scenario.product for scenario in scenarios}
    return implementations(method, *products) if len(products) == 1 else implementations(method)


def _check_names(candidates: Sequence[Method], options: dict[str, Any]) -> None:
    known = {"tolerance", "greeks"}.union(*(candidate.options for candidate in candidates))
    if unknown := sorted(options.keys() - known):
        known = {name for name in known if not name.startswith("_")}
        raise TypeError(f"{candidates[0].name} has no option {unknown[0]!r}; it takes {', '.join(sorted(known))}")


def _run(method: Method, scenarios: list[Scenario], options: dict[str, Any]) -> list[Result]:
    taken = {name: value for name, value in options.items() if name in method.options}
    results = [_checked(method, outcome) for outcome in method.solve(scenarios, **taken)]
    if not options.get("greeks") or method.kind == "reference":  # differences of simulated prices are unsound
        return results
    return with_greeks(
        method, scenarios, results, lambda moved: price_many(moved, method, **options | {"greeks": False})
    )


def _checked(method: Method, outcome: Result | float) -> Result:
    """No NaN may stand for a price or a Greek, and no exact method may go without an estimate."""
    result = outcome if isinstance(outcome, Result) else Result(float(outcome))
    if result.status != "ok":
        return result
    value, estimate = result.price, result.error_estimate
    if value is None or not math.isfinite(value):
        return Result.failed(f"returned the price {value}")
    if estimate is None and method.kind == "exact":
        return Result.failed("an exact method must return Result(price, error_estimate)")
    if estimate is not None and not 0 <= estimate < math.inf:
        return Result.failed(f"returned the error estimate {estimate}")
    if result.greeks is not None:
        if fault := _fault_in_greeks(method, result.greeks):
            return Result.failed(fault)
        result = replace(result, greeks=Greeks(*map(_in_plain_floats, result.greeks)))
    if type(value) is float and (estimate is None or type(estimate) is float):
        return result
    return replace(result, price=float(value), error_estimate=None if estimate is None else float(estimate))


def _fault_in_greeks(method: Method, greeks: Greeks) -> str | None:
    if not isinstance(greeks, Greeks) or not all(isinstance(greek, Greek | None) for greek in greeks):
        return "give Greeks as Greeks(delta=Greek(value, error_estimate), ...)"
    for name, greek in zip(GREEKS, greeks, strict=True):
        if greek is None or greek.value is None:
            continue
        if not (math.isfinite(greek.value) and 0 <= (greek.error_estimate or 0.0) < math.inf):
            return f"returned the {name} {greek.value} with the error estimate {greek.error_estimate}"
        if greek.error_estimate is None and method.kind == "exact":
            return f"an exact method must give its {name} as Greek(value, error_estimate)"
    return None


def _in_plain_floats(greek: Greek | None) -> Greek | None:
    if greek is None or greek.value is None:
        return greek
    estimate = None if greek.error_estimate is None else float(greek.error_estimate)
    return replace(greek, value=float(greek.value) + 0.0, error_estimate=estimate)
