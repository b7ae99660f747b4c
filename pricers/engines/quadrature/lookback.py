"""Recursive integration of the law of the extreme (AitSahlia and Lai, 1998), on Gauss-Legendre panels.

Covers any dates and curves, discrete or continuous, with one state variable. The error falls faster than any
power of the panel width; the cost grows as m^1.5. One sweep serves every fixed strike, and its
delta and gamma too; those of a floating strike take two more.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.engines.quadrature.forward import RELATIVE_TOLERANCE, cost, rounding, why_not
from pricers.engines.quadrature.reflected_tail import Tail, continuous_tail, discrete_tail
from pricers.engines.quadrature.reflection_derivatives import start_derivatives, strike_derivatives
from pricers.formulas.european import black
from pricers.formulas.reflection import (
    Excess,
    excess_of,
    level_moves_with_spot,
    linear_derivatives,
    moving_level_derivatives,
    settled,
    size_of,
)
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.method import Method
from pricers.numerics.arrays import Floats
from pricers.numerics.panels.convolution import mass_below
from pricers.numerics.panels.meshes import NO_DEVIATION, integral, resolvable_deviations
from pricers.numerics.refinement import refine
from pricers.result import Result


def _tail(excess: Excess, jumps: Floats | None, tails: dict[int, Tail], level: int) -> Tail:
    if level not in tails:
        deviations = resolvable_deviations(excess.variances, abs(excess.start) + float(np.abs(excess.means).sum()))
        if jumps is None:
            tails[level] = discrete_tail(excess.start, excess.means, deviations, excess.tilt, level)
        else:
            tails[level] = continuous_tail(excess.start, excess.means, deviations, jumps, excess.tilt, level)
    return tails[level]


def _price_at(excess: Excess, jumps: Floats | None, tails: dict[int, Tail], level: int) -> float:
    """The option on the last step from the floor, plus the integral of its slope against the tail."""
    floor, edges, values = _tail(excess, jumps, tails, level)
    tilt, mean, variance = excess.tilt, float(excess.means[-1]), float(excess.variances[-1])
    if jumps is not None:
        mean += float(jumps[-1])
    growth = math.exp(tilt * mean + 0.5 * variance)
    from_floor = black(tilt, growth * math.exp(tilt * floor), math.exp(tilt * excess.strike), math.sqrt(variance))
    cut = excess.strike - mean - tilt * variance
    below, _ = mass_below(edges, values, cut, max(math.sqrt(variance), NO_DEVIATION), level)
    return excess.constant + excess.scale * (from_floor + growth * (integral(edges, values) - below))


def price_excess(
    scenario: Scenario, excess: Excess, jumps: Floats | None, tails: dict[int, Tail], tolerance: float | None
) -> Result:
    """Price a reflected walk: discrete if `jumps` is None. `tails` keeps the sweeps for other strikes."""
    price_at = partial(_price_at, excess, jumps, tails)
    noise = rounding(scenario, size_of(scenario) + abs(price_at(0)))
    return refine(price_at, tolerance or RELATIVE_TOLERANCE * scenario.spot, noise)


def excess_derivatives(
    scenario: Scenario,
    excess: Excess,
    jumps: Floats | None,
    tails: dict[int, Tail],
    tolerance: float | None,
    result: Result,
) -> Derivatives | None:
    """Those of `price_excess`, which gave `result`, where the level stays as the spot moves."""
    tolerance = (tolerance or RELATIVE_TOLERANCE * scenario.spot) / excess.scale
    if scenario.product == "lookback_fixed":
        noise = rounding(scenario, 1.0)
        held = strike_derivatives(excess, jumps, partial(_tail, excess, jumps, tails), tolerance, noise)
    else:
        held = start_derivatives(excess, jumps, tolerance)
    return None if held is None else linear_derivatives(result, excess.constant) + excess.scale * held


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    results, sweeps = [], dict[object, dict[int, Tail]]()
    for scenario in scenarios:
        if known := settled(scenario):
            results.append(known)
            continue
        excess = excess_of(scenario)
        jumps = np.zeros(len(excess.means)) if scenario.is_continuous else None
        key = scenario.market_and_dates, scenario.product, scenario.right, excess.start
        if len(sweeps) > 64:
            sweeps.clear()
        tails = sweeps.setdefault((key, len(excess.means)), {})
        result = price_excess(scenario, excess, jumps, tails, tolerance)
        wants_greeks = greeks and result.price is not None
        if wants_greeks and level_moves_with_spot(scenario):
            result = with_derivatives(result, scenario.spot, moving_level_derivatives(result, scenario))
        elif wants_greeks:
            result = with_derivatives(
                result, scenario.spot, excess_derivatives(scenario, excess, jumps, tails, tolerance, result)
            )
        results.append(result)
    return results


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="recursion on the law of the extreme: any dates and curves, discrete or continuous",
)
