"""Heston (1993): dv = kappa (theta - v) dt + xi sqrt(v) dW, correlated rho with the spot."""

import math
from dataclasses import dataclass, replace
from typing import Self

from scipy.special import exprel

from pricers.models.base.smile import SmileModel


@dataclass(frozen=True)
class Heston(SmileModel):
    variance: float  # today's
    reversion: float  # a year
    long_variance: float
    vol_of_vol: float
    correlation: float

    name = family = "heston"
    parameter_names = ("v0", "kappa", "theta", "xi", "rho")

    def problem(self) -> str | None:
        if negative := [name for name, value in self.parameters.items() if value < 0.0 and name != "rho"]:
            return f"{negative[0]} cannot be negative"
        if abs(self.correlation) > 1.0:
            return "rho is a correlation, so it must be from -1 to 1"
        if not self.variance and not self.reversion * self.long_variance:
            return "the variance stays at zero; raise v0, or kappa and theta"
        return None

    def rough_variance(self, spot: float, years: float) -> float:
        """The mean of the integrated variance."""
        kept = float(exprel(-self.reversion * years))
        return years * (kept * self.variance + (1.0 - kept) * self.long_variance)

    def rough_vol(self, spot: float) -> float:
        return math.sqrt(min(it for it in (self.variance, self.long_variance) if it))

    def with_more_vol(self, spot: float, amount: float) -> Self:
        """sqrt(v0) and sqrt(theta) both move by the amount. A zero stays, since its square moves at second order."""
        today, later = (it and (math.sqrt(it) + amount) ** 2 for it in (self.variance, self.long_variance))
        return replace(self, variance=today, long_variance=later)


MODEL = Heston
