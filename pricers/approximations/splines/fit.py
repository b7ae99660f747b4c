"""A fit in m, as plain numbers from which it can be evaluated without pricing."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

from pricers.numerics.clamps import clamped
from pricers.result import Result


def missed_fractions(step_ends: list[float], dates: float) -> list[float]:
    """How far each of a barrier's step ends lies after the last date before it, as fractions of the window."""
    return [max(end - math.floor(end * dates + 1e-7) / dates, 0.0) for end in step_ends]


@dataclass(frozen=True)
class Fit:
    """A piecewise polynomial in x, which is h = m^-1/2 or log m.

    Piece i starts at `breaks[i]`, and `coefficients[i][k]` multiplies (x - breaks[i])^k. Past the last break,
    x is held there. A barrier's step acts as if it ended on the last date that it covers, which takes
    `step_slopes` times `missed_fractions(step_ends, m)` off the price.
    """

    variable: Literal["h", "log_m"]
    scale: Literal["price", "log_price"]
    knots: list[int]
    knot_prices: list[float]
    limit: float  # the continuous price
    breaks: list[float]
    coefficients: list[list[float]]
    # The error estimate is linear in x between these points. It does not count the steps of a barrier.
    error_points: list[float]
    error_values: list[float]
    held_out_error: float  # the worst miss at prices that were left out of a fit
    step_ends: list[float]
    step_slopes: list[float]

    def at(self, dates: float) -> Result:
        """The price with this many dates, from 1 to infinity."""
        if not dates >= 1:
            raise ValueError(f"the number of dates must be 1 or more; got {dates!r}")
        x = min(dates**-0.5 if self.variable == "h" else math.log(dates), self.breaks[-1])
        piece = min(bisect_right(self.breaks, x), len(self.coefficients)) - 1
        value = sum(c * (x - self.breaks[piece]) ** power for power, c in enumerate(self.coefficients[piece]))
        price = math.exp(value) if self.scale == "log_price" else value

        right = min(bisect_right(self.error_points, x), len(self.error_points) - 1)
        (x0, x1), (e0, e1) = self.error_points[right - 1 : right + 1], self.error_values[right - 1 : right + 1]
        estimate = e0 + (e1 - e0) * (x - x0) / (x1 - x0)
        if self.step_ends and dates < math.inf:
            terms = [
                slope * missed
                for slope, missed in zip(self.step_slopes, missed_fractions(self.step_ends, dates), strict=True)
            ]
            price -= sum(terms)
            estimate += sum(map(abs, terms)) * min(_STEP_DRIFT / math.sqrt(dates), 1.0)
        return clamped(price, estimate, most=math.inf)  # a polynomial can dip under a price near zero


# The slopes are the continuous contract's. The discrete one's differ, relatively, by about this many times h.
_STEP_DRIFT = 10.0
