"""A block of paths, as a term sheet sees it: spots, extremes and barrier hits, whatever the model."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.bridges import draw_extremes, early_hit_chances, survival_chances
from pricers.reference.dates import Flags, has_flat_barriers, log_levels, values_on
from pricers.reference.steps import PathSteps

# Stands for the log of a spot of zero. It is under any level, and yet over the -inf that stands for no level.
LOG_OF_ZERO = -1e12
_SPOTS_IN_CACHE = 2**15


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
    log_extremes: Floats | None  # rows of the least and the greatest of those in sight, if the walker has them
    bridge_generator: Callable[[], np.random.Generator]  # starts the same numbers afresh on each call
    log_scale: Floats | float = 0.0  # taken off the spots that a path pays on, where they would overflow
    levels: dict[Hashable, tuple[Floats, Floats]] = field(default_factory=dict)  # looked up once for all the blocks
    # The last barrier, for the next contract.
    _watched: dict[Hashable, NDArray[Any]] = field(default_factory=dict, init=False)

    def less_cash_dividends(self) -> "Paths":
        """The spot's own paths, where these are the gross spot's. Between dividends the two keep their ratio."""
        drops = np.flatnonzero(self.steps.cash_drops).tolist()
        if not drops:
            return self
        log_spots, ratio = self.log_spots.copy(), np.ones(self.log_spots.shape[1])
        for step, until in zip(drops, [*drops[1:], None], strict=True):
            with np.errstate(over="ignore"):
                ratio -= self.steps.cash_drops[step] / self.spot * np.exp(-self.log_spots[step])
            log_spots[step:until] += np.log(ratio, out=np.full(len(ratio), LOG_OF_ZERO), where=ratio > 0.0)
        return replace(self, log_spots=log_spots, log_extremes=None)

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

    @cached_property
    def mean(self) -> Floats:
        """Of the spots on the contract's dates."""
        total = np.zeros(self.log_spots.shape[1])
        for rows in np.array_split(self.steps.fixings, 1 + len(total) * len(self.steps.fixings) // _SPOTS_IN_CACHE):
            logs = self.log_spots[rows]
            logs -= self.log_scale
            total += np.exp(logs, out=logs).sum(axis=0)
        return total * (self.spot / len(self.steps.fixings))

    def geometric_mean(self, count: int = 0, level: float = 1.0) -> Floats:
        """Of the spots on the contract's dates, and `count` more at this level."""
        total = self._sum_of_logs + count * math.log(level / self.spot)
        return self._spots(total / (len(self.steps.fixings) + count))

    def at_or_above(self, curve: StepCurve) -> Flags:
        """A row for each of the contract's dates: whether the spot has reached the curve's level then."""
        with np.errstate(divide="ignore"):
            levels = np.log(values_on(curve, self.steps.times[self.steps.fixings]) / self.spot)
        return np.asarray(self.log_spots[self.steps.fixings] >= levels[:, None])

    def survival(self, scenario: Scenario) -> Floats:
        """The chance that neither of the scenario's barriers acts."""
        if self.steps.continuous:
            return np.asarray(self._watch(scenario)[-1])
        if has_flat_barriers(scenario) and not scenario.parisian:
            lower, upper = (levels[self._first_in_sight] for levels in self._levels(scenario))
            return np.asarray((self._log_extremes[0] > lower) & (self._log_extremes[1] < upper), np.float64)
        return np.asarray(self._watch(scenario) == self.steps.watched, np.float64)

    def unit_at_hit(self, scenario: Scenario) -> list[CashFlow]:
        """One unit of cash, due when a barrier first acts.

        Within a continuous step that is worth the unit at the step's end, plus the interest on it from the hit.
        The interest is estimated without bias at one uniform time of the step.
        """
        steps, watch = self.steps, self._watch(scenario)
        if not steps.continuous:
            return [CashFlow((watch < steps.watched).astype(np.float64), steps.times.take(watch, mode="clip"))]
        lower, upper = self._levels(scenario)
        interest, flows = np.diff(steps.interest, prepend=steps.lag_interest), []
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
        if key in self.levels:
            return self.levels[key]
        if has_flat_barriers(scenario) and self.steps.sees_every_step:
            lower, upper = log_levels(scenario, self.steps.times[:1])
            return self.levels.setdefault(key, (np.broadcast_to(lower, watched), np.broadcast_to(upper, watched)))
        return self.levels.setdefault(key, self.steps.levels(scenario))

    def _watch(self, scenario: Scenario) -> NDArray[Any]:
        """The number of steps that each path survives or, when continuous, `survival_chances`."""
        steps, count = self.steps, (scenario.parisian, scenario.parisian_so_far, scenario.parisian_count)
        if (key := (scenario.lower, scenario.upper, count)) not in self._watched:
            levels = self._levels(scenario)
            if steps.continuous:
                self._watched = {key: survival_chances(self.log_spots, steps.deviations, *levels)}
            elif scenario.parisian:
                terms = scenario.parisian, scenario.parisian_so_far, int(scenario.parisian_count == "cumulative")
                lower, upper = map(np.array, levels)  # a broadcast level would have the kernel compiled again
                self._watched = {key: _dates_counted(self.log_spots, lower, upper, steps.in_sight, *terms)}
            else:
                self._watched = {key: _dates_survived(self.log_spots, *levels)}
        return self._watched[key]

    @cached_property
    def _first_in_sight(self) -> int:
        return int(self.steps.in_sight.argmax())

    @cached_property
    def _sum_of_logs(self) -> Floats:
        is_fixing = np.bincount(self.steps.fixings, minlength=len(self.log_spots)) > 0
        return np.asarray(self.log_spots.sum(axis=0, where=is_fixing[:, None]))

    @cached_property
    def _log_extremes(self) -> Floats:
        steps, count = self.steps, self.log_spots.shape[1]
        if steps.continuous:
            first = self._first_in_sight
            opening = self.log_spots[first - 1] if first else np.zeros(count)
            exponentials = self.bridge_generator().standard_exponential((steps.bridged - first, count))
            return draw_extremes(opening, self.log_spots[first:], steps.deviations[first:], exponentials)
        if self.log_extremes is not None:
            return self.log_extremes
        rows, seen = self.log_spots[: steps.watched], steps.in_sight[:, None]
        return np.stack((rows.min(0, initial=math.inf, where=seen), rows.max(0, initial=-math.inf, where=seen)))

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


@kernel
def _dates_counted(
    log_spots: Floats, lower: Floats, upper: Floats, in_sight: Flags, needed: int, so_far: int, kept: int
) -> Integers:
    """As `_dates_survived`, for a Parisian. A date inside the barriers multiplies the count by `kept`, 0 or 1."""
    survived, counts = np.zeros(log_spots.shape[1], dtype=np.int64), np.full(log_spots.shape[1], so_far)
    for step in range(len(lower)):
        row, low, high = log_spots[step], lower[step], upper[step]
        for path in range(len(row) if in_sight[step] else 0):
            counts[path] = kept * counts[path] if (row[path] > low) & (row[path] < high) else counts[path] + 1
        for path in range(len(row)):
            survived[path] += (survived[path] == step) & (counts[path] < needed)
    return survived
