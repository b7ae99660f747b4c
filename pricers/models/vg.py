"""Variance gamma (Madan, Carr and Chang, 1998): Brownian motion with drift, on a gamma clock."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import log1p

from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Complexes, Floats


@dataclass(frozen=True)
class VarianceGamma(LevyModel):
    clock_vol: float
    clock_variance: float  # a year; the clock's mean is 1
    clock_drift: float

    name = "vg"
    parameter_names = ("sigma", "nu", "theta")

    def problem(self) -> str | None:
        if not 0.0 < self.clock_vol <= 5.0:
            return "sigma must be above zero and at most 5; write 0.12 for 12%"
        if self.clock_variance <= 0.0:
            return "nu must be above zero; its limit at zero is the model bs"
        if self.clock_variance * (self.clock_drift + 0.5 * self.clock_vol**2) >= 1.0:
            return "there is no finite forward unless nu (theta + sigma^2 / 2) is under 1; lower nu, theta or sigma"
        return None

    def _on_the_clock(self, power: Complexes) -> Complexes:
        return self.clock_variance * power * (self.clock_drift + 0.5 * self.clock_vol**2 * power)

    def log_moment(self, power: Complexes) -> Complexes:
        logs: Complexes = log1p(-self._on_the_clock(power))
        return -logs / self.clock_variance

    def log_density(self, jumps: Floats) -> Floats:
        lean, sizes = self.clock_drift / self.clock_vol**2, np.abs(jumps)
        decay = math.sqrt(lean**2 + 2.0 / (self.clock_variance * self.clock_vol**2))
        return np.asarray(lean * jumps - decay * sizes - np.log(self.clock_variance * sizes))

    @property
    def moment_range(self) -> tuple[float, float]:
        variance = self.clock_vol**2
        larger = abs(self.clock_drift) + math.sqrt(self.clock_drift**2 + 2.0 * variance / self.clock_variance)
        far, near = larger / variance, 2.0 / (self.clock_variance * larger)
        return (-far, near) if self.clock_drift > 0.0 else (-near, far)

    @property
    def jump_rate(self) -> float:
        return math.inf

    def tilted(self, power: float) -> Self:
        slowing = 1.0 - float(self._on_the_clock(np.full(1, power, complex))[0].real)
        drift = (self.clock_drift + power * self.clock_vol**2) / slowing
        return replace(self, clock_vol=self.clock_vol / math.sqrt(slowing), clock_drift=drift)

    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        return self._moves(generator, generator.gamma(years / self.clock_variance, self.clock_variance, count))

    def draw_each(self, generator: np.random.Generator, years: Floats) -> Floats:
        return self._moves(generator, self.clock_variance * generator.standard_gamma(years / self.clock_variance))

    def _moves(self, generator: np.random.Generator, clock: Floats) -> Floats:
        return self.clock_drift * clock + self.clock_vol * np.sqrt(clock) * generator.standard_normal(len(clock))


MODEL = VarianceGamma
