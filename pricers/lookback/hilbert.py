"""The fast Hilbert transform method (Feng and Linetsky, 2009) for discrete lookbacks.

The extreme is a walk reflected at zero. On each date its transform is multiplied by the step's characteristic
function and cut at zero by the sinc expansion of the Hilbert transform; what was cut off returns as an atom.
Covers any dates and curves. The error falls exponentially with the number of frequencies; the cost grows as
m^1.5 log m. One sweep serves every fixed strike. A maximum's law is carried times exp(y), so that its payoff
is bounded.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from pricers.arrays import Complexes, Floats
from pricers.characteristic import Increments, increments_of
from pricers.contracts import LOOKBACK_PRODUCTS, Scenario
from pricers.lookback.excess import Excess, excess_of, settled, size_of
from pricers.method import Method
from pricers.numerics.fourier_sinc import inner_product
from pricers.numerics.fourier_walk import WindowedWalk, cost, why_not
from pricers.numerics.refinement import refine
from pricers.result import Result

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
        numeraire = 1.0 if tilt > 0.0 else math.exp(-level)
        return certain + numeraire * self.walk.option(self.spectrum, 1.0, level)


def _steps_of_the_walk(scenario: Scenario) -> Increments:
    """The steps of `Excess`, as laws. Its empty last step is left out: a floating strike needs none."""
    steps = increments_of(scenario)
    if scenario.product == "lookback_fixed":
        steps = steps[: scenario.monitoring][::-1]
    else:
        steps = steps.tilted().mirrored()[1 if scenario.running_extreme is None else 0 :]
    return steps if scenario.tracks_maximum else steps.mirrored()


def _drift_path(start: float, means: Floats) -> Floats:
    """Where the walk would be with no noise, after each step and before that step's reflection."""
    free = start + np.cumsum(means)
    return free - np.minimum.accumulate(np.concatenate(([0.0], free[:-1])))


def _sweep(steps: Increments, start: float, tilted: bool, level: int) -> _Law:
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

    spectrum = walk.step(0) * (growths[0] * math.exp(start * tilted))
    untilt = lru_cache(maxsize=1)(lambda width, count: walk.weights(count, 0.0, width, -1.0))
    for date in range(len(steps) - 1):
        if walk.is_random[date + 1]:
            above = walk.cut(spectrum, date)
            # The atom is whatever probability the window lacks. Its spectrum is a constant.
            if tilted:
                inside = inner_product(spectrum, untilt(walk.widths[date], len(spectrum)), walk.period)
                above += math.exp(walk.starts[date]) - inside
            else:
                above += 1.0 - above[0].real
            spectrum = above
        spectrum = spectrum * walk.step(date + 1)
        if tilted:
            spectrum *= growths[date + 1]
    return _Law(walk.starts[-1], walk, spectrum)


def _price_at(excess: Excess, steps: Increments, laws: dict[int, _Law], level: int) -> float:
    if level not in laws:
        laws[level] = _sweep(steps, excess.start, excess.tilt > 0.0, level)
    return excess.constant + excess.scale * laws[level].option(excess.tilt, excess.strike)


def _sweep_key(scenario: Scenario) -> Hashable:
    start = scenario.running_extreme if scenario.product == "lookback_floating" else None
    return scenario.market_and_dates, scenario.product, scenario.right, start


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None) -> list[Result]:
    groups: dict[Hashable, list[int]] = {}
    results: dict[int, Result] = {}
    for index, scenario in enumerate(scenarios):
        if known := settled(scenario):
            results[index] = known
        else:
            groups.setdefault(_sweep_key(scenario), []).append(index)
    for group in groups.values():
        steps, laws = _steps_of_the_walk(scenarios[group[0]]), dict[int, _Law]()
        for index in group:
            scenario = scenarios[index]
            price_at = partial(_price_at, excess_of(scenario), steps, laws)
            rounding = (2e-14 + 6e-16 * len(steps)) * (size_of(scenario) + abs(price_at(0)))
            results[index] = refine(price_at, tolerance or RELATIVE_TOLERANCE * scenario.spot, rounding)
    return [results[index] for index in range(len(scenarios))]


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="Feng-Linetsky fast Hilbert transform of the extreme's law: any discrete dates and curves",
)
