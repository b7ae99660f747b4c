"""The law of each step of the log price, as the Fourier methods see it. All they know of the model is here."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from pricers.arrays import Complexes, Floats
from pricers.contracts import Scenario
from pricers.levy import LevyModel
from pricers.levy_bounds import bandwidths, chernoff_distances, decays_steadily
from pricers.steps import steps_of


def depth_of(level: float) -> float:
    """Minus the log of what a level neglects: 1e-11 at level 0, and 1,100 times less at each one after."""
    return 25.0 + 7.0 * level


def level_of(depth: float) -> float:
    return (depth - 25.0) / 7.0


def _reach(level: float) -> float:
    """In deviations, where a Gaussian has fallen to what the level neglects."""
    return math.sqrt(2.0 * depth_of(level))


@dataclass(frozen=True, slots=True)
class Increments:
    """Independent Gaussian steps. A higher `level` neglects less of the tails, in price and in frequency."""

    means: Floats
    variances: Floats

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

    def is_random(self) -> list[bool]:
        return [*(self.variances > 0.0).tolist()]

    def bandwidths(self, level: float) -> Floats:
        """The frequency past which each characteristic function is negligible; 0 for a certain step."""
        return _reach(level) / np.sqrt(np.where(self.variances > 0.0, self.variances, np.inf))

    def spreads(self, level: float) -> Floats:
        """How far each step can stray from its mean."""
        return _reach(level) * np.sqrt(self.variances)

    def running_spreads(self, level: float) -> Floats:
        """How far the walk can have strayed from its mean, at any time up to the end of each step."""
        return _reach(level) * np.sqrt(np.cumsum(self.variances))

    def rises(self, level: float, running: bool = False) -> Floats:
        """`spreads` or `running_spreads`, upward only. The mirrored steps give the falls."""
        return self.running_spreads(level) if running else self.spreads(level)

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

    def log_growths(self, power: float = 1.0) -> Floats:
        """log E[exp(power step)], which is infinite where the jumps have no such moment."""
        if not self.moment_range[0] < power < self.moment_range[1]:
            return np.full(len(self), np.inf)
        return self.log_moments(np.full(1, power))[:, 0]

    def tilted(self, power: float = 1.0) -> "Increments":
        """The steps when paths are weighted by exp(power step). A power of 1 takes the share as numeraire."""
        return Increments(self.means + power * self.variances, self.variances)

    def mirrored(self) -> "Increments":
        return Increments(-self.means, self.variances)

    def __getitem__(self, steps: slice) -> "Increments":
        return Increments(self.means[steps], self.variances[steps])


@dataclass(frozen=True, slots=True)
class LevyIncrements(Increments):
    """Gaussian steps plus jumps. `means` include the jumps, and `variances` are the diffusion's alone."""

    centres: Floats  # the drifts, kept apart so that an atom's place is exact
    years: Floats
    model: LevyModel
    side: float  # -1 when the model's jumps are mirrored

    @classmethod
    def of(cls, drifts: Floats, variances: Floats, years: Floats, model: LevyModel, side: float) -> "LevyIncrements":
        return cls(drifts + side * model.mean * years, variances, drifts, years, model, side)

    def characteristic(self, step: int, frequencies: Floats, shift: float) -> Complexes:
        drift = self.centres[step] + (shift - self.means[step])
        return self._with_jumps(step, frequencies, drift, self._jump_exponents(frequencies))

    def characteristics(self, frequencies: Floats) -> Callable[[int, int], Complexes]:
        jumps = self._jump_exponents(frequencies)
        return lambda step, count: self._with_jumps(step, frequencies[:count], self.centres[step], jumps[:count])

    def _jump_exponents(self, frequencies: Floats) -> Complexes:
        return self.model.log_moment(np.asarray(1j * self.side * frequencies, complex))

    def _with_jumps(self, step: int, frequencies: Floats, drift: float, jumps: Complexes) -> Complexes:
        exponents: Complexes = frequencies * (1j * drift - 0.5 * self.variances[step] * frequencies)
        exponents += self.years[step] * jumps
        return np.exp(exponents)

    def decays_steadily(self) -> bool:
        return decays_steadily(self.model, float(self.years.sum()))

    def shapes(self) -> list[Hashable]:
        return [*zip(self.variances.tolist(), self.years.tolist(), strict=True)]

    def is_random(self) -> list[bool]:
        return [*(self.years > 0.0).tolist()]

    def bandwidths(self, level: float) -> Floats:
        """Infinite, or past any grid, where the decay is slow: cap them, and use `spectral_filter`."""
        return bandwidths(self.model, self.years, self.variances, depth_of(level))

    def spreads(self, level: float) -> Floats:
        return np.maximum(self.rises(level), self.mirrored().rises(level))

    def running_spreads(self, level: float) -> Floats:
        return np.maximum(self.rises(level, True), self.mirrored().rises(level, True))

    def rises(self, level: float, running: bool = False) -> Floats:
        years, variances = (np.cumsum(part) if running else part for part in (self.years, self.variances))
        return chernoff_distances(self.model, self.side, years, variances, depth_of(level))

    def atoms(self) -> Floats:
        return np.where(self.variances > 0.0, 0.0, np.exp(-self.model.jump_rate * self.years))

    @property
    def drifts(self) -> Floats:
        return self.centres

    @property
    def moment_range(self) -> tuple[float, float]:
        low, high = self.model.moment_range
        return (low, high) if self.side > 0.0 else (-high, -low)

    def log_moments(self, powers: Floats) -> Floats:
        jumps = self.model.log_moment((self.side * powers).astype(complex)).real
        return Increments.log_moments(self, powers) + np.outer(self.years, jumps)

    def tilted(self, power: float = 1.0) -> "LevyIncrements":
        model = self.model.tilted(power * self.side)
        return self.of(self.centres + power * self.variances, self.variances, self.years, model, self.side)

    def mirrored(self) -> "LevyIncrements":
        return replace(self, means=-self.means, centres=-self.centres, side=-self.side)

    def __getitem__(self, steps: slice) -> "LevyIncrements":
        parts = self.means[steps], self.variances[steps], self.centres[steps], self.years[steps]
        return LevyIncrements(*parts, self.model, self.side)


