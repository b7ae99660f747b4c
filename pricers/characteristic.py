"""The law of each step of the log price, as the Fourier methods see it. All they know of the model is here.

Another model needs a class with the same members, and its own `bandwidths_and_span`.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricers.arrays import Complexes, Floats
from pricers.contracts import Scenario
from pricers.steps import steps_of


def _reach(level: int) -> float:
    """In deviations, where a Gaussian has fallen to 1e-11 of its peak, and 1,100 times lower each level."""
    return math.sqrt(2.0 * (25.0 + 7.0 * level))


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

    def shapes(self) -> list[float]:
        """Labels that are equal for steps that differ only in their means."""
        return [*self.variances.tolist()]

    def is_random(self) -> list[bool]:
        return [*(self.variances > 0.0).tolist()]

    def bandwidths(self, level: int) -> Floats:
        """The frequency past which each characteristic function is negligible; 0 for a certain step."""
        return _reach(level) / np.sqrt(np.where(self.variances > 0.0, self.variances, np.inf))

    def spreads(self, level: int) -> Floats:
        """How far each step can stray from its mean."""
        return _reach(level) * np.sqrt(self.variances)

    def running_spreads(self, level: int) -> Floats:
        """How far the walk can have strayed from its mean, at any time up to the end of each step."""
        return _reach(level) * np.sqrt(np.cumsum(self.variances))

    def log_growths(self) -> Floats:
        """log E[exp(step)]."""
        return self.means + 0.5 * self.variances

    def tilted(self) -> "Increments":
        """The steps when paths are weighted by exp(step), as with the share for numeraire."""
        return Increments(self.means + self.variances, self.variances)

    def mirrored(self) -> "Increments":
        return Increments(-self.means, self.variances)

    def __getitem__(self, steps: slice) -> "Increments":
        return Increments(self.means[steps], self.variances[steps])


def increments_of(scenario: Scenario) -> Increments:
    """The steps of `steps_of`, under the pricing measure."""
    steps = steps_of(scenario)
    return Increments(steps.means, steps.variances)


def bandwidths_and_span(scenario: Scenario) -> tuple[float, float, float]:
    """For planning: the sum and the largest of the steps' bandwidths, and the span of the log price."""
    if scenario.vol.is_flat and scenario.dates is None and scenario.monitoring:
        variance = scenario.vol.value**2 * scenario.window_end / scenario.monitoring
        largest = _reach(1) / math.sqrt(variance) if variance else 0.0
        total = largest * scenario.monitoring
    else:
        bandwidths = increments_of(scenario).bandwidths(1)
        total, largest = float(bandwidths.sum()), float(bandwidths.max())
    return total, largest, 2.0 * _reach(1) * math.sqrt(scenario.vol.squared().integral(scenario.expiry))
