"""A block of paths, as a term sheet sees it: spots, extremes and barrier hits, whatever the model."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.bridges import draw_extremes, early_hit_chances, survival_chances
from pricers.reference.dates import has_flat_barriers, log_levels
from pricers.reference.steps import PathSteps


class CashFlow(NamedTuple):
    """An array has an entry for each path. A number is the same on every path that there could be."""

    amount: Floats | float
    time: Floats | float


@dataclass(eq=False)
class Paths:
    """Under continuous monitoring a hit is a chance, given the ends of the steps. On dates it is 0 or 1."""

    spot: float
    steps: PathSteps
    log_spots: Floats  # over today's: a row for each step's end, and a column for each path
    log_extremes: Floats  # rows of the least and the greatest of those in the monitoring window
    bridge_generator: Callable[[], np.random.Generator]  # starts the same numbers afresh on each call
    log_scale: Floats | float = 0.0  # taken off the spots that a path pays on, where they would overflow
    levels: dict[Hashable, tuple[Floats, Floats]] = field(default_factory=dict)  # looked up once for all the blocks
    _watched: dict[Hashable, NDArray[Any]] = field(default_factory=dict)  # the last barrier, for the next contract

    @cached_property
    def final(self) -> Floats:
        """The spot at the expiry."""
        return self._spots(self.log_spots[-1])

    @cached_property
    def lowest(self) -> Floats:
        """In the monitoring window."""
        return self._spots(self._log_extremes[0])

    @cached_property
    def highest(self) -> Floats:
        return self._spots(self._log_extremes[1])

    def survival(self, scenario: Scenario) -> Floats:
        """The chance that neither of the scenario's barriers is touched."""
        if self.steps.continuous:
            return np.asarray(self._watch(scenario)[-1])
        if has_flat_barriers(scenario):
            lower, upper = (levels[0] for levels in self._levels(scenario))
            return np.asarray((self.log_extremes[0] > lower) & (self.log_extremes[1] < upper), np.float64)
        return np.asarray(self._watch(scenario) == self.steps.watched, np.float64)

    def unit_at_hit(self, scenario: Scenario) -> list[CashFlow]:
        """One unit of cash, paid when a barrier is first touched.

        Within a continuous step that is worth the unit at the step's end, plus the interest on it from the hit.
        The interest is estimated without bias at one uniform time of the step.
        """
        steps, watch = self.steps, self._watch(scenario)
        if not steps.continuous:
            return [CashFlow((watch < steps.watched).astype(np.float64), steps.times.take(watch, mode="clip"))]
        lower, upper = self._levels(scenario)
        interest, flows = np.diff(steps.interest, prepend=0.0), []
        starts: Floats = np.zeros(self.log_spots.shape[1])
        for step, (parts, normals) in enumerate(self._bridge_points):
            ends, end_time, deviation = self.log_spots[step], float(steps.times[step]), steps.deviations[step]
            # Where a barrier steps past the spot, the hit is at once.
            at_once = watch[step] * ((starts <= lower[step]) | (starts >= upper[step]))
            early = (watch[step] - at_once) * early_hit_chances(
                starts, ends, deviation, lower[step], upper[step], parts, normals
            )
            flows += [
                CashFlow(at_once, float(steps.times[step - 1]) if step else 0.0),
                CashFlow(watch[step] - at_once - watch[step + 1], end_time),
                CashFlow(interest[step] * early, end_time - (1.0 - parts) * steps.years[step]),
            ]
            starts = ends
        return flows

    def _spots(self, logs: Floats) -> Floats:
        return self.spot * np.exp(logs - self.log_scale)

    def _levels(self, scenario: Scenario) -> tuple[Floats, Floats]:
        """The log levels on each watched step. Flat ones take no room."""
        key, watched = (scenario.lower, scenario.upper), self.steps.watched
        if key not in self.levels:
            lower, upper = log_levels(scenario, self.steps.times[: 1 if has_flat_barriers(scenario) else watched])
            self.levels[key] = np.broadcast_to(lower, watched), np.broadcast_to(upper, watched)
        return self.levels[key]

    def _watch(self, scenario: Scenario) -> NDArray[Any]:
        """The number of dates that each path survives or, when continuous, `survival_chances`."""
        key, steps = (scenario.lower, scenario.upper), self.steps
        if key not in self._watched:
            levels = self._levels(scenario)
            if steps.continuous:
                self._watched = {key: survival_chances(self.log_spots, steps.deviations, *levels)}
            else:
                self._watched = {key: _dates_survived(self.log_spots, *levels)}
        return self._watched[key]

    @cached_property
    def _log_extremes(self) -> Floats:
        if not self.steps.continuous:
            return self.log_extremes
        exponentials = self.bridge_generator().standard_exponential((self.steps.bridged, self.log_spots.shape[1]))
        return draw_extremes(self.log_spots, self.steps.deviations, exponentials)

    @cached_property
    def _bridge_points(self) -> list[tuple[Floats, Floats]]:
        """For each step, a uniform part of it and a normal for each path."""
        generator, shape = self.bridge_generator(), (self.steps.bridged, self.log_spots.shape[1])
        return list(zip(1.0 - generator.random(shape), generator.standard_normal(shape), strict=True))


@kernel
def _dates_survived(log_spots: Floats, lower: Floats, upper: Floats) -> Integers:
    """Touching a barrier is crossing it."""
    survived = np.zeros(log_spots.shape[1], dtype=np.int64)
    for date in range(len(lower)):
        row, low, high = log_spots[date], lower[date], upper[date]
        for path in range(len(row)):
            survived[path] += (survived[path] == date) & (row[path] > low) & (row[path] < high)
    return survived
