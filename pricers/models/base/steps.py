"""The law of the log price's step over each period: all that a deterministic method knows of the market and model."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.dates import period_ends
from pricers.numerics.arrays import Complexes, Floats

if TYPE_CHECKING:
    from pricers.contracts.scenario import Scenario

NO_VARIANCE = 1e-36  # a total variance this small cannot move a price in double precision


def depth_of(level: float) -> float:
    """Minus the log of what a level neglects: 1e-11 at level 0, and 1,100 times less at each one after."""
    return 25.0 + 7.0 * level


def level_of(depth: float) -> float:
    return (depth - 25.0) / 7.0


def gaussian_reach(level: float) -> float:
    """In deviations, where a Gaussian has fallen to what the level neglects."""
    return math.sqrt(2.0 * depth_of(level))


@dataclass(frozen=True, slots=True)
class Steps:
    """Independent Gaussian steps. A higher `level` neglects less of their tails, in price and in frequency.

    Step i ends at `times[i]`, and the first starts today. The last ends at the expiry.
    """

    times: Floats
    years: Floats  # each step's length; even dates have exactly equal ones
    interest: Floats  # the integral of the rate over each step
    carry: Floats  # of rate - dividend
    means: Floats
    variances: Floats  # of the diffusion
    monitored: int  # how many steps are over when the window closes

    @property
    def discounts(self) -> Floats:
        """From the end of each step to today."""
        return np.exp(-np.cumsum(self.interest))

    def __len__(self) -> int:
        return len(self.means)

    def characteristic(self, step: int, frequencies: Floats, shift: float) -> Complexes:
        """E[exp(i frequency (step - its mean + shift))]."""
        exponents: Complexes = frequencies * (1j * shift - 0.5 * self.variances[step] * frequencies)
        return np.exp(exponents)

    def characteristics(self, frequencies: Floats) -> Callable[[int, int], Complexes]:
        """E[exp(i frequency step)] by step and count of frequencies, sharing what the steps have in common."""
        return lambda step, count: self.characteristic(step, frequencies[:count], self.means[step])

    def decays_steadily(self) -> bool:
        """Whether the characteristic functions stay small once they have become so."""
        return True

    def shapes(self) -> list[Hashable]:
        """Labels that are equal for steps that differ only in their means."""
        return [*self.variances.tolist()]

    def bandwidths(self, level: float) -> Floats:
        """The frequency past which each characteristic function is negligible; 0 for a certain step."""
        return gaussian_reach(level) / np.sqrt(np.where(self.variances > 0.0, self.variances, np.inf))

    def rises(self, level: float, running: bool = False) -> Floats:
        """How far each step can rise above its mean or, if `running`, the walk at any time up to that step's end."""
        return gaussian_reach(level) * np.sqrt(np.cumsum(self.variances) if running else self.variances)

    def spreads(self, level: float) -> Floats:
        """How far each step can stray from its mean, either way."""
        return np.maximum(self.rises(level), self.mirrored().rises(level))

    def atoms(self) -> Floats:
        """The chance that each step is exactly its drift."""
        return np.where(self.variances > 0.0, 0.0, 1.0)

    @property
    def drifts(self) -> Floats:
        """Each step, less its diffusion and its jumps."""
        return self.means

    @property
    def moment_range(self) -> tuple[float, float]:
        """The open interval of the powers that `log_moments` takes."""
        return -math.inf, math.inf

    def log_moments(self, powers: Floats) -> Floats:
        """log E[exp(power step)], with a row for each step and a column for each power."""
        return np.outer(self.drifts, powers) + np.outer(0.5 * self.variances, powers**2)

    def tilted(self, power: float = 1.0) -> Self:
        """The steps when paths are weighted by exp(power step). A power of 1 takes the share as numeraire."""
        return replace(self, means=self.means + power * self.variances)

    def mirrored(self) -> Self:
        return replace(self, means=-self.means)

    def in_shares(self) -> Self:
        """The steps of one over the spot, with the share as numeraire. Rate and dividend change places."""
        return replace(self.tilted().mirrored(), interest=self.interest - self.carry, carry=-self.carry)

    def discounted_on(self, rate: StepCurve) -> Self:
        """With this rate for discounting alone: the carry stays."""
        return replace(self, interest=_integrals(rate, self.times, self.years))

    def __getitem__(self, steps: slice) -> Self:
        return self._with_arrays(lambda array: array[steps])

    def joined(self, ends: list[int]) -> Self:
        """One step up to the end of each of these. All that describes a step adds up, but for its time."""
        if len(ends) == len(self):
            return self
        starts = [0, *(end + 1 for end in ends[:-1])]
        sums = self._with_arrays(lambda array: np.add.reduceat(array[: ends[-1] + 1], starts))
        return replace(sums, times=self.times[ends])

    def with_instants(self, after: list[int]) -> Self:
        """With a step of no length after each of these."""
        if not after:
            return self
        places = np.add(after, 1)
        longer = self._with_arrays(lambda array: np.insert(array, places, 0.0))
        return replace(longer, times=np.insert(self.times, places, self.times[after]))

    def _with_arrays(self, change: Callable[[Floats], Floats]) -> Self:
        arrays = ((each.name, getattr(self, each.name)) for each in fields(self))
        return replace(self, **{name: change(array) for name, array in arrays if isinstance(array, np.ndarray)})  # type: ignore[arg-type]


def steps_of(scenario: "Scenario") -> Steps:
    """A step for each of `period_ends`, under the scenario's model and the pricing measure.

    Discrete dividends and a settlement lag are not in it: they belong to the schedule and its claims.
    """
    times, monitored = period_ends(scenario)
    years = times.copy()
    years[1:] -= times[:-1]
    if scenario.monitoring and scenario.dates is None:
        _make_equal(years, (scenario.window_end - scenario.monitoring_start) / scenario.monitoring, scenario.expiry)
    if isinstance(scenario.lower_monitoring, int):
        _make_equal(years, scenario.expiry / scenario.lower_monitoring, scenario.expiry)
    interest, variances = _integrals(scenario.rate, times, years), _integrals(scenario.vol.squared(), times, years)
    carry = interest - _integrals(scenario.dividend, times, years)
    return scenario.dynamics.steps(Steps(times, years, interest, carry, carry - 0.5 * variances, variances, monitored))


def _make_equal(years: Floats, length: float, expiry: float) -> None:
    """The steps that have this length but for the rounding of their ends."""
    years[np.abs(years - length) <= 1e-15 * expiry] = length


def _integrals(curve: StepCurve, times: Floats, lengths: Floats) -> Floats:
    """Sum the parts of each step. Differences of a running total would lose a short step's digits."""
    if curve.is_flat:
        return curve.value * lengths
    knots = np.array(curve.knots)
    values = np.array(curve.values)
    integrals: Floats = values[np.searchsorted(knots, times)] * lengths
    for step in np.unique(np.searchsorted(times, knots[knots < times[-1]], side="right")):
        start = times[step - 1] if step else 0.0
        edges = np.clip(np.concatenate(([start], knots, [times[step]])), start, times[step])
        integrals[step] = values @ np.diff(edges)
    return integrals
