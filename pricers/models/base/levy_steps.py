"""Steps with the jumps of a Lévy model: their law and their reach, from its `log_moment` alone."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from pricers.models.base.steps import Steps, depth_of
from pricers.numerics.arrays import Complexes, Floats

if TYPE_CHECKING:
    from pricers.models.base.levy import LevyModel

# 32 to an octave, so as to catch the peaks that come back when the jumps are all of about one size.
_FREQUENCIES = 2.0 ** np.arange(-6.0, 44.0, 1 / 32)
_POWERS = 2.0 ** np.arange(-12.0, 44.0, 1 / 3)
_NEAR_THE_LIMIT = 1.0 - 2.0 ** -np.arange(0.25, 12.0, 0.5)


@lru_cache(maxsize=256)
def _centred_moments(model: "LevyModel", side: float) -> tuple[Floats, Floats]:
    """Powers above zero, and log E[exp(power side (X - its mean))] over a year at each."""
    limit = abs(model.moment_range[side > 0.0])
    powers = _POWERS if math.isinf(limit) else np.append(_POWERS[0.5 * limit > _POWERS], limit * _NEAR_THE_LIMIT)
    with np.errstate(all="ignore"):
        logs = model.log_moment((side * powers).astype(complex)).real - side * model.mean * powers
    kept = logs < 1e100  # past that they overflow
    return powers[kept], np.maximum(logs[kept], 0.0)


@lru_cache(maxsize=256)
def _decay(model: "LevyModel") -> tuple[Floats, Floats]:
    """Minus the log of the modulus of a year's characteristic function, and the least of it from there on."""
    rates = np.maximum(-model.log_moment(_FREQUENCIES.astype(complex) * 1j).real, 0.0)
    return rates, np.minimum.accumulate(rates[::-1])[::-1]


@dataclass(frozen=True, slots=True)
class LevySteps(Steps):
    """`means` include the jumps, and `variances` are the diffusion's alone."""

    centres: Floats  # the drifts, kept apart so that an atom's place is exact
    model: "LevyModel"
    side: float  # -1 when the model's jumps are mirrored

    @classmethod
    def of(cls, diffusion: Steps, model: "LevyModel") -> Self:
        drifts = diffusion.means - model.log_growth * diffusion.years
        shared = {each.name: getattr(diffusion, each.name) for each in fields(Steps)}
        shared["means"] = drifts + model.mean * diffusion.years
        return cls(**shared, centres=drifts, model=model, side=1.0)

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
        """False where the modulus dips and comes back, so that a quiet band says nothing of those above it."""
        rates, least = _decay(self.model)
        return bool((self.years.sum() * (rates - least) < 2.0).all())

    def shapes(self) -> list[Hashable]:
        return [*zip(self.variances.tolist(), self.years.tolist(), strict=True)]

    def bandwidths(self, level: float) -> Floats:
        """Infinite, or past any grid, where the decay is slow: cap them, and use `spectral_filter`."""
        least, last = _decay(self.model)[1], len(_FREQUENCIES)
        low, high = np.zeros(len(self), int), np.full(len(self), last)
        for _ in range(last.bit_length()):
            middle = np.minimum((low + high) // 2, last - 1)
            decayed = self.years * least[middle] + 0.5 * self.variances * _FREQUENCIES[middle] ** 2 >= depth_of(level)
            low, high = np.where(decayed, low, middle + 1), np.where(decayed, middle, high)
        return np.asarray(np.append(_FREQUENCIES, np.inf)[high])

    def rises(self, level: float, running: bool = False) -> Floats:
        """Chernoff's bound. By Doob's inequality it holds at all times within the step at once."""
        years, variances = (np.cumsum(part) if running else part for part in (self.years, self.variances))
        powers, logs = _centred_moments(self.model, self.side)
        at_each_power = (depth_of(level) + np.outer(years, logs) + np.outer(variances, 0.5 * powers**2)) / powers
        return np.asarray(at_each_power.min(axis=1))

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
        return Steps.log_moments(self, powers) + np.outer(self.years, jumps)

    def tilted(self, power: float = 1.0) -> Self:
        model, centres = self.model.tilted(power * self.side), self.centres + power * self.variances
        return replace(self, means=centres + self.side * model.mean * self.years, centres=centres, model=model)

    def mirrored(self) -> Self:
        return replace(self, means=-self.means, centres=-self.centres, side=-self.side)
