"""How far the log spot can go under Heston, by Chernoff's bound, and so how long the series' period must be."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats

_PARTS = 12  # of a stretch of time
_LEAST_MARGIN = 0.125  # of the period, beyond the outermost level: room for an edge's weights on the coarsest grid
# Logs of how much the damping may magnify the value at a level, rounding at the period's ends, and the value at the
# highest variance, which a polynomial has to follow.
_AT_A_LEVEL, _AT_AN_END, _AT_THE_TOP = 3.0, 12.0, 1.0


class Frame(NamedTuple):
    """The value, less a line in the spot and times exp(-damping x), is taken to repeat outside this range of x."""

    start: float
    length: float
    damping: float


def _earlier(model: Heston, powers: Floats, years: float, level: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """The mean of exp(power x + level + slope v), so much earlier, in the same form. It is NaN where infinite.

    Each part solves the slope's Riccati equation exactly. The level, which is its integral, is only rough.
    """
    source, pull = 0.5 * powers * (powers - 1.0), model.reversion - model.correlation * model.vol_of_vol * powers
    part, growth = years / _PARTS, 0.5 * model.vol_of_vol**2
    angle = 0.5 * part * np.sqrt(pull**2 - 4.0 * growth * source + 0j) + 1e-30
    span = np.where(np.abs(angle.imag) < 0.5 * math.pi, part * (np.tanh(angle) / angle).real, np.nan)
    for _ in range(_PARTS):
        divisor = 1.0 + (0.5 * pull - growth * slope) * span
        later, slope = slope, (slope + (source - 0.5 * pull * slope) * span) / np.where(divisor > 0.0, divisor, np.nan)
        level = level + model.reversion * model.long_variance * part * np.maximum(later, slope)
    return level, slope


class Reach:
    """A `depth` is minus the log of the chance that is neglected."""

    def __init__(self, model: Heston, expiry: float, carries: Floats) -> None:
        deviation, forwards = math.sqrt(model.rough_variance(1.0, expiry)), np.cumsum(np.r_[0.0, carries])
        self._drift = float(np.ptp(forwards))
        self._memory = expiry * float(exprel(-model.reversion * expiry))  # the years for which a variance counts
        self._powers = np.r_[0.0, np.geomspace(0.02 / max(deviation, 0.01 * deviation**0.5), 20.0 / deviation, 47)]

        def log_moments(*legs: tuple[Floats, float]) -> Floats:
            level = slope = np.zeros(1)
            for powers, share in reversed(legs):
                level, slope = _earlier(model, powers, share * expiry, level, slope)
            return np.nan_to_num(level + slope * model.variance, nan=np.inf)

        down, up = -self._powers, 1.0 + self._powers
        self._down, self._up = log_moments((down, 1.0)), log_moments((up, 1.0))
        self._trips = [
            np.array([log_moments((out, share), (back, 1.0 - share)) for share in (0.25, 0.5, 0.75)])
            for out, back in ((down[:, None], up), (up[:, None], down))
        ]

    def window(self, depth: float) -> tuple[float, float]:
        """The logs past which no event matters, even if it pays in shares."""
        down, up = (float(((depth + it[1:]) / (self._powers[1:])).min()) for it in (self._down, self._up))
        return -min(down + self._drift, 50.0), min(up + self._drift, 50.0)

    def frame(self, low: float, high: float, depth: float, can_jump: bool, highest_variance: float) -> Frame:
        """For a value that bends only between these logs, which hold today's spot.

        A path matters if it leaves the period and comes back to them, or if it gets to their image in the next period.
        The damping makes the images count less on the side of the heavier tail. A cash dividend is a jump to anywhere.
        """
        powers = self._powers
        below, above = (((depth + it) / (1.0 + powers + powers[:, None])).min(axis=(1, 2)).max() for it in self._trips)
        if can_jump:
            below = max(below, ((depth + self._up) / (2.0 + powers)).min())
        start, end = low - below - self._drift, high + above + self._drift
        margin = max(_LEAST_MARGIN * (end - start), _LEAST_MARGIN / (1.0 - 2.0 * _LEAST_MARGIN) * (high - low))
        start, end = min(start, low - margin), max(end, high + margin)

        dampings = np.r_[0.5, -powers[1:], 1.0 + powers[1:]]
        rise, fall = self._drift + (high * can_jump - low), self._drift + (high - low * can_jump)
        with np.errstate(divide="ignore"):
            right = (depth + self._up + (1.0 + powers) * rise) / np.maximum(1.0 + powers - dampings[:, None], 0.0)
            left = (depth + self._down + powers * fall) / np.maximum(powers + dampings[:, None], 0.0)
        apart = 0.5 / np.minimum(np.abs(dampings), np.abs(dampings - 1.0))  # or the line cancels the first term
        lengths = np.maximum.reduce([right.min(axis=1), left.min(axis=1), apart])
        spare = 0.5 * np.maximum(lengths - (end - start), 0.0)
        is_mild = np.maximum(-dampings * low, (1.0 - dampings) * high) <= _AT_A_LEVEL
        is_mild &= np.maximum(dampings * (spare - start), (1.0 - dampings) * (spare + end)) <= _AT_AN_END
        is_mild &= 0.5 * dampings * (dampings - 1.0) * highest_variance * self._memory <= _AT_THE_TOP
        is_mild[0] = True
        best = int(np.where(is_mild, lengths, np.inf).argmin())
        return Frame(float(start - spare[best]), float(end - start + 2.0 * spare[best]), float(dampings[best]))
