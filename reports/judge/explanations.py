"""Why a challenger's price is wrong: the slips that reproduce it."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from grids.records import Case
from grids.settings import Tolerance
from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.pricing import price
from pricers.registry import implementations
from reports.judge.rows import WrongPrice
from reports.judge.slips import EXACT, slips_of
from reports.judge.verdicts import NO_MATCH

_SCALED_MATCH = 0.005  # of the benchmark; else any price would be a multiple of one that is nearly zero
_MOST_STEPS = 5_000
_USUAL_STEPS = (
    4,
    10,
    12,
    20,
    24,
    25,
    50,
    52,
    64,
    100,
    128,
    200,
    250,
    252,
    256,
    360,
    365,
    500,
    512,
    1000,
    1024,
    2000,
    5000,
)
_STEPS_A_YEAR = (12, 52, 250, 252, 365)
_ODD_STEPS_MATCH = 0.01  # of the change from one more step: some number of steps comes near almost any price


def explain(case: Case, prices: Sequence[WrongPrice], benchmark: float | None, tolerance: Tolerance) -> list[str]:
    """For each price, the slip that comes nearest, if within tolerance, and any other that does about as well."""
    scenario, reasons = case.scenario, []
    values = [(name, it) for name, variant, methods in slips_of(case) if (it := _priced(variant, methods)) is not None]
    for wrong in prices:
        candidates = [(name, wrong.price, value) for name, value in values]
        if benchmark is not None:
            scaled = _scaled(wrong, case.position.units if case.position else None)
            near = _SCALED_MATCH * abs(benchmark)
            candidates += [(name, it, benchmark) for name, it in scaled if abs(it - benchmark) <= near]
        misses = _misses(candidates, scenario, tolerance)
        if benchmark is not None and min(misses.values(), default=math.inf) > 1e-6 * scenario.notional:
            misses |= _misses(list(_on_steps(scenario, wrong.price, benchmark)), scenario, tolerance)
        tie = 2.0 * min(misses.values(), default=0.0) + 1e-9 * scenario.notional
        reasons.append(" or ".join(f"matches {name}" for name, miss in misses.items() if miss <= tie) or NO_MATCH)
    return reasons


def _misses(
    candidates: Sequence[tuple[str, float, float]], scenario: Scenario, tolerance: Tolerance
) -> dict[str, float]:
    """Of those that are within tolerance. Each is a name, the price given, and the price with that slip."""
    misses = sorted(((abs(given - value), name, value) for name, given, value in candidates), key=lambda it: -it[0])
    near = {name: miss for miss, name, value in misses if miss <= tolerance.limit(scenario.notional, value)}
    return {name: near[name] for name, _, _ in candidates if name in near}


def _priced(scenario: Scenario, methods: Sequence[str]) -> float | None:
    fitting = (method for name in methods for method in implementations(name, scenario.product))
    with contextlib.suppress(ArithmeticError, ValueError):  # a slip that cannot be priced explains nothing
        return next((value for method in fitting if (value := price(scenario, method).price) is not None), None)
    return None


def _scaled(wrong: WrongPrice, units: float | None) -> Iterator[tuple[str, float]]:
    """The price of one unit, with each slip of sign or scale undone."""
    yield "the side reversed", -wrong.price
    yield from (("a factor of 100", wrong.price * factor) for factor in (100.0, 0.01))
    for count in (units, -units) if units and abs(units) != 1.0 else ():
        if wrong.is_value:
            yield "a unit price given as a value", wrong.price * count
        else:
            yield "a value given as a unit price", wrong.price / count


def _on_steps(scenario: Scenario, wrong: float, right: float) -> Iterator[tuple[str, float, float]]:
    """A continuous contract, watched on a grid of steps. A lookback's grid may or may not hold today."""
    if scenario.product not in (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS) or not scenario.is_continuous:
        return
    variants = [scenario]
    if scenario.product in LOOKBACK_PRODUCTS and not scenario.monitoring_start:
        extreme = (max if scenario.tracks_maximum else min)(scenario.spot, scenario.running_extreme or scenario.spot)
        variants.append(replace(scenario, running_extreme=extreme))
    usual = {*_USUAL_STEPS, *(round(count * scenario.expiry) for count in _STEPS_A_YEAR)}
    for variant in dict.fromkeys(variants):
        on = cache(lambda steps, variant=variant: _priced(replace(variant, monitoring=steps), EXACT) or math.nan)
        if not (best := _nearest_steps(on, wrong, right)):
            continue
        is_sharp = abs(wrong - on(best)) <= _ODD_STEPS_MATCH * abs(on(best + 1) - on(best))
        nearest_usual = min(usual - {0}, key=lambda steps: abs(math.log(steps / best)))
        steps = best if is_sharp and abs(nearest_usual - best) > 0.005 * best else nearest_usual
        yield f"a continuous contract priced on {steps:,} steps", wrong, on(steps)


def _nearest_steps(on: Callable[[int], float], wrong: float, right: float) -> int | None:
    """The error falls roughly as the root of the number of steps, so each trial gives the next."""
    steps = 64
    for _ in range(8):
        if not 0.0 < (ratio := (on(steps) - right) / (wrong - right)) < math.inf:
            return None
        previous, steps = steps, max(round(steps * ratio**2), 1)
        if steps > 2 * _MOST_STEPS:
            return None
        if steps == previous:
            break
    return min({max(steps - 1, 1), steps, steps + 1}, key=lambda near: abs(on(near) - wrong))
