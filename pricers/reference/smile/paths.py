"""Paths whose steps are joined by bridges that are only nearly Brownian.

A bridge is taken in the scheme's own coordinate, with the variance of its own path. Under Heston a path that strays to
a level takes its variance with it, so the variance that counts is that halfway from the bridge's middle to the level.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell, decay
from pricers.numerics.jit import inline_kernel, kernel, vector_kernel
from pricers.reference.bridges import bridge_survives
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.smile.scheme import Scheme
from pricers.reference.streams import Singles

_TINY = 1e-60  # stands for a variance of zero
_RARE = 1e-8  # a chance of touching both levels in one step that is left out


@dataclass(eq=False, kw_only=True)
class SmilePaths(Paths):
    scheme: Scheme
    runs: list[slice]  # of the steps; the scheme has one coordinate in each
    spreads: Singles  # the variance of each step's bridge

    def unit_at_hit(self, scenario: Scenario) -> list[CashFlow]:
        """A hit within a step is shared between the step's ends, so that it is due at its mean time."""
        if not self.steps.continuous:
            return super().unit_at_hit(scenario)
        alive = self._watch(scenario)
        due = np.zeros_like(alive)
        for rows, places, lower, upper in self._among_levels(scenario):
            _share_hits(places, self.spreads[rows], lower, upper, alive[rows.start :], due[rows.start :])
        return [CashFlow(*flow) for flow in zip(due, [0.0, *self.steps.times.tolist()], strict=False)]

    def _watch(self, scenario: Scenario) -> NDArray[Any]:
        if not self.steps.continuous:
            return super()._watch(scenario)
        if (key := (scenario.lower, scenario.upper)) not in self._watched:
            alive = np.empty((self.steps.bridged + 1, self.log_spots.shape[1]))
            alive[0] = 1.0
            for rows, places, lower, upper in self._among_levels(scenario):
                skews = self.scheme.skew * self.steps.years[rows]
                survive(places, self.spreads[rows], skews, lower, upper, alive[rows.start :])
            self._watched = {key: alive}
        return self._watched[key]

    @cached_property
    def _bridges(self) -> list[tuple[slice, float, Floats]]:
        """For each watched run: its steps, its end, and the paths' places at its start and at each step's end."""
        found, today = [], np.zeros((1, self.log_spots.shape[1]))
        for run in self.runs:
            if (stop := min(run.stop, self.steps.bridged)) > run.start:
                logs = self.log_spots[run.start - 1 : stop] if run.start else np.vstack((today, self.log_spots[:stop]))
                end = float(self.steps.times[stop - 1])
                found.append((slice(run.start, stop), end, self.scheme.to_bridge(end, logs)))
        return found

    def _among_levels(self, scenario: Scenario) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        levels = np.array(self._levels(scenario))
        for rows, end, places in self._bridges:
            lower, upper = levels_on_bridge(self.scheme, end, levels[:, rows])
            yield rows, places, lower, upper

    @cached_property
    def _log_extremes(self) -> Floats:
        steps, count = self.steps, self.log_spots.shape[1]
        if not steps.continuous:
            seen = self.log_spots[: steps.watched]
            seen = seen if steps.sees_every_step else seen[steps.in_sight]
            return np.stack((seen.min(0, initial=math.inf), seen.max(0, initial=-math.inf)))
        generator, extremes = self.bridge_generator(), np.outer([math.inf, -math.inf], np.ones(count))
        for rows, end, places in self._bridges:
            if len(shown := np.flatnonzero(steps.in_sight[rows])):
                own = slice(rows.start + shown[0], rows.start + shown[-1] + 1)
                draws = generator.standard_exponential((len(shown), count), np.float32)
                found = _extremes(places[shown[0] :], self.spreads[own], self.scheme.skew * steps.years[own], draws)
                low, high = self.scheme.from_bridge(end, found)
                extremes = np.stack((np.minimum(extremes[0], low), np.maximum(extremes[1], high)))
        return extremes


def levels_on_bridge(scheme: Scheme, time: float, levels: Floats) -> Floats:
    """An infinite level stays so."""
    is_there = np.isfinite(levels)
    return np.where(is_there, scheme.to_bridge(time, np.where(is_there, levels, 0.0)), levels)


