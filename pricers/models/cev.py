"""Constant elasticity of variance (Cox, 1975): dS = (r - q) S dt + sigma S^beta dW, absorbed at zero."""

from dataclasses import dataclass, replace
from typing import Self

from pricers.models.base.smile import LocalModel
from pricers.numerics.arrays import Floats


@dataclass(frozen=True)
class ConstantElasticity(LocalModel):
    scale: float
    elasticity: float

    name = "cev"
    parameter_names = ("sigma", "beta")

    def problem(self) -> str | None:
        if self.scale <= 0.0:
            return "sigma must be above zero"
        if self.elasticity > 1.0:
            return "with beta above 1 the discounted spot is not a martingale, so a call has two prices; lower beta"
        return None

    def local_vols(self, time: float, spots: Floats) -> Floats:
        return self.scale * spots ** (self.elasticity - 1.0)

    def rough_vol(self, spot: float) -> float:
        return float(self.scale * spot ** (self.elasticity - 1.0))

    def rough_variance(self, spot: float, years: float) -> float:
        return self.rough_vol(spot) ** 2 * years

    def with_more_vol(self, spot: float, amount: float) -> Self:
        """The local vol at today's spot moves by the amount, and beta stays."""
        return replace(self, scale=self.scale * (1.0 + amount / self.rough_vol(spot)))


MODEL = ConstantElasticity
