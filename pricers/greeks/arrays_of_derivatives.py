"""A value with its derivatives in the log of the spot, and the error of each, to be added up into a price."""

from dataclasses import dataclass, replace

import numpy as np

from pricers.greeks.spot_greeks import spot_greeks
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

_UNSETTLED = "does not converge: the spot is at or near a jump or kink of the price, which the steps do not smooth"


def orders_for(greeks: bool) -> int:
    """How many derivatives to carry, counting the value itself."""
    return 3 if greeks else 1


def tolerance_for(order: int, tolerance: float) -> float:
    """What a derivative aims at. A price changes over about 3% of the spot."""
    return tolerance * 30.0**order


@dataclass(frozen=True, slots=True)
class Derivatives:
    """Entry n is the nth derivative. Its error is infinite where it has not converged."""

    values: Floats
    errors: Floats

    @classmethod
    def exponential(cls, value: float, exponent: float, orders: int) -> "Derivatives":
        """Of a power of the spot: 0 for cash, and 1 for shares."""
        values = value * exponent ** np.arange(orders, dtype=float)
        return cls(values, 4e-15 * np.abs(values))

    def __add__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(self.values + other.values, self.errors + other.errors)

    def __rmul__(self, factor: float) -> "Derivatives":
        return Derivatives(factor * self.values, abs(factor) * self.errors)

    def mirrored(self) -> "Derivatives":
        """The derivatives in minus the variable."""
        return Derivatives(self.values * (-1.0) ** np.arange(len(self.values)), self.errors)

    def in_shares(self) -> "Derivatives":
        """The derivatives of the product with spot / today's spot."""
        values, errors = self.values.copy(), self.errors.copy()
        for part in values, errors:
            part[2:] += 2.0 * part[1:-1] + part[:-2]
            part[1:2] += part[0]
        return Derivatives(values, errors)

    def greeks(self, spot: float) -> Greeks:
        (_, first, second), (_, first_error, second_error) = self.values.tolist(), self.errors.tolist()
        delta, gamma, *_ = spot_greeks(spot, first, second, (first_error, second_error))
        unsettled = Greek(None, reason=_UNSETTLED)
        return Greeks(
            delta if first_error < np.inf else unsettled, gamma if first_error + second_error < np.inf else unsettled
        )

    def result(self, spot: float) -> Result:
        greeks = self.greeks(spot) if len(self.values) > 1 else None
        return replace(clamped(float(self.values[0]), float(self.errors[0])), greeks=greeks)