def has_jumps(scenario: Scenario) -> bool:
    """False also under a Lévy model that cannot jump before the expiry, which is Black-Scholes."""
    return scenario.model is not None and scenario.expiry > 0.0 and scenario.model.jump_rate > 0.0


def increments_of(scenario: Scenario) -> Increments:
    """The steps of `steps_of`, under the pricing measure."""
    steps, model = steps_of(scenario), scenario.model
    if model is None or not has_jumps(scenario):
        return Increments(steps.means, steps.variances)
    years = np.diff(steps.times, prepend=0.0)
    if scenario.monitoring and scenario.dates is None:
        years[: steps.monitored] = scenario.window_end / scenario.monitoring  # exactly equal, unlike differences
    return LevyIncrements.of(steps.means - model.log_growth * years, steps.variances, years, model, 1.0)


def increments_to_expiry(scenario: Scenario) -> Increments:
    """The one step that takes the log of the forward to the expiry."""
    variance, model = np.full(1, scenario.vol.squared().integral(scenario.expiry)), scenario.model
    if model is None or not has_jumps(scenario):
        return Increments(-0.5 * variance, variance)
    years = np.full(1, scenario.expiry)
    return LevyIncrements.of(-0.5 * variance - model.log_growth * years, variance, years, model, 1.0)


def bandwidths_and_span(scenario: Scenario) -> tuple[float, float, float]:
    """For planning: the sum and the largest of the steps' bandwidths, and the span of the log price.

    With jumps the bandwidths can be infinite.
    """
    if has_jumps(scenario):
        steps = increments_of(scenario)
        widths = steps.bandwidths(1)
        span = steps.rises(1, True)[-1] + steps.mirrored().rises(1, True)[-1]
        return float(widths.sum()), float(widths.max()), float(span)
    if scenario.vol.is_flat and scenario.dates is None and scenario.monitoring:
        variance = scenario.vol.value**2 * scenario.window_end / scenario.monitoring
        largest = _reach(1) / math.sqrt(variance) if variance else 0.0
        total = largest * scenario.monitoring
    else:
        widths = increments_of(scenario).bandwidths(1)
        total, largest = float(widths.sum()), float(widths.max())
    return total, largest, 2.0 * _reach(1) * math.sqrt(scenario.vol.squared().integral(scenario.expiry))
