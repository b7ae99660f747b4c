"""What the methods ask of a model."""

from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats

BLACK_SCHOLES, LEVY = "bs", "levy"


@dataclass(frozen=True)
class Model(ABC):
    """What moves the log price, besides the diffusion of `vol`.

    The deterministic methods know it through `steps` and the reference through `draw`, so each checks the other.
    """

    name: ClassVar[str]
    family: ClassVar[str]  # a method lists the families that it prices
    parameter_names: ClassVar[tuple[str, ...]] = ()  # as users write them, in the order of the fields

    @abstractmethod
    def steps(self, diffusion: Steps) -> Steps:
        """The steps' moments and characteristic functions, from those of the diffusion alone."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        """Independent increments of what it adds, with no martingale correction."""

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.parameter_names, astuple(self), strict=True))


@dataclass(frozen=True)
class BlackScholes(Model):
    name: ClassVar[str] = BLACK_SCHOLES
    family: ClassVar[str] = BLACK_SCHOLES

    def steps(self, diffusion: Steps) -> Steps:
        return diffusion

    def draw(self, generator: np.random.Generator, years: float, count: int) -> Floats:
        return np.zeros(count)
