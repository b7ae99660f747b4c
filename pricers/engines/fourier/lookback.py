"""The fast Hilbert transform method (Feng and Linetsky, 2009) for discrete lookbacks.

The extreme is a walk reflected at zero. On each date its transform is multiplied by the step's characteristic
function and cut at zero by the sinc expansion of the Hilbert transform; what was cut off returns as an atom.
Covers any dates and curves. The error falls exponentially with the number of frequencies; the cost grows as
m^1.5 log m. One sweep serves every fixed strike. A maximum's law is carried times exp(y), so that its payoff
is bounded. The spot moves a floating strike's start and a fixed strike's last step, and the derivatives in it are
those of that step's law.

Under a Lévy model the recursion runs backward, and is filtered where it has to be: see `hilbert_jumps`.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.engines.fourier.lookback_jumps import lookback_slopes
from pricers.engines.fourier.sinc import inner_product
from pricers.engines.fourier.walk import WindowedWalk, cost, refine_slopes, why_not
from pricers.formulas.reflection import Excess, excess_of, settled, size_of
from pricers.greeks.arrays_of_derivatives import Derivatives, orders_for
from pricers.method import Method
from pricers.models.base.steps import NO_VARIANCE, Steps, steps_of
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.refinement import refine
from pricers.result import Greeks, Result

RELATIVE_TOLERANCE = 1e-10  # of the spot


@dataclass(frozen=True, slots=True)
class _Law:
    """The walk's end: the larger of `floor` and a variable with this spectrum, if there is one."""

    floor: float
    walk: WindowedWalk | None = None
    spectrum: Complexes | None = None

    def option(self, tilt: float, strike: float) -> float:
        """E[(tilt (exp(tilt Z) - exp(tilt strike)))+]."""
        level = max(strike, self.floor)
        certain = tilt * (math.exp(tilt * level) - math.exp(tilt * strike))
        if self.walk is None or self.spectrum is None:
            return certain
        return certain + self.above(tilt, strike, 0)

    def above(self, tilt: float, strike: float, order: int) -> float:
        """The part of `option` that the spectrum pays, or its derivative as the spectrum's variable is shifted."""
        assert self.walk is not None and self.spectrum is not None
        level = max(strike, self.floor)
        numeraire = 1.0 if tilt > 0.0 else math.exp(-level)
        return numeraire * self.walk.option(self.walk.derivative(self.spectrum, order, max(tilt, 0.0)), 1.0, level)


def _steps_of_the_walk(scenario: Scenario) -> Steps:
    """The steps of `Excess`, as laws. Its empty last step is left out: a floating strike needs none."""
    steps = steps_of(scenario)
    if scenario.product == "lookback_fixed":
        steps = steps[: scenario.monitoring][::-1]
    else:
        steps = steps.tilted().mirrored()[1 if scenario.running_extreme is None else 0 :]
    return steps if scenario.tracks_maximum else steps.mirrored()


def _drift_path(start: float, means: Floats) -> Floats:
    """Where the walk would be with no noise, after each step and before that step's reflection."""
    free = start + np.cumsum(means)
    return free - np.minimum.accumulate(np.concatenate(([0.0], free[:-1])))


def _sweep(steps: Steps, start: float, tilted: bool, level: int, order: int) -> _Law:
    """With an `order`, the law's derivative in the start, which needs a random first step."""
    first = [*steps.is_random(), True].index(True)  # the path is certain until then
    if first:
        start = float(_drift_path(start, steps.means[:first])[-1])
    if first == len(steps):
        return _Law(start)
    start, steps = max(start, 0.0) if first else start, steps[first:]

    carried = steps.tilted() if tilted else steps
    low = _drift_path(start, steps.means) - steps.running_spreads(level)
    high = _drift_path(start, carried.means) + carried.running_spreads(level)
    floors = np.append(np.zeros(len(steps) - 1), -np.inf)
    walk = WindowedWalk(carried, start, (floors, np.full(len(steps), np.inf)), (low, high), level)
    growths: list[float] = np.exp(steps.log_growths() * tilted).tolist()

    spectrum = walk.derivative(walk.step(0), order, float(tilted)) * (growths[0] * math.exp(start * tilted))
    mass = float(not order)
    untilt = lru_cache(maxsize=1)(lambda width, count: walk.weights(count, 0.0, width, -1.0))
    for date in range(len(steps) - 1):
        if walk.is_random[date + 1]:
            above = walk.cut(spectrum, date)
            # The atom is whatever probability the window lacks. Its spectrum is a constant.
            if tilted:
                inside = inner_product(spectrum, untilt(walk.widths[date], len(spectrum)), walk.period)
                above += mass * math.exp(walk.starts[date]) - inside
            else:
                above += mass - above[0].real
            spectrum = above
        spectrum = spectrum * walk.step(date + 1)
        if tilted:
            spectrum *= growths[date + 1]
    return _Law(walk.starts[-1], walk, spectrum)


