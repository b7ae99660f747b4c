"""A value and its first two derivatives in the log of the spot, each with its error, carried through arithmetic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import add, mul

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

_UNSETTLED = Greek(
    None, reason="does not converge: the spot is at or near a jump or kink of the price, which the steps do not smooth"
)


@dataclass(frozen=True, slots=True)
class Derivatives:
    """Three of each, from the value. A derivative's error is infinite where it has not converged."""

    values: Sequence[float] = (0.0, 0.0, 0.0)
    errors: Sequence[float] = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, first: float, second: float, first_error: float = 0.0, second_error: float = 0.0) -> "Derivatives":
        """Where the value itself is not needed."""
        return cls((0.0, first, second), (0.0, first_error, second_error))

    def with_value(self, value: float, error: float) -> "Derivatives":
        return Derivatives((value, *self.values[1:]), (error, *self.errors[1:]))

    def __add__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives([*map(add, self.values, other.values)], [*map(add, self.errors, other.errors)])

    def __rmul__(self, weight: float) -> "Derivatives":
        return Derivatives([weight * each for each in self.values], [abs(weight) * each for each in self.errors])

    def chained(self, rate: float) -> "Derivatives":
        """From derivatives in a variable that moves `rate` times as fast as the one wanted."""
        factors = 1.0, rate, rate * rate
        return Derivatives([*map(mul, factors, self.values)], [*map(mul, map(abs, factors), self.errors)])

    def grown(self, growth: float = 1.0) -> "Derivatives":
        """Those of exp(growth x) times the function, at x = 0. A growth of 1 turns shares into money."""

        def product(parts: Sequence[float], rate: float) -> tuple[float, float, float]:
            return parts[0], parts[1] + rate * parts[0], parts[2] + rate * (rate * parts[0] + 2.0 * parts[1])

        return Derivatives(product(self.values, growth), product(self.errors, abs(growth)))

    def greeks(self, spot: float, is_exact: bool = True) -> Greeks:
        """Delta and gamma. An approximation's have no estimates."""
        (_, first, second), (_, first_error, second_error) = map(float, self.values), map(float, self.errors)
        pairs = (first / spot, first_error / spot), ((second - first) / spot**2, (first_error + second_error) / spot**2)
        return Greeks(
            *(Greek(it, error if is_exact else None) if error < math.inf else _UNSETTLED for it, error in pairs)
        )

    def result(self, spot: float, greeks: bool) -> Result:
        """An exact method's price, with its delta and gamma if they are wanted."""
        result = clamped(self.values[0], self.errors[0])
        return with_derivatives(result, spot, self) if greeks else result


def with_derivatives(result: Result, spot: float, derivatives: Derivatives | None) -> Result:
    """The result with its delta and gamma, which have estimates if its price has. None leaves them to differences."""
    if derivatives is None:
        return result
    return replace(result, greeks=derivatives.greeks(spot, is_exact=result.error_estimate is not None))


def through_nodes(logs: Floats, values: Floats) -> Floats:
    """p(1), p'(1) and p''(1), of the polynomial through values at these logs. Being in the spot, it fits a payoff."""
    moves = np.expm1(logs)
    reach = np.abs(moves).max()
    rise, slope, bend = np.linalg.solve(np.vander(moves / reach, increasing=True), values - values[0])[:3]
    return np.array([values[0] + rise, slope / reach, 2.0 * bend / reach**2])
