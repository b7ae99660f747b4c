"""Recursive integration of the law of the extreme (AitSahlia and Lai, 1998), on Gauss-Legendre panels.

Covers any dates and curves, discrete or continuous, with one state variable. The error falls faster than any
power of the panel width; the cost grows as m^1.5. One sweep serves every fixed strike, and its
delta and gamma too; those of a floating strike take two more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.dates import period_ends
from pricers.contracts.dividends import drops_of
from pricers.contracts.scenario import FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.engines.quadrature import forward
from pricers.engines.quadrature.forward import RELATIVE_TOLERANCE, cost, rounding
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
from pricers.result import Greek, Greeks, Result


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
            jumps = self.jumps if scenario.is_continuous else None  # before a window, the first step is not watched
            held = strike_derivatives(excess, jumps, self._tail, tolerance / excess.scale, rounding(scenario, 1.0))
        else:
            held = start_derivatives(excess, self.jumps, tolerance / excess.scale)
        found = held and linear_derivatives(result, excess.constant) + excess.scale * held
        return with_derivatives(result, scenario.spot, found)


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    sweeps = lru_cache(64)(lambda _key: dict[int, Tail]())

    def price(scenario: Scenario) -> Result:
        plain, lag = _plain(scenario), scenario.settlement_lag
        delay = math.exp(-scenario.rate.after(scenario.expiry).integral(lag))
        if known := settled(plain):
            return _times(delay, known)
        excess = excess_of(plain)
        jumps = np.zeros(len(excess.means)) if scenario.is_continuous else None
        tails = sweeps((scenario.market_and_dates, scenario.product, scenario.right, excess.start, len(excess.means)))
        walk = ReflectedWalk(plain, excess, jumps, tails)
        return _times(delay, walk.price(tolerance and tolerance / delay, greeks, level_moves_with_spot(plain)))

    return [price(scenario) for scenario in scenarios]


def _plain(scenario: Scenario) -> Scenario:
    """One with the same steps, and the same extreme so far, but no dividends on dates and no continuous window."""
    if not scenario.has_later_terms:
        return scenario
    ends, in_window = period_ends(scenario)
    if scenario.is_continuous and scenario.monitoring_start:  # the extreme starts as that of a date at its opening
        dates = tuple(ends[:in_window].tolist())
        return replace(scenario, monitoring=in_window, dates=dates, monitoring_start=0.0, monitoring_end=None)
    if not (drops := drops_of(scenario, ends)):
        return scenario
    # No date sees when in a step the spot falls, so a dividend is a yield over its step.
    yields, lengths = np.zeros(len(ends)), np.diff(ends, prepend=0.0)
    for step, drop in drops.items():
        yields[step] = -math.log1p(-drop.proportion) / lengths[step]
    knots = np.union1d(ends, scenario.dividend.knots)
    own = np.array(scenario.dividend.values)[np.searchsorted(scenario.dividend.knots, knots)]
    curve = StepCurve.from_steps(knots.tolist(), (own + yields[ends.searchsorted(knots)]).tolist())
    return replace(scenario, dividend=curve, proportional_dividends=())


def _times(factor: float, result: Result) -> Result:
    def scaled(greek: Greek | None) -> Greek | None:
        if greek is None or greek.value is None or greek.error_estimate is None:
            return greek
        return Greek(factor * greek.value, factor * greek.error_estimate)

    if factor == 1.0 or result.price is None or result.error_estimate is None:
        return result
    greeks = result.greeks and Greeks(*map(scaled, result.greeks))
    return replace(result, price=factor * result.price, error_estimate=factor * result.error_estimate, greeks=greeks)


def why_not(scenario: Scenario) -> str | None:
    if scenario.is_continuous and scenario.proportional_dividends:
        return "takes a lookback's dividends only with discrete monitoring"
    is_seasoned = scenario.product == "lookback_floating" and scenario.running_extreme is not None
    if scenario.is_continuous and scenario.monitoring_start and is_seasoned:
        return "takes no floating strike that has both a running extreme and a continuous window still to open"
    return forward.why_not(scenario)


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price_many=price_many,
    terms=(*FIRST_TERMS, "monitoring_start", "settlement_lag", "proportional_dividends"),
    why_not=why_not,
    cost=cost,
    summary="recursion on the law of the extreme: any dates and curves, discrete or continuous",
)
