"""Steps with the jumps of a Lévy model."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from pricers.models.base.levy_bounds import bandwidths, chernoff_distances, decays_steadily
from pricers.models.base.steps import Steps, depth_of
from pricers.numerics.arrays import Complexes, Floats

if TYPE_CHECKING:
    from pricers.models.base.levy import LevyModel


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
        return Steps.log_moments(self, powers) + np.outer(self.years, jumps)

    def tilted(self, power: float = 1.0) -> Self:
        model, centres = self.model.tilted(power * self.side), self.centres + power * self.variances
        return replace(self, means=centres + self.side * model.mean * self.years, centres=centres, model=model)

    def mirrored(self) -> Self:
        return replace(self, means=-self.means, centres=-self.centres, side=-self.side)
