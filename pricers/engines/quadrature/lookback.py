"""Recursive integration of the law of the extreme (AitSahlia and Lai, 1998), on Gauss-Legendre panels.

Covers any dates and curves, discrete or continuous, with one state variable. The error falls faster than any
power of the panel width; the cost grows as m^1.5. One sweep serves every fixed strike, and its
delta and gamma too; those of a floating strike take two more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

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
from pricers.greeks.derivatives import with_derivatives
from pricers.method import Method
from pricers.numerics.arrays import Floats
from pricers.numerics.panels.convolution import mass_below
from pricers.numerics.panels.meshes import NO_DEVIATION, integral, resolvable_deviations
from pricers.numerics.refinement import refine
from pricers.result import Result


@dataclass
class ReflectedWalk:
    """Discrete if `jumps` is None. `tails` keeps the sweeps, by level, for other strikes."""

    scenario: Scenario
    excess: Excess
    jumps: Floats | None
    tails: dict[int, Tail] = field(default_factory=dict)

    def _tail(self, level: int) -> Tail:
        if level not in self.tails:
            start, means, tilt = self.excess.start, self.excess.means, self.excess.tilt
            deviations = resolvable_deviations(self.excess.variances, abs(start) + float(np.abs(means).sum()))
            if self.jumps is None:
                self.tails[level] = discrete_tail(start, means, deviations, tilt, level)
            else:
                self.tails[level] = continuous_tail(start, means, deviations, self.jumps, tilt, level)
        return self.tails[level]

    def _price_at(self, level: int) -> float:
        """The option on the last step from the floor, plus the integral of its slope against the tail."""
        (floor, edges, values), excess = self._tail(level), self.excess
        tilt, variance = excess.tilt, float(excess.variances[-1])
        mean = float(excess.means[-1]) + (0.0 if self.jumps is None else float(self.jumps[-1]))
        growth = math.exp(tilt * mean + 0.5 * variance)
        from_floor = black(tilt, growth * math.exp(tilt * floor), math.exp(tilt * excess.strike), math.sqrt(variance))
        cut = excess.strike - mean - tilt * variance
        below, _ = mass_below(edges, values, cut, max(math.sqrt(variance), NO_DEVIATION), level)
        return excess.constant + excess.scale * (from_floor + growth * (integral(edges, values) - below))

    def price(self, tolerance: float | None, greeks: bool, level_moves: bool) -> Result:
        """Where the level moves with the spot, the price is linear in it."""
        scenario, excess, tolerance = self.scenario, self.excess, tolerance or RELATIVE_TOLERANCE * self.scenario.spot
        result = refine(self._price_at, tolerance, rounding(scenario, size_of(scenario) + abs(self._price_at(0))))
        if not greeks or result.price is None:
            return result
        if level_moves:
            return with_derivatives(result, scenario.spot, moving_level_derivatives(result, scenario))
        if scenario.product == "lookback_fixed":
            held = strike_derivatives(excess, self.jumps, self._tail, tolerance / excess.scale, rounding(scenario, 1.0))
        else:
            held = start_derivatives(excess, self.jumps, tolerance / excess.scale)
        found = held and linear_derivatives(result, excess.constant) + excess.scale * held
        return with_derivatives(result, scenario.spot, found)


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    sweeps = lru_cache(64)(lambda _key: dict[int, Tail]())

    def price(scenario: Scenario) -> Result:
        excess = excess_of(scenario)
        jumps = np.zeros(len(excess.means)) if scenario.is_continuous else None
        tails = sweeps((scenario.market_and_dates, scenario.product, scenario.right, excess.start, len(excess.means)))
        return ReflectedWalk(scenario, excess, jumps, tails).price(tolerance, greeks, level_moves_with_spot(scenario))

    return [settled(scenario) or price(scenario) for scenario in scenarios]


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="recursion on the law of the extreme: any dates and curves, discrete or continuous",
)