@inline_kernel
def _touch(before: float, after: float, variance: float, skew: float) -> float:
    """The chance of touching a level that is so far above the bridge's start and its end."""
    variance += 0.25 * skew * (before + after)
    exponent = 2.0 * before * after / (variance if variance > _TINY else _TINY)
    return decay(exponent if exponent < 100.0 else 100.0) if (before > 0.0) & (after > 0.0) else 1.0


@vector_kernel
def survive(places: Floats, spreads: Singles, skews: Floats, lower: Floats, upper: Floats, alive: Floats) -> None:
    """Fill the rows of `alive` after its first with the chances of no hit by each step's end."""
    paths = places.shape[1]
    under, over = np.empty(paths), np.empty(paths)
    for step in range(len(lower)):
        starts, ends, variances, low, high = places[step], places[step + 1], spreads[step], lower[step], upper[step]
        before, after, skew = alive[step], alive[step + 1], skews[step]
        for chances, level, sign in (under, low, -1.0), (over, high, 1.0):
            chances[:] = 0.0
            for lane in range(paths if math.isfinite(level) else 0):
                gaps = sign * (level - starts[lane]), sign * (level - ends[lane])
                chances[lane] = _touch(gaps[0], gaps[1], np.float64(variances[lane]), sign * skew)
        for lane in range(paths if math.isfinite(high - low) else 0):
            if min(under[lane], over[lane], before[lane]) > _RARE and max(under[lane], over[lane]) < 1.0:
                start, end, variance = starts[lane], ends[lane], max(np.float64(variances[lane]), _TINY)
                each = _touch(start - low, end - low, variance, 0.0) + _touch(high - start, high - end, variance, 0.0)
                under[lane] -= bridge_survives(start, end, low, high, variance) - 1.0 + each  # those that touch both
        for lane in range(paths):
            chance = before[lane] * (1.0 - under[lane] - over[lane])
            after[lane] = 0.0 if chance < 1e-30 else chance


@kernel
def _share_hits(places: Floats, spreads: Singles, lower: Floats, upper: Floats, alive: Floats, due: Floats) -> None:
    """The mean time of a bridge's hit, as a part of its step, is its first distance times Mills' ratio at the sum of
    its distances, all in deviations. The nearer level is taken as the one hit.
    """
    for step in range(len(lower)):
        starts, ends, low, high = places[step], places[step + 1], lower[step], upper[step]
        for lane in range(places.shape[1]):
            hits, early = alive[step, lane] - alive[step + 1, lane], 0.0
            if hits > _RARE:
                start, end, deviation = starts[lane], ends[lane], math.sqrt(spreads[step, lane] + _TINY)
                level = low if start + end - 2.0 * low < 2.0 * high - start - end else high
                first = abs(level - start) / deviation if low < start < high else 0.0
                total = first + abs(level - end) / deviation
                tail, bell = cdf_and_bell(-total)
                early = hits * (1.0 - first * (math.sqrt(2.0 * math.pi) * tail / bell if total < 30.0 else 1.0 / total))
            due[step, lane] += early
            due[step + 1, lane] += hits - early


@vector_kernel
def _extremes(places: Floats, spreads: Singles, skews: Floats, exponentials: Singles) -> Floats:
    """Rows of each path's minimum and maximum: the levels whose chances of a touch are exp(-exponential)."""
    extremes = np.empty((2, places.shape[1]))
    least, most = extremes[0], extremes[1]
    least[:] = most[:] = places[0]
    for step in range(len(exponentials)):
        starts, ends, variances, draws = places[step], places[step + 1], spreads[step], exponentials[step]
        for lane in range(len(least)):
            end, half, lean = ends[lane], 0.5 * (ends[lane] - starts[lane]), 0.125 * skews[step] * draws[lane]
            reach = np.sqrt(lean * lean + half * half + 0.5 * draws[lane] * abs(variances[lane]))
            low, high = end - half + lean - reach, end - half + lean + reach
            low, high = (low if low < end else end), (high if high > end else end)
            least[lane] = low if low < least[lane] else least[lane]
            most[lane] = high if high > most[lane] else most[lane]
    return extremes
