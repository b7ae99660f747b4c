"""How far a Lévy step reaches, in price and in frequency, from its model's `log_moment` alone.

A step is `years` of the jumps plus a Gaussian. Each bound neglects exp(-`depth`).
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pricers.numerics.arrays import Floats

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


def chernoff_distances(model: "LevyModel", side: float, years: Floats, variances: Floats, depth: float) -> Floats:
    """How far each step can rise above its mean, with the jumps times `side`.

    By Doob's inequality the bound holds at all times within the step at once.
    """
    powers, logs = _centred_moments(model, side)
    at_each_power = (depth + np.outer(years, logs) + np.outer(variances, 0.5 * powers**2)) / powers
    distances: Floats = at_each_power.min(axis=1)
    return distances


@lru_cache(maxsize=256)
def _decay(model: "LevyModel") -> tuple[Floats, Floats]:
    """Minus the log of the modulus of a year's characteristic function, and the least of it from there on."""
    rates = np.maximum(-model.log_moment(_FREQUENCIES.astype(complex) * 1j).real, 0.0)
    return rates, np.minimum.accumulate(rates[::-1])[::-1]


def decays_steadily(model: "LevyModel", years: float) -> bool:
    """False where the modulus dips and comes back, so that a quiet band says nothing of those above it."""
    rates, least = _decay(model)
    return bool((years * (rates - least) < 2.0).all())


def bandwidths(model: "LevyModel", years: Floats, variances: Floats, depth: float) -> Floats:
    """The frequency past which each characteristic function stays negligible; infinite where there is none."""
    least, last = _decay(model)[1], len(_FREQUENCIES)
    low, high = np.zeros(len(years), int), np.full(len(years), last)
    for _ in range(last.bit_length()):
        middle = np.minimum((low + high) // 2, last - 1)
        decayed = years * least[middle] + 0.5 * variances * _FREQUENCIES[middle] ** 2 >= depth
        low, high = np.where(decayed, low, middle + 1), np.where(decayed, middle, high)
    found: Floats = np.append(_FREQUENCIES, np.inf)[high]
    return found
