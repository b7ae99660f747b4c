"""What a Lévy model has to say of itself. The models are in `pricers.models`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from pricers.models.base.levy_steps import LevySteps
from pricers.models.base.model import LEVY, Model
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Complexes, Floats

EACH_DRAW_BIAS = 1e-10  # in total variation


@dataclass(frozen=True)
class LevyModel(Model, ABC):
    """The jumps X of the log price, which add to the diffusion of `vol`.

    X carries no martingale correction: whoever uses it takes `log_growth` a year off the drift. The deterministic
    methods know it by `log_moment` or `log_density`, and the reference by `draw`, so each checks the other.
    """

    family: ClassVar[str] = LEVY

    def steps(self, diffusion: Steps) -> Steps:
        return LevySteps.of(diffusion, self) if self.jump_rate > 0.0 and diffusion.times[-1] > 0.0 else diffusion

    @abstractmethod
    def problem(self) -> str | None:
        """What is wrong with the parameters, and the fix. Good ones have a finite forward."""

    @abstractmethod
    def log_moment(self, power: Complexes) -> Complexes:
        """log E[exp(power X)] over one year, where the real part of `power` is within `moment_range`."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        """Independent increments of X."""

    @property
    @abstractmethod
    def moment_range(self) -> tuple[float, float]:
        """The open interval of real powers whose moments are finite."""

    @property
    @abstractmethod
    def jump_rate(self) -> float:
        """Jumps a year. Where that is finite, X stays at exactly zero until the first one."""

    @abstractmethod
    def tilted(self, power: float) -> Self:
        """X when paths are weighted by exp(power X). A power of 1 takes the share as numeraire."""

    def log_density(self, jumps: Floats) -> Floats:
        """The log of the Lévy density, a year, at jumps that are not zero. It is optional, and `pde` needs it."""
        raise NotImplementedError

    @property
    def has_density(self) -> bool:
        """Whether `log_density` is given, and by a class that is no older than the one that gives `log_moment`."""
        owner = next(it for it in type(self).__mro__ if {"log_density", "log_moment"} & vars(it).keys())
        return owner is not LevyModel and "log_density" in vars(owner)

    @property
    def peak_width(self) -> float:
        """In log price, of the density's narrowest peak away from zero. A mesh has to resolve it."""
        return np.inf

    def draw_each(self, generator: np.random.Generator, years: Floats) -> Floats:
        """An increment over each of these times, within `EACH_DRAW_BIAS` of its law. Optional, as is `draw_jumps`:
        the reference needs one of the two for continuous monitoring.
        """
        raise NotImplementedError

    def draw_jumps(self, generator: np.random.Generator, count: int) -> Floats:
        """The sizes of single jumps, where `jump_rate` is finite."""
        raise NotImplementedError

    def draw_bias(self, years: float) -> float:
        """A bound on the total variation distance between one `draw` and the true law. Zero when exact."""
        return 0.0

    def draw_seconds(self, years: float) -> float:
        """Rough CPU time of one increment."""
        return 3.5e-8 if self.jump_rate == np.inf else min(1e-9 + 1.5e-8 * self.jump_rate * years, 1e-7)

    @property
    def log_growth(self) -> float:
        """log E[exp(X)] over one year."""
        return float(self.log_moment(np.ones(1, complex))[0].real)

    @property
    def mean(self) -> float:
        """Over one year."""
        return self._cumulants()[0]

    @property
    def variance(self) -> float:
        """Over one year."""
        return self._cumulants()[1]

    def _cumulants(self) -> tuple[float, float]:
        """By Cauchy's formula, on a circle well within the range of the moments."""
        low, high = self.moment_range
        radius = 0.25 * min(-low, high, 1.0)
        circle: Complexes = np.exp(np.arange(32) * (2j * np.pi / 32)).astype(np.complex128)
        series = np.fft.fft(self.log_moment(radius * circle)).real / 32
        return float(series[1]) / radius, max(2.0 * float(series[2]) / radius**2, 0.0)
