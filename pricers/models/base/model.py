"""What the methods ask of a model."""

from dataclasses import astuple, dataclass
from typing import ClassVar

from pricers.models.base.steps import Steps

BLACK_SCHOLES, LEVY = "bs", "levy"


@dataclass(frozen=True)
class Model:
    """What moves the log price, besides the diffusion of `vol`. Each family says what methods may ask of it."""

    name: ClassVar[str]
    family: ClassVar[str]  # a method lists the families that it prices
    parameter_names: ClassVar[tuple[str, ...]] = ()  # as users write them, in the order of the fields

    def problem(self) -> str | None:
        """What is wrong with the parameters, and the fix."""
        return None

    def steps(self, diffusion: Steps) -> Steps:
        """The steps' moments and characteristic functions, from those of the diffusion alone."""
        return diffusion

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.parameter_names, astuple(self), strict=True))


@dataclass(frozen=True)
class BlackScholes(Model):
    name: ClassVar[str] = BLACK_SCHOLES
    family: ClassVar[str] = BLACK_SCHOLES
