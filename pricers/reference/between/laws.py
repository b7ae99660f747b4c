"""The log price within one step, under one numeraire: its draws, and bounds on how far it strays."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Floats

Levels = tuple[float, float]  # the lower and the upper, as logs; infinite where there is none

_STRIKES = np.array([0.3, 0.5, 0.7, 0.8, 0.9])  # as parts of the distance
_BLUR = 1 / 24  # likewise
_MOST_FREQUENCIES = 2**15


class Law(NamedTuple):
    """All are for a year."""

    model: LevyModel
    drift: float
    vol: float

    @property
    def mean(self) -> float:
        return self.drift + _cumulants(self.model)[0]

    @property
    def variance(self) -> float:
        return self.vol**2 + _cumulants(self.model)[1]

    def diffuse(self, generator: np.random.Generator, years: Floats) -> Floats:
        """Moves with no jumps."""
        moves = self.drift * years
        return moves + self.vol * np.sqrt(years) * generator.standard_normal(len(years)) if self.vol else moves

    def draw(self, generator: np.random.Generator, years: Floats) -> Floats:
        return self.diffuse(generator, years) + self.model.draw_each(generator, years)


@lru_cache(maxsize=256)
def _cumulants(model: LevyModel) -> tuple[float, float]:
    return model.mean, model.variance


@lru_cache(maxsize=4096)
def chance_of_straying(law: Law, distance: float, years: float) -> float:
    """A bound on the chance of rising this far within the time, and on that of falling so far."""
    either_way = max(_chance_one_way(law, side, distance, years) for side in (-1.0, 1.0))
    return min(either_way, years * _rate_of_leaving(law, distance))


def _rate_of_leaving(law: Law, distance: float) -> float:
    """A bound, a year, that stays sharp where the distance is far less than a usual jump.

    It is Dynkin's formula for 1 - sin(x) / x, with x = pi X / distance. That is a mean of cosines, and is at least
    0.87 beyond the distance.
    """
    powers = np.asarray(1j * np.linspace(0.0, math.pi / distance, 129), np.complex128)
    sizes = np.abs(law.model.log_moment(powers) + (law.drift + 0.5 * law.vol**2 * powers) * powers)
    return float(np.maximum(sizes[1:], sizes[:-1]).mean()) / 0.87


def _chance_one_way(law: Law, side: float, distance: float, years: float) -> float:
    """By Doob's inequality, it is at most a call on the move over that call's payoff at the distance.

    The call comes from its transform. Gaussian noise makes that die out, and the trapezoid rule adds images of the
    call, so each can only raise it. Cantelli's inequality serves where the images are large.
    """
    pull, variance = max(side * law.mean, 0.0), law.variance * years
    cantelli = variance / (variance + max(distance - pull * years, 0.0) ** 2) if variance else 1.0
    damping, blur = min(0.5 * abs(law.model.moment_range[side > 0.0]), 4.0 / distance), _BLUR * distance
    spacing = max(damping / 5.0, 9.0 / (blur * _MOST_FREQUENCIES))
    powers = np.asarray(damping + 1j * spacing * np.arange(math.ceil(9.0 / (blur * spacing))), np.complex128)
    with np.errstate(all="ignore"):
        centred = law.model.log_moment(powers * complex(side)) - side * _cumulants(law.model)[0] * powers
        logs = years * (centred + pull * powers) + 0.5 * (law.vol**2 * years + blur**2) * powers**2
        terms = np.exp(logs - np.outer(distance * _STRIKES, powers)) * (spacing / math.pi / powers**2)
        terms[:, 0] *= 0.5
        calls = terms.real.sum(axis=1) + 1e-11 * abs(terms).sum(axis=1)  # with room for rounding
    return float(np.fmin.reduce(calls / (distance * (1.0 - _STRIKES)), initial=cantelli))
