"""What a model with a vol of its own has to say of itself. A scenario under one has no `vol`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from pricers.models.base.model import Model
from pricers.numerics.arrays import Floats

LOCAL = "local"


@dataclass(frozen=True)
class SmileModel(Model, ABC):
    """Its `steps` carry the rates and dividends alone, with no variance."""

    @property
    def knots(self) -> tuple[float, ...] | None:
        """The times at which a vol that depends on the spot changes. None if it does not depend on the spot."""
        return None

    @abstractmethod
    def rough_variance(self, spot: float, years: float) -> float:
        """About that of the log price by then. It sizes bumps and charts, and no price may depend on it being exact."""

    @abstractmethod
    def rough_vol(self, spot: float) -> float:
        """The least vol that `with_more_vol` moves, so a move down by less than this leaves a sound model."""

    @abstractmethod
    def with_more_vol(self, spot: float, amount: float) -> Self:
        """Vega is the price's derivative in `amount`. Where the model is Black-Scholes, so is its vega."""


@dataclass(frozen=True)
class LocalModel(SmileModel):
    """dS / S = (r - q) dt + vol(t, S) dW. A spot that reaches zero stays there."""

    family: ClassVar[str] = LOCAL

    @abstractmethod
    def local_vols(self, time: float, spots: Floats) -> Floats:
        """At spots above zero. At a knot, they are those of the step that ends there."""

    @property
    def knots(self) -> tuple[float, ...]:
        return ()

    def kinks(self, time: float) -> tuple[float, ...]:
        """The spots at which the vol's slope jumps."""
        return ()
