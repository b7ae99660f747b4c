"""Carr, Geman, Madan and Yor (2002): jumps of size x at the rate C exp(-M x) / x^(1 + Y), with G for falls."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expm1, log1p

from pricers.models import _tempered_stable
from pricers.models._poisson import compound, counts
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Complexes, Floats


def _power_less_one(logs: Complexes, exponent: float) -> Complexes:
    """(x^exponent - 1) / exponent, from log x."""
    return expm1(exponent * logs) / exponent if exponent else logs


@dataclass(frozen=True)
class Cgmy(LevyModel):
    activity: float
    down_decay: float
    up_decay: float
    fineness: float  # under 0 the jumps are finite in number, and under 1 in total size

    name = "cgmy"
    parameter_names = ("C", "G", "M", "Y")

    def problem(self) -> str | None:
        if min(self.activity, self.down_decay) <= 0.0:
            return "C and G must be above zero"
        if not -20.0 <= self.fineness < 2.0:
            return "Y must be under 2, where the variance is finite, and at least -20"
        if self.up_decay <= 1.0:
            return "there is no finite forward, or no room past it, unless M is above 1; raise M"
        return None

    def log_moment(self, power: Complexes) -> Complexes:
        """C Gamma(-Y) ((M - power)^Y - M^Y + (G + power)^Y - G^Y), in forms that pass through Y = 0 and 1."""
        fineness, total = self.fineness, np.zeros_like(power)
        for decay, side in (self.up_decay, -1.0), (self.down_decay, 1.0):
            ratio = side * power / decay
            if fineness < 0.5:
                total -= math.gamma(1.0 - fineness) * decay**fineness * _power_less_one(log1p(ratio), fineness)
            else:
                curved = (1.0 + ratio) * _power_less_one(log1p(ratio), fineness - 1.0) - ratio
                straight = side * power * _power_less_one(np.log(np.full(1, decay, complex)), fineness - 1.0)
                total += math.gamma(2.0 - fineness) * (decay**fineness * curved / fineness + straight)
        return self.activity * total

    def log_density(self, jumps: Floats) -> Floats:
        sizes, decays = np.abs(jumps), np.where(jumps > 0.0, self.up_decay, self.down_decay)
        return np.asarray(math.log(self.activity) - decays * sizes - (1.0 + self.fineness) * np.log(sizes))

    @property
    def moment_range(self) -> tuple[float, float]:
        return -self.down_decay, self.up_decay

    @property
    def jump_rate(self) -> float:
        if self.fineness >= 0.0:
            return math.inf
        decays: float = self.up_decay**self.fineness + self.down_decay**self.fineness
        return self.activity * math.gamma(-self.fineness) * decays

    def tilted(self, power: float) -> Self:
        return replace(self, down_decay=self.down_decay + power, up_decay=self.up_decay - power)

    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        if not years:
            return np.zeros(count)
        rises, falls = (self._side(generator, decay, years, count) for decay in (self.up_decay, self.down_decay))
        return rises - falls + self._mean_taken_off(years)

    def draw_each(self, generator: np.random.Generator, years: Floats) -> Floats:
        fineness, total = self.fineness, self._mean_taken_off(1.0) * years
        for decay, side in (self.up_decay, 1.0), (self.down_decay, -1.0):
            variances = np.maximum(self._side_variance(decay, 1.0) * years, 1e-100)
            if fineness > 0.0:
                sums = _tempered_stable.draw_each(generator, fineness, variances)
            elif fineness == 0.0:
                sums = generator.standard_gamma(variances)
            else:
                sums = generator.standard_gamma(
                    -fineness * counts(generator, variances / (fineness * (fineness - 1.0)))
                )
            total += sums * (side / decay)
        return total

    def draw_jumps(self, generator: np.random.Generator, count: int) -> Floats:
        up_chance = 1.0 / (1.0 + (self.down_decay / self.up_decay) ** self.fineness)
        decays = np.where(generator.random(count) < up_chance, self.up_decay, -self.down_decay)
        return generator.standard_gamma(-self.fineness, count) / decays

    def _mean_taken_off(self, years: float) -> float:
        """The integral of x over the Lévy measure, continued past Y = 1, where each side's has a pole."""
        if self.fineness <= 0.0:
            return 0.0
        down, up = _power_less_one(np.log([self.down_decay, self.up_decay], dtype=complex), self.fineness - 1.0).real
        return float(self.activity * years * math.gamma(2.0 - self.fineness) * (down - up))

    def draw_bias(self, years: float) -> float:
        if self.fineness <= 0.0 or not years:
            return 0.0
        variances = (self._side_variance(decay, years) for decay in (self.up_decay, self.down_decay))
        return sum(_tempered_stable.missed_mass(self.fineness, variance) for variance in variances)

    def draw_seconds(self, years: float) -> float:
        return 9e-8 if self.fineness >= 0.0 else super().draw_seconds(years)

    def _side_variance(self, decay: float, years: float) -> float:
        """Of the jumps one way, in units of one over their decay. The floor is far too small to move a price."""
        variance = self.activity * years * math.gamma(2.0 - self.fineness) * math.pow(decay, self.fineness)
        return max(variance, 1e-100)

    def _side(self, generator: np.random.Generator, decay: float, years: float, count: int) -> Floats:
        """The jumps one way. Their mean is taken off where Y is above zero."""
        fineness, variance = self.fineness, self._side_variance(decay, years)
        if fineness > 0.0:
            return _tempered_stable.draw(generator, fineness, variance, count) / decay
        if fineness == 0.0:
            return generator.standard_gamma(variance, count) / decay
        jumps = variance / (fineness * (fineness - 1.0))  # each has a gamma law of shape -Y
        return compound(generator, jumps, count, lambda number: generator.standard_gamma(-fineness * number)) / decay


MODEL = Cgmy
