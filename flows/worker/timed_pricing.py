"""Run one method over many scenarios, with its CPU time, turning an exception into that scenario's failure."""

import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from grids.fields.scenarios import scenario
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.method import Method
from pricers.models.base.levy import LevyModel
from pricers.pricing import price_many
from pricers.result import Result

Priced = tuple[int, Result, float]  # the scenario's index, its result and its seconds
_NOTE: dict[str, Any] = {"lower": 70, "lower_monitoring": 12, "upper": 105, "coupon": 2, "coupon_barrier": 80}


def calls(method: Method, scenarios: Sequence[Scenario], indices: Sequence[int]) -> list[list[int]]:
    """The scenarios of the method's products, together where it can share work between them."""
    groups: dict[Hashable, list[int]] = {}
    for index in indices:
        if scenarios[index].product in method.products:
            groups.setdefault(scenarios[index].market_and_dates if method.price_many else index, []).append(index)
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


def warm_up(method: Method, product: str, greeks: bool = False, model: LevyModel | None = None) -> None:
    """Compile or load a built-in method's kernels, so that no scenario is charged for it."""
    fields: dict[str, Any] = {"product": product, "spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
    fields |= {"touch": {"rebate": 1}, "autocallable": _NOTE}.get(product, {"right": "put"})
    fields |= {} if product in ("touch", "lookback_floating") else {"strike": 100}
    fields |= {"lower": 90, "rebate": 1} if product in BARRIER_PRODUCTS else {}
    windows = ("2", "6") if product in ("bermudan", "asian", "autocallable") else ("2", "6", "continuous")
    samples = [
        scenario(**fields | {"monitoring": monitoring, "vol": vol})
        for monitoring in (("",) if product == "american" else windows)
        for vol in (0.2, "0.5:0.2 1:0.3")
    ]
    samples.append(replace(samples[0], cash_dividends=((0.3, 1.0),)))  # which the specialists leave to other code
    if product in BARRIER_PRODUCTS:
        samples += [replace(samples[1], parisian=2), replace(samples[0], monitoring=None, monitoring_start=0.3)]
    if product == "autocallable":
        samples.append(replace(samples[0], lower_monitoring="continuous"))
    if product == "asian":
        samples.append(replace(samples[0], average="geometric"))
    if model is not None:  # with a diffusion and without
        samples += [replace(samples[0], model=model, vol=vol) for vol in map(StepCurve.constant, (0.2, 0.0))]
    options = {"greeks": greeks} | ({"paths": 1000} if method.kind == "reference" else {})
    list(price_call(method, samples, range(len(samples)), options))
