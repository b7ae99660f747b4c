"""The fast Hilbert transform method (Feng and Linetsky, 2008) for discrete barriers and touches.

The transform of the surviving density is multiplied by each step's characteristic function, and cut to the
living side of the barriers by the sinc expansion of the Hilbert transform: a Toeplitz product, by FFT. Covers
any dates, curves and step barriers. The error falls exponentially with the number of frequencies; the cost
grows as m^1.5 log m. The recursion runs forward, so one sweep serves every strike. In place of the paper's
damping, calls take the share as numeraire, where their payoff is bounded. The spot only moves the first step's
law, so each derivative in it is one more sweep, from that law's derivative.

Under a Lévy model the recursion runs backward, and is filtered where it has to be: see `hilbert_jumps`.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.engines.fourier.barrier_jumps import barrier_slopes
from pricers.engines.fourier.european import is_random, vanilla_slopes
from pricers.engines.fourier.walk import WindowedWalk, cost, refine_slopes, why_not
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import Legs, legs_of, log_barriers, settled, size_of
from pricers.greeks.arrays_of_derivatives import orders_for
from pricers.method import Method
from pricers.models.base.steps import NO_VARIANCE, Steps, steps_of
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.refinement import refine
from pricers.result import Greeks, Result

RELATIVE_TOLERANCE = 1e-10  # of the spot


@dataclass(frozen=True, slots=True)
class _Survivors:
    """The paths that are alive at the expiry."""

    survival: Floats  # the probability of being alive after each step
    end: float  # the log price at the expiry, when no step is random
    walk: WindowedWalk | None = None
    spectrum: Complexes | None = None

    def option(self, sign: float, strike: float) -> float:
        """E[(1 - exp(-sign (x - strike)))+; alive]: a call per share, or a put per unit of strike."""
        if self.walk is None or self.spectrum is None:
            return -math.expm1(min(sign * (strike - self.end), 0.0)) * float(self.survival[-1])
        return self.walk.option(self.spectrum, sign, strike)


def _sweep(steps: Steps, lower: Floats, upper: Floats, level: int, order: int, tilt: float) -> _Survivors:
    """With an `order`, the derivatives in the start, which need a random first step."""
    path = np.cumsum(steps.means)
    first = [*steps.is_random(), True].index(True)  # the path is certain until then
    survival = np.zeros(len(steps))
    survival[:first] = np.cumprod((lower[:first] < path[:first]) & (path[:first] < upper[:first]))
    if first == len(steps) or not survival[:first].all():
        return _Survivors(survival, float(path[-1]))

    start, steps = float(path[first - 1]) if first else 0.0, steps[first:]
    spreads = steps.running_spreads(level)
    reach = path[first:] - spreads, path[first:] + spreads
    walk = WindowedWalk(steps, start, (lower[first:], upper[first:]), reach, level)
    spectrum = walk.derivative(walk.step(0), order, tilt)
    for date in range(len(steps) - 1):
        if walk.is_random[date + 1]:
            spectrum = walk.cut(spectrum, date)
            survival[first + date] = spectrum[0].real
        else:
            survival[first + date] = walk.mass(spectrum, date)
        spectrum = spectrum * walk.step(date + 1)
    survival[-1] = walk.mass(spectrum, -1)
    return _Survivors(survival, math.nan, walk, spectrum)


class _Sweeps:
    """What scenarios with the same market, dates and barriers share."""

    def __init__(self, scenario: Scenario) -> None:
        steps = steps_of(scenario)
        self._discounts = steps.discounts
        self._barriers = log_barriers(scenario, steps)
        self._steps = steps_of(scenario)
        self._done: dict[tuple[bool, int, int], _Survivors] = {}
        self.rounding = self._relative_rounding()

    def _relative_rounding(self) -> float:
        """Each date adds a little, and a narrow law magnifies the last digit of a barrier in reach. Fitted."""
        path, spreads = np.cumsum(self._steps.means), self._steps.running_spreads(1)
        in_reach = np.minimum(*(np.abs(barrier - path) for barrier in self._barriers)) < spreads
        magnified = ((1.0 + np.abs(path[in_reach])) / spreads[in_reach]).max(initial=0.0)
        return 2e-14 + 6e-16 * len(path) + 1e-15 * float(magnified)

    def _survivors(self, share_numeraire: bool, level: int, order: int) -> _Survivors:
        key = share_numeraire, level, order
        if key not in self._done:
            steps = self._steps.tilted() if share_numeraire else self._steps
            self._done[key] = _sweep(steps, *self._barriers, level, order, float(share_numeraire))
        return self._done[key]

    def price_at(self, scenario: Scenario, legs: Legs, level: int, order: int = 0) -> float:
        """The price, or its derivative of this order in the log of the spot."""
        knock_out = alive = hit = 0.0
        if legs.knock_out:
            call = scenario.right == "call"
            numeraire = share_value(scenario) if call else scenario.strike * discount(scenario)
            strike = math.log(scenario.strike / scenario.spot)
            knock_out = numeraire * self._survivors(call, level, order).option(scenario.sign, strike)
        if legs.survival or legs.hit:
            survival = self._survivors(False, level, order).survival
            alive, hit = float(survival[-1]), -float(np.diff(survival, prepend=float(not order)) @ self._discounts)
        return legs.unclipped(knock_out, alive, hit)

    def greeks(self, scenario: Scenario, tolerance: float) -> Greeks | None:
        if self._steps.variances[0] <= NO_VARIANCE:
            return None
        legs = legs_of(scenario)._replace(constant=0.0)
        rounding = self.rounding * size_of(scenario)
        slopes = refine_slopes(partial(self.price_at, scenario, legs), self._steps.variances[0], tolerance, rounding)
        if legs.knock_out < 0.0:
            slopes += vanilla_slopes(scenario, None, 3)
        return slopes.greeks(scenario.spot)


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    def aim(scenario: Scenario) -> float:
        return tolerance or RELATIVE_TOLERANCE * scenario.notional

    groups: dict[Hashable, list[int]] = {}
    results: dict[int, Result] = {}
    for index, scenario in enumerate(scenarios):
        if scenario.has_jumps:
            slopes = barrier_slopes(scenario, aim(scenario), tolerance is not None, orders_for(greeks))
            results[index] = slopes.result(scenario.spot)
        elif known := settled(scenario):
            if greeks and scenario.knocked and is_random(scenario):
                known = replace(known, greeks=barrier_slopes(scenario, aim(scenario), False, 3).greeks(scenario.spot))
            results[index] = known
        else:
            groups.setdefault((scenario.market_and_dates, scenario.lower, scenario.upper), []).append(index)
    for group in groups.values():
        sweeps = _Sweeps(scenarios[group[0]])
        for index in group:
            scenario = scenarios[index]
            results[index] = refine(
                partial(sweeps.price_at, scenario, legs_of(scenario)),
                aim(scenario),
                sweeps.rounding * size_of(scenario),
            )
            if greeks:
                results[index] = replace(results[index], greeks=sweeps.greeks(scenario, aim(scenario)))
    return [results[index] for index in range(len(scenarios))]


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="Feng-Linetsky fast Hilbert transform: any discrete dates, curves and step barriers",
    levy=True,
)