class _Sweeps:
    """What scenarios with the same `_sweep_key` share."""

    def __init__(self, scenario: Scenario) -> None:
        self._steps = _steps_of_the_walk(scenario)
        self._done: dict[tuple[int, int], _Law] = {}

    def _law(self, excess: Excess, level: int, order: int = 0) -> _Law:
        if (level, order) not in self._done:
            self._done[level, order] = _sweep(self._steps, excess.start, excess.tilt > 0.0, level, order)
        return self._done[level, order]

    def _price_at(self, excess: Excess, level: int) -> float:
        return excess.constant + excess.scale * self._law(excess, level).option(excess.tilt, excess.strike)

    def _in_the_end(self, excess: Excess, level: int, order: int) -> float:
        return excess.scale * self._law(excess, level).above(excess.tilt, excess.strike, order)

    def _in_the_start(self, excess: Excess, level: int, order: int) -> float:
        return excess.scale * self._law(excess, level, order).above(excess.tilt, excess.strike, 0)

    def result(self, scenario: Scenario, tolerance: float, greeks: bool) -> Result:
        excess = excess_of(scenario)
        # Fitted multiples of the machine's precision: once, and for each date's FFTs.
        rounding = (2e-14 + 6e-16 * len(self._steps)) * (size_of(scenario) + abs(self._price_at(excess, 0)))
        result = refine(partial(self._price_at, excess), tolerance, rounding)
        if not greeks or result.price is None:
            return result
        return replace(result, greeks=self._greeks(scenario, result, tolerance, rounding))

    def _greeks(self, scenario: Scenario, result: Result, tolerance: float, rounding: float) -> Greeks | None:
        excess, is_fixed = excess_of(scenario), scenario.product == "lookback_fixed"
        in_proportion = Derivatives(np.full(3, result.price), np.full(3, result.error_estimate))
        if not is_fixed and scenario.running_extreme is None:
            return in_proportion.greeks(scenario.spot)
        variance = self._steps.variances[-1 if is_fixed else 0]
        if variance <= NO_VARIANCE:
            return None
        derivative_at = partial(self._in_the_end if is_fixed else self._in_the_start, excess)
        slopes = refine_slopes(derivative_at, variance, tolerance, rounding)
        # A higher spot raises a fixed maximum's end, and lowers a floating maximum's start.
        slopes = slopes if is_fixed == scenario.tracks_maximum else slopes.mirrored()
        return (slopes if is_fixed else slopes.in_shares() + in_proportion).greeks(scenario.spot)


def _sweep_key(scenario: Scenario) -> Hashable:
    start = scenario.running_extreme if scenario.product == "lookback_floating" else None
    return scenario.market_and_dates, scenario.product, scenario.right, start


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    def aim(scenario: Scenario) -> float:
        return tolerance or RELATIVE_TOLERANCE * scenario.spot

    groups: dict[Hashable, list[int]] = {}
    results: dict[int, Result] = {}
    for index, scenario in enumerate(scenarios):
        if scenario.has_jumps:
            slopes = lookback_slopes(scenario, aim(scenario), tolerance is not None, orders_for(greeks))
            results[index] = slopes.result(scenario.spot)
        elif known := settled(scenario):
            results[index] = known
        else:
            groups.setdefault(_sweep_key(scenario), []).append(index)
    for group in groups.values():
        sweeps = _Sweeps(scenarios[group[0]])
        for index in group:
            results[index] = sweeps.result(scenarios[index], aim(scenarios[index]), greeks)
    return [results[index] for index in range(len(scenarios))]


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="Feng-Linetsky fast Hilbert transform of the extreme's law: any discrete dates and curves",
    levy=True,
)
