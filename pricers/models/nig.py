"""Normal inverse Gaussian (Barndorff-Nielsen, 1997): Brownian motion with drift, on an inverse Gaussian clock."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import k1e

from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Complexes, Floats


@dataclass(frozen=True)
class NormalInverseGaussian(LevyModel):
    steepness: float
    asymmetry: float
    scale: float  # a year

    name = "nig"
    parameter_names = ("alpha", "beta", "delta")

    def problem(self) -> str | None:
        if self.scale <= 0.0:
            return "delta must be above zero"
        if self.steepness <= abs(self.asymmetry):
            return "alpha must be above |beta|; raise alpha, or move beta towards zero"
        if self.steepness <= self.asymmetry + 1.0:
            return "there is no finite forward, or no room past it, unless alpha is above beta + 1; raise alpha"
        return None

    @property
    def _clock_pull(self) -> float:
        """sqrt(alpha^2 - beta^2)."""
        return math.sqrt((self.steepness - self.asymmetry) * (self.steepness + self.asymmetry))

    def log_moment(self, power: Complexes) -> Complexes:
        shifted = self.asymmetry + power
        root: Complexes = np.sqrt(self.steepness - shifted) * np.sqrt(self.steepness + shifted)
        logs: Complexes = power * (self.asymmetry + shifted) / (self._clock_pull + root)  # does not cancel
        return self.scale * logs

    def log_density(self, jumps: Floats) -> Floats:
        steep = self.steepness * np.abs(jumps)
        scaled = self.scale * self.steepness**2 / math.pi * k1e(steep) / steep
        return np.asarray(np.log(scaled) + self.asymmetry * jumps - steep)

    @property
    def moment_range(self) -> tuple[float, float]:
        return -self.steepness - self.asymmetry, self.steepness - self.asymmetry

    @property
    def jump_rate(self) -> float:
        return math.inf

    def tilted(self, power: float) -> Self:
        return replace(self, asymmetry=self.asymmetry + power)

    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        return self._moves(generator, self.scale * years, count) if years else np.zeros(count)

    def draw_each(self, generator: np.random.Generator, years: Floats) -> Floats:
        return self._moves(generator, np.maximum(self.scale * years, 1e-100), len(years))

    def _moves(self, generator: np.random.Generator, level: Floats | float, count: int) -> Floats:
        """The clock is by Michael, Schucany and Haas, from the larger root. The smaller cancels on a short step."""
        spread = generator.standard_normal(count) ** 2 * (0.5 / (level * self._clock_pull))
        root = 1.0 + spread + np.sqrt(spread * (spread + 2.0))
        is_long = generator.random(count) * (1.0 + root) < 1.0
        clock: Floats = (level / self._clock_pull) * np.maximum(is_long * root, 1.0 / root)
        return self.asymmetry * clock + np.sqrt(clock) * generator.standard_normal(count)


MODEL = NormalInverseGaussian
