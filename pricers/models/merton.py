"""Merton (1976): Poisson jumps whose logs are normal."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricers.models._poisson import compound, counts
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Complexes, Floats


@dataclass(frozen=True)
class Merton(LevyModel):
    intensity: float  # jumps a year
    jump_mean: float  # of the log price
    jump_std: float

    name = "merton"
    parameter_names = ("lambda", "jump_mean", "jump_std")

    def problem(self) -> str | None:
        if self.intensity < 0.0:
            return "lambda is negative; give the jumps a year, zero or more"
        if self.jump_std < 0.0:
            return "jump_std is negative; give zero or more, such as 0.15"
        if max(abs(self.jump_mean), self.jump_std) > 3.0:
            return "jump_mean and jump_std are in log price, where 3 is twentyfold; write 0.15 for about 15%"
        return None

    def log_moment(self, power: Complexes) -> Complexes:
        if not self.intensity:
            return np.zeros_like(power)
        exponents: Complexes = power * (self.jump_mean + 0.5 * self.jump_std**2 * power)
        return self.intensity * np.expm1(exponents).astype(np.complex128)

    def log_density(self, jumps: Floats) -> Floats:
        height = math.log(self.intensity / (self.jump_std * math.sqrt(math.tau)))
        return height - 0.5 * ((jumps - self.jump_mean) / self.jump_std) ** 2

    @property
    def peak_width(self) -> float:
        return self.jump_std

    @property
    def moment_range(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def jump_rate(self) -> float:
        return self.intensity if self.jump_mean or self.jump_std else 0.0

    def tilted(self, power: float) -> Self:
        weight = math.exp(power * (self.jump_mean + 0.5 * self.jump_std**2 * power))
        return replace(self, intensity=self.intensity * weight, jump_mean=self.jump_mean + power * self.jump_std**2)

    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        return compound(generator, self.intensity * years, count, lambda jumps: self._total(generator, jumps))

    def draw_each(self, generator: np.random.Generator, years: Floats) -> Floats:
        return self._total(generator, counts(generator, self.intensity * years))

    def draw_jumps(self, generator: np.random.Generator, count: int) -> Floats:
        return self._total(generator, np.ones(count))

    def _total(self, generator: np.random.Generator, jumps: Floats) -> Floats:
        return self.jump_mean * jumps + self.jump_std * np.sqrt(jumps) * generator.standard_normal(len(jumps))


MODEL = Merton
