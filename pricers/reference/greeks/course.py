"""The steps that a path takes, with what their derivatives need, and how far a path can stray on them."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.scenario import Scenario
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Floats
from pricers.reference.timeline import timeline_of

Flags = NDArray[np.bool_]

REACH = 9.0  # deviations; a Brownian motion strays further with a chance of 2e-19
TIE = 1e-13  # log prices this close are equal, and a deviation this small is none


@dataclass(frozen=True, eq=False)
class Course:
    """An entry for each step. Log prices are measured from today's spot."""

    times: Floats
    deviations: Floats  # of the diffusion over the step alone
    vol_integrals: Floats  # over the step alone: half the derivative of its variance in the vol
    drift: Floats  # from today, under the pricing measure, with the jumps' correction but not the jumps
    interest: Floats  # from today
    watched: int  # the steps that lie in the monitoring window come first
    bridged: int  # how many of those are watched all along, and not just at their ends
    model: LevyModel | None  # None when nothing jumps

    @classmethod
    def through(cls, scenario: Scenario, times: Floats) -> Self:
        """Steps to each of `times`, and then to the expiry."""
        diffusion = replace(scenario, model=None)
        timeline = timeline_of(diffusion, times)
        deviations = np.where(timeline.deviations > TIE, timeline.deviations, 0.0)
        vol_integral = timeline_of(replace(diffusion, rate=scenario.vol), times).interest
        vol_integrals = np.where(deviations > 0.0, np.diff(vol_integral, prepend=0.0), 0.0)
        model = scenario.model if scenario.model and scenario.model.jump_rate and scenario.expiry else None
        drift = timeline.drift - (model.log_growth if model else 0.0) * timeline.times
        window = timeline.watched, timeline.watched if scenario.is_continuous else 0
        return cls(timeline.times, deviations, vol_integrals, drift, timeline.interest, *window, model)

    @property
    def continuous(self) -> bool:
        return self.bridged > 0

    @property
    def lengths(self) -> Floats:
        return np.diff(self.times, prepend=0.0)

    @property
    def variance(self) -> Floats:
        """Of the diffusion, from today."""
        return np.cumsum(self.deviations**2)

    @property
    def log_forwards(self) -> Floats:
        return self.drift + 0.5 * self.variance + (self.model.log_growth if self.model else 0.0) * self.times

    @property
    def discount(self) -> float:
        return math.exp(-self.interest[-1])

    @property
    def share(self) -> float:
        """Today's value of the share at the expiry, over the spot."""
        return math.exp(self.log_forwards[-1] - self.interest[-1])

    @property
    def is_certain(self) -> bool:
        return self.model is None and not self.deviations.any()

    def first_in_reach(self, lower: Floats, upper: Floats) -> int | None:
        """The first step by whose end a path can have touched these levels, one for each watched step."""
        drift, variance = self.drift[: self.watched], self.variance[: self.watched]
        if self.model:
            reached = np.isfinite(lower) | np.isfinite(upper)
        elif self.continuous:
            starts = np.where(np.arange(self.watched) < self.bridged, np.append(0.0, drift[:-1]), drift)
            reached = can_reach(starts, drift, variance, lower, upper)
            ends = slice(self.bridged - 1)  # where the next step's levels already hold
            reached[ends] |= can_reach(drift[ends], drift[ends], variance[ends], lower[1:][ends], upper[1:][ends])
        else:
            reached = can_reach(drift, drift, variance, lower, upper)
        return int(reached.argmax()) if reached.any() else None

    def may_tie(self, levels: Floats) -> bool:
        """Whether two watched times can be exactly as far from their levels. Vega and rho then have a kink."""
        if self.model and self.model.jump_rate == math.inf:
            return False
        gaps, variance = self.drift[: self.watched] - levels, self.variance[: self.watched]
        if self.continuous:
            gaps, variance = np.append(-levels[0], gaps), np.append(0.0, variance)
        gaps, variance = gaps[np.isfinite(gaps)], variance[np.isfinite(gaps)]
        order = np.lexsort((gaps, variance))
        return bool(((np.diff(variance[order]) == 0.0) & (np.diff(gaps[order]) <= TIE)).any())

    def sits_on(self, levels: Floats, step: int) -> bool:
        """Whether there is a chance above zero that this step ends exactly on one of the levels."""
        if self.variance[step] > 0.0 or (self.model and self.model.jump_rate == math.inf):
            return False
        return bool((abs(levels - self.drift[step]) <= TIE).any())


def can_reach(
    start: Floats | float, end: Floats, variance: Floats, lower: Floats | float, upper: Floats | float
) -> Flags:
    """Whether a diffusion can touch a level, under either numeraire, as its drift goes from `start` to `end`."""
    spread = REACH * np.sqrt(variance) + TIE * (variance == 0.0)
    falls: Flags = np.minimum(start, end) - spread <= lower
    rises: Flags = np.maximum(start, end) + variance + spread >= upper
    return falls | rises
