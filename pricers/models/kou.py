"""Kou (2002): Poisson jumps whose logs are exponential, at one rate upward and another downward."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pricers.models._poisson import compound, counts
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Complexes, Floats


@dataclass(frozen=True)
class Kou(LevyModel):
    intensity: float  # jumps a year
    up_chance: float
    up_decay: float  # one over the mean size of a rise
    down_decay: float

    name = "kou"
    parameter_names = ("lambda", "p", "eta_up", "eta_down")

    def problem(self) -> str | None:
        if self.intensity < 0.0:
            return "lambda is negative; give the jumps a year, zero or more"
        if not 0.0 <= self.up_chance <= 1.0:
            return "p is the chance that a jump is upward; give it from 0 to 1"
        if min(self.up_decay, self.down_decay) <= 0.0:
            return "eta_up and eta_down are one over the mean jump sizes; give both above zero"
        if self.moment_range[1] <= 1.0:
            return "there is no finite forward unless eta_up is above 1; it is one over the mean rise, so 10 for 10%"
        return None

    @property
    def _rates(self) -> tuple[float, float]:
        """Rises and falls a year."""
        return self.intensity * self.up_chance, self.intensity * (1.0 - self.up_chance)

    def log_moment(self, power: Complexes) -> Complexes:
        (rises, falls), total = self._rates, np.zeros_like(power)
        if rises:
            total += rises * power / (self.up_decay - power)
        if falls:
            total -= falls * power / (self.down_decay + power)
        return total

    def log_density(self, jumps: Floats) -> Floats:
        rises, falls = (math.log(rate) if rate else -math.inf for rate in self._rates)
        up, down = rises + math.log(self.up_decay), falls + math.log(self.down_decay)
        return np.where(jumps > 0.0, up - self.up_decay * jumps, down + self.down_decay * jumps)

    @property
    def moment_range(self) -> tuple[float, float]:
        rises, falls = self._rates
        return -self.down_decay if falls else -math.inf, self.up_decay if rises else math.inf

    @property
    def jump_rate(self) -> float:
        return self.intensity

    def tilted(self, power: float) -> Self:
        rises, falls = self._rates
        up_decay = self.up_decay - power if rises else self.up_decay
        down_decay = self.down_decay + power if falls else self.down_decay
        rises, falls = rises * self.up_decay / up_decay, falls * self.down_decay / down_decay
        return type(self)(rises + falls, rises / (rises + falls) if rises else 0.0, up_decay, down_decay)

    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        rises, falls = (compound(generator, rate * years, count, generator.standard_gamma) for rate in self._rates)
        return rises / self.up_decay - falls / self.down_decay

    def draw_each(self, generator: np.random.Generator, years: Floats) -> Floats:
        rises, falls = (generator.standard_gamma(counts(generator, rate * years)) for rate in self._rates)
        return rises / self.up_decay - falls / self.down_decay

    def draw_jumps(self, generator: np.random.Generator, count: int) -> Floats:
        decays = np.where(generator.random(count) < self.up_chance, self.up_decay, -self.down_decay)
        return generator.standard_exponential(count) / decays


MODEL = Kou
