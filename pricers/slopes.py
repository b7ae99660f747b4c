"""A price's first two derivatives in the log of the spot, and their errors, carried through sums and products."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pricers.numerics.refinement import FINEST_LEVEL
from pricers.result import Greeks, Result
from pricers.spot_greeks import spot_greeks


@dataclass(frozen=True, slots=True)
class Slopes:
    first: float = 0.0
    second: float = 0.0
    first_error: float = 0.0
    second_error: float = 0.0

    def __add__(self, other: "Slopes") -> "Slopes":
        errors = self.first_error + other.first_error, self.second_error + other.second_error
        return Slopes(self.first + other.first, self.second + other.second, *errors)

    def __rmul__(self, weight: float) -> "Slopes":
        errors = abs(weight) * self.first_error, abs(weight) * self.second_error
        return Slopes(weight * self.first, weight * self.second, *errors)

    def chained(self, rate: float) -> "Slopes":
        """From slopes in a variable that moves `rate` times as fast as the one wanted."""
        square = rate * rate
        return Slopes(rate * self.first, square * self.second, abs(rate) * self.first_error, square * self.second_error)

    def grown(self, value: float, error: float, growth: float = 1.0) -> "Slopes":
        """The slopes of exp(growth x) times the function at x = 0, where the function is `value`."""
        size = abs(growth)
        return self + Slopes(
            growth * value,
            growth * (growth * value + 2.0 * self.first),
            size * error,
            size * (size * error + 2.0 * self.first_error),
        )


def with_slopes(result: Result, spot: float, slopes: Slopes | None) -> Result:
    """The result with its delta and gamma, which have estimates if its price has. None leaves them to differences."""
    if slopes is None:
        return result
    errors = None if result.error_estimate is None else (float(slopes.first_error), float(slopes.second_error))
    return replace(result, greeks=spot_greeks(spot, float(slopes.first), float(slopes.second), errors))


def without_estimates(result: Result) -> Result:
    """An exact result for one contract, as an approximation to another."""
    greeks = result.greeks and Greeks(*(greek and replace(greek, error_estimate=None) for greek in result.greeks))
    return replace(result, error_estimate=None, greeks=greeks)


def refine_slopes(slopes_at: Callable[[int], Slopes], tolerance: float, scale: float) -> Slopes:
    """As `refine` does for a price. The errors from `slopes_at` are the rounding terms.

    `tolerance` is the price's. Each derivative divides it by `scale`, the log distance over which the price bends.
    """
    previous = slopes_at(0)
    for level in range(1, FINEST_LEVEL + 1):
        current = slopes_at(level)
        first, second = abs(current.first - previous.first), abs(current.second - previous.second)
        allowed = max(tolerance / scale, current.first_error), max(tolerance / scale**2, current.second_error)
        if first <= allowed[0] and second <= allowed[1]:
            break
        previous = current
    return current + Slopes(0.0, 0.0, first, second)
