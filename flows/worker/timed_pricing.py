"""Run one method over many scenarios, with its CPU time, turning an exception into that scenario's failure."""

import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

from pricers.contracts.scenario import Scenario
from pricers.method import Method
from pricers.pricing import price_many
from pricers.reference.sampling import sharing_key
from pricers.result import Result

Priced = tuple[int, Result, float]  # the scenario's index, its result and its seconds
_ROUGH = 1e-4  # of the notional


def calls(method: Method, scenarios: Sequence[Scenario], indices: Sequence[int]) -> list[list[int]]:
    """The scenarios of the method's products, together where it can share work between them."""
    groups: dict[Hashable, list[int]] = {}
    for index in indices:
        if scenarios[index].product in method.products:
            key = sharing_key(scenarios[index]) if method.kind == "reference" else scenarios[index].market_and_dates
            groups.setdefault(key if method.price_many else index, []).append(index)
    return list(groups.values())


def price_call(
    method: Method, scenarios: Sequence[Scenario], call: Sequence[int], options: Mapping[str, Any]
) -> Iterator[Priced]:
    """Scenarios that are priced together share the time equally."""
    started = time.process_time()
    try:
        results = price_many([scenarios[index] for index in call], method, **options)
    except Exception as error:
        if len(call) > 1:
            for index in call:
                yield from price_call(method, scenarios, [index], options)
            return
        results = [Result.failed(f"{type(error).__name__}: {error}"[:500])]
    seconds = (time.process_time() - started) / len(call)
    for index, result in zip(call, results, strict=True):
        yield index, result, seconds


def warm_up(method: Method, samples: Sequence[Scenario], greeks: bool = False) -> None:
    """Compile or load a built-in method's kernels, so that no scenario is charged for it."""
    for index, sample in enumerate(samples):
        effort = {"paths": 1000} if method.kind == "reference" else {"tolerance": _ROUGH * (sample.notional or 1.0)}
        list(price_call(method, samples, [index], {"greeks": greeks} | effort))
