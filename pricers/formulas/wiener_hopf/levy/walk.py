"""The log price as a Lévy process that runs up to its barrier, and the sectors in which contours may bend."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.wiener_hopf.levy.contours import Contour
from pricers.formulas.wiener_hopf.levy.inversion import DAMPING
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Complexes

_NARROWEST, _WIDEST = 0.008, 1.45  # radians
REACH = 34.0  # in x, where |s| is 1e14. Stopping there moves a barrier by about 1 / |s|
_PROBE = 0.04  # in x
_ROOMY = 0.5  # radians; with as much on both sides, a split at the drift cannot pay


class Sectors(NamedTuple):
    """How far contours may bend to the left and to the right, once `drift` is taken out of the exponent."""

    drift: float
    left: float
    right: float

    @property
    def spacing(self) -> float:
        """Roughly, between contours. A drift crowds three of them on to the side where it decays."""
        return min(self.left / (4.0 if self.drift > 0.0 else 2.0), self.right / (4.0 if self.drift < 0.0 else 2.0))


@dataclass(frozen=True)
class Walk:
    """Y = tilt x log(price), with exp(t exponent(s)) the present value of exp(s (Y_t - Y_0))."""

    model: LevyModel
    tilt: float  # 1 for an upper barrier or a maximum, -1 for a lower one or a minimum
    rate: float
    dividend: float
    vol: float
    expiry: float
    dates: int | None  # None when continuous
    drift: float  # of Y, a year, apart from the jumps' own mean

    @classmethod
    def of(cls, scenario: Scenario, tilt: float) -> "Walk":
        assert scenario.jumps is not None
        rate, dividend, vol = scenario.rate.value, scenario.dividend.value, scenario.vol.value
        drift = tilt * (rate - dividend - 0.5 * vol**2 - scenario.jumps.log_growth)
        return cls(scenario.jumps, tilt, rate, dividend, vol, scenario.expiry, scenario.monitoring, drift)

    @property
    def period(self) -> float:
        """Between dates."""
        return self.expiry / self.dates if self.dates else 0.0

    @property
    def centre(self) -> float:
        return 0.5 * self.tilt

    @property
    def growth(self) -> float:
        """No present value grows faster with the expiry."""
        return max(0.0, -self.rate, -self.dividend)

    @cached_property
    def sectors(self) -> Sectors:
        return _sectors(replace(self, dates=None))

    def exponent(self, powers: Complexes, less_drift: float = 0.0) -> Complexes:
        smooth = (self.drift - less_drift + 0.5 * self.vol**2 * powers) * powers - self.rate
        return smooth + self.model.log_moment(self.tilt * powers)

    def exponent_on(self, contour: Contour, less_drift: float = 0.0) -> Complexes:
        """The lower half of a contour mirrors the upper."""
        upper = self.exponent(contour.points[contour.count :], less_drift)
        return np.concatenate([upper[:0:-1].conj(), upper])


@lru_cache(maxsize=256)
def _sectors(walk: Walk) -> Sectors:
    """With finite variation, or a low vol, the drift outgrows all else on one side, and is better handled apart."""
    whole = Sectors(0.0, _widest(walk, 0.0, -1.0), _widest(walk, 0.0, 1.0))
    if min(whole.left, whole.right) >= _ROOMY:
        return whole
    apart = Sectors(walk.drift, _widest(walk, walk.drift, -1.0), _widest(walk, walk.drift, 1.0))
    return apart if apart.spacing > whole.spacing else whole


def _widest(walk: Walk, drift: float, side: float) -> float:
    """The angle up to which the exponent stays left of the inversion's line, so that the kernel has no zero."""
    limit = walk.growth + 0.8 * DAMPING / walk.expiry - drift * walk.centre

    def is_clear(angle: float) -> bool:
        contour = Contour(walk.centre, side * angle, _PROBE, int(REACH / _PROBE) + 1)
        with np.errstate(all="ignore"):  # an overflow is a no
            return bool((walk.exponent(contour.points[contour.count :], drift).real <= limit).all())

    if is_clear(_WIDEST):
        return _WIDEST
    clear, blocked = _NARROWEST, _WIDEST
    if not is_clear(clear):
        return 0.0
    for _ in range(6):
        middle = math.sqrt(clear * blocked)
        clear, blocked = (middle, blocked) if is_clear(middle) else (clear, middle)
    return clear
