"""A value and its first two derivatives in the log of the spot, each with its error, carried through arithmetic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

_UNSETTLED = Greek(
    None, reason="does not converge: the spot is at or near a jump or kink of the price, which the steps do not smooth"
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Derivatives:
    """A derivative's error is infinite where it has not converged."""

    value: float = 0.0
    first: float = 0.0
    second: float = 0.0
    value_error: float = 0.0
    first_error: float = 0.0
    second_error: float = 0.0

    @classmethod
    def of(cls, values: Sequence[float], errors: Sequence[float] = ()) -> "Derivatives":
        """In order, from the value. Those that are left out are zero."""
        value, first, second = *map(float, values), *[0.0] * (3 - len(values))
        value_error, first_error, second_error = *map(float, errors), *[0.0] * (3 - len(errors))
        return cls(
            value=value,
            first=first,
            second=second,
            value_error=value_error,
            first_error=first_error,
            second_error=second_error,
        )

    @classmethod
    def slopes(cls, first: float, second: float, first_error: float = 0.0, second_error: float = 0.0) -> "Derivatives":
        """Where the value itself is not needed."""
        return cls(first=first, second=second, first_error=first_error, second_error=second_error)

    def with_value(self, value: float, error: float) -> "Derivatives":
        return replace(self, value=value, value_error=error)

    @property
    def values(self) -> tuple[float, float, float]:
        return self.value, self.first, self.second

    @property
    def errors(self) -> tuple[float, float, float]:
        return self.value_error, self.first_error, self.second_error

    def __add__(self, other: "Derivatives") -> "Derivatives":
        values = [ours + theirs for ours, theirs in zip(self.values, other.values, strict=True)]
        return Derivatives.of(values, [ours + theirs for ours, theirs in zip(self.errors, other.errors, strict=True)])

    def __rmul__(self, weight: float) -> "Derivatives":
        return Derivatives.of([weight * each for each in self.values], [abs(weight) * each for each in self.errors])

    def chained(self, rate: float) -> "Derivatives":
        """From derivatives in a variable that moves `rate` times as fast as the one wanted."""
        values = self.value, rate * self.first, rate * rate * self.second
        return Derivatives.of(values, (self.value_error, abs(rate) * self.first_error, rate * rate * self.second_error))

    def grown(self, growth: float = 1.0) -> "Derivatives":
        """Those of exp(growth x) times the function, at x = 0. A growth of 1 turns shares into money."""

        def product(parts: Sequence[float], rate: float) -> tuple[float, float, float]:
            return parts[0], parts[1] + rate * parts[0], parts[2] + rate * (rate * parts[0] + 2.0 * parts[1])

        return Derivatives.of(product(self.values, growth), product(self.errors, abs(growth)))

    def greeks(self, spot: float, is_exact: bool = True) -> Greeks:
        """Delta and gamma. An approximation's have no estimates."""
        errors = float(self.first_error / spot), float((self.first_error + self.second_error) / spot**2)
        values = float(self.first / spot), float((self.second - self.first) / spot**2)
        return Greeks(
            *(
                Greek(value, error if is_exact else None) if error < math.inf else _UNSETTLED
                for value, error in zip(values, errors, strict=True)
            )
        )

    def result(self, spot: float, greeks: bool) -> Result:
        """An exact method's price, with its delta and gamma if they are wanted."""
        result = clamped(self.value, self.value_error)
        return with_derivatives(result, spot, self) if greeks else result


def with_derivatives(result: Result, spot: float, derivatives: Derivatives | None) -> Result:
    """The result with its delta and gamma, which have estimates if its price has. None leaves them to differences."""
    if derivatives is None:
        return result
    return replace(result, greeks=derivatives.greeks(spot, is_exact=result.error_estimate is not None))
