"""NGARCH (Engle and Ng, 1993), under Duan's pricing measure.

A day's log return is (r - q) / days - h / 2 + sqrt(h) z, and the next h is
beta0 + beta1 h + beta2 h (z - theta - lambda)^2.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from pricers.models.base.smile import SmileModel


@dataclass(frozen=True)
class Ngarch(SmileModel):
    floor: float
    carried: float
    reaction: float
    leverage: float
    risk_premium: float
    first_variance: float  # of a day's return, as are the others
    days: float = 365.0  # a year

    name = family = "ngarch"
    parameter_names = ("beta0", "beta1", "beta2", "theta", "lambda", "h1", "days")

    def problem(self) -> str | None:
        if min(self.floor, self.carried, self.reaction) < 0.0:
            return "beta0, beta1 and beta2 cannot be negative"
        if self.first_variance <= 0.0 or self.floor + self.carried <= 0.0:
            return "h1 must be above zero, and so must beta0 or beta1"
        if self.days < 1.0:
            return "days is the number of steps in a year, such as 365 or 252"
        return None

    @property
    def persistence(self) -> float:
        """The share of today's variance that tomorrow's keeps, on average."""
        return self.carried + self.reaction * (1.0 + (self.leverage + self.risk_premium) ** 2)

    def rough_variance(self, spot: float, years: float) -> float:
        count, kept = years * self.days, min(self.persistence, 1.0 - 1e-6)
        of_the_first = (1.0 - kept**count) / (1.0 - kept)
        return float(self.first_variance * of_the_first + self.floor * max(count - of_the_first, 0.0) / (1.0 - kept))

    def rough_vol(self, spot: float) -> float:
        return math.sqrt(self.first_variance * self.days)

    def with_more_vol(self, spot: float, amount: float) -> Self:
        """The first day's vol, as a yearly figure, moves by the amount, and every later day's in proportion."""
        factor = (1.0 + amount / self.rough_vol(spot)) ** 2
        return replace(self, floor=self.floor * factor, first_variance=self.first_variance * factor)


MODEL = Ngarch
