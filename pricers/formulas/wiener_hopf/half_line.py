"""A single barrier on even dates as a walk on a half line, the form that the Wiener-Hopf methods solve.

Steps are scaled to unit variance, and an upper barrier is mirrored, so the walk lives above zero. The share
and the cash parts of a payoff each take their own measure. What is left to invert is then probabilities,
which stay bounded however large the variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import legs_of
from pricers.formulas.wiener_hopf.z_transform import Samples, coefficient
from pricers.models.base.steps import NO_VARIANCE
from pricers.needs import discrete_dates, flat_parameters, needs
from pricers.numerics.arrays import Complexes
from pricers.numerics.normal import mills_ratio, normal_cdf, normal_pdf

# In step deviations per step. Past this drift, a walk ever turns back against its drift with probability under 4e-14.
ONE_WAY_DRIFT = 7.5
Generating = Callable[[Complexes], Samples]  # of log q
NEGLIGIBLE = 4e-14  # N(-7.5) = 3.2e-14, rounded up


class Tail(NamedTuple):
    """`weight` times the probability that the walk stays above zero and ends above `level`, itself >= 0."""

    weight: float
    drift: float
    level: float
    growth: float = 0.0  # of the log of the weight, as the start rises: a share's is worth more


@dataclass(frozen=True, slots=True)
class HalfLine:
    """price = constant + the tails + hit * (the value of one unit of cash at the hit)."""

    start: float
    dates: int
    drift: float  # under the pricing measure
    interest: float  # over one step
    constant: float
    tails: list[Tail]
    hit: float
    unit: float  # the change in the log spot that adds one to the start
    blur: float  # the rounding error, from the spot and the drift, in any position of the walk
    steps_in: bool  # whether the first step is taken exactly, as it must be from a start on or past the barrier

    def free(self, tail: Tail) -> float:
        """The tail's probability with no barrier."""
        return normal_cdf(self.clearance(tail))

    def clearance(self, tail: Tail) -> float:
        # Start and level can both be huge: their difference comes first, or the drift would lose its digits.
        return (self.start - tail.level + tail.drift * self.dates) / math.sqrt(self.dates)

    @property
    def staying(self) -> Tail:
        """The chance that there is no hit, under the pricing measure."""
        return Tail(1.0, self.drift, 0.0)

    def blur_of(self, tail: Tail) -> float:
        return self.blur + 2e-16 * (abs(self.start) + tail.level)

    def can_return(self, tail: Tail) -> bool:
        return self.return_chance(tail) > NEGLIGIBLE

    def return_chance(self, tail: Tail) -> float:
        """A bound on the weight of the paths that cross zero and yet end above the level."""
        chance = 1.0
        if self.start > 0.0:
            # A Brownian path crosses whenever the walk does, and its reflection gives that probability.
            image = (self.start + tail.level - tail.drift * self.dates) / math.sqrt(self.dates)
            if image < 0.0:
                chance = math.exp(-2.0 * tail.drift * self.start)
            else:
                bridge = math.exp(-2.0 * self.start * tail.level / self.dates)
                chance = normal_pdf(self.clearance(tail)) * bridge * mills_ratio(image)
        return min(chance, normal_cdf(-abs(tail.drift))) if abs(tail.drift) >= ONE_WAY_DRIFT else chance

    def sharpness(self, drift: float) -> float:
        """The whole drift over the whole deviation. A level is passed within 1 / sharpness of the dates."""
        return abs(drift) * math.sqrt(self.dates)

    def steepness(self, tails: list[Tail], order: int) -> float:
        """About the most that a derivative of a tail's value can be, per unit of weight, on any number of dates."""
        if not order:
            return 1.0
        height = max(self.start, 0.0)
        layer = max(2.0 * tail.drift * math.exp(-tail.drift * height) if tail.drift > 0.0 else 0.0 for tail in tails)
        smooth = min(1.0 / math.sqrt(self.dates) + layer, 1.0) + max(abs(tail.growth) for tail in tails)
        # Within a step or two of the barrier, the first date changes the first derivative on the scale of a step.
        return smooth * (smooth + math.exp(-height)) ** (order - 1)

    def value_of_returns(
        self, tails: list[Tail], generating: Generating, dates: int, order: int
    ) -> tuple[float, float]:
        """The term for `dates` of a sequence of the tails' values, or of a derivative of them, and its error."""
        sharpness = max(self.sharpness(tail.drift) for tail in tails)
        bound = sum(abs(tail.weight) for tail in tails) * self.steepness(tails, order)
        return coefficient(generating, dates, sharpness, bound)

    def value_of_hits(self, by_date: Generating, dates: int, order: int) -> tuple[float, float]:
        """The discounted sum, up to `dates`, of what `by_date` generates, and its error. `order` is as above."""
        growth = max(-self.interest, 0.0)  # taken out, or a negative rate would push q off the unit disc

        def accumulated(log_qs: Complexes) -> Samples:
            return by_date(log_qs - growth - self.interest).times(np.asarray(-1.0 / np.expm1(log_qs - growth), complex))

        value, error = self.value_of_returns([self.staying], accumulated, dates, order)
        return value * math.exp(growth * dates), error * math.exp(growth * dates)


def _one_barrier(scenario: Scenario) -> str | None:
    return "needs a single barrier" if scenario.lower is not None and scenario.upper is not None else None


def even_dates(scenario: Scenario) -> str | None:
    return None if scenario.has_even_dates else "needs evenly spaced dates up to the expiry"


why_not_half_line = needs(discrete_dates, flat_parameters, _one_barrier, even_dates)


def is_random(scenario: Scenario) -> bool:
    """Whether there is a walk to solve. If not, `settled` has the price."""
    return not scenario.knocked and scenario.vol.value**2 * scenario.expiry > NO_VARIANCE


def half_line_of(scenario: Scenario) -> HalfLine:
    barrier, dates = scenario.lower or scenario.upper, scenario.monitoring
    assert barrier is not None and dates is not None
    side, length = (1.0 if scenario.lower else -1.0), scenario.expiry / dates
    deviation = max(scenario.vol.value * math.sqrt(length), 1e-100)  # keeps squares of distances finite
    carry = (scenario.rate.value - scenario.dividend.value) * length
    drift = side * (carry / deviation - 0.5 * deviation)

    legs = legs_of(scenario)
    weights = {(drift, 0.0, 0.0): legs.survival}
    if legs.knock_out:
        strike = max(side * math.log(scenario.strike / barrier.value) / deviation, 0.0)
        paying = [(1.0, strike)] if side == scenario.sign else [(1.0, 0.0), (-1.0, strike)]
        parts = ((share_value(scenario), side * deviation), (-scenario.strike * discount(scenario), 0.0))
        for amount, growth in parts:
            for sign, level in paying:
                weight = sign * legs.knock_out * scenario.sign * amount
                key = drift + growth, level, growth
                weights[key] = weights.get(key, 0.0) + weight
    tails = [Tail(weight, *key) for key, weight in weights.items() if weight]
    start = side * math.log(scenario.spot / barrier.value) / deviation
    blur = 2e-16 * (1.0 + abs(carry) * dates) / deviation
    interest = scenario.rate.value * length
    return HalfLine(start, dates, drift, interest, legs.constant, tails, legs.hit, side * deviation, blur, start <= 0.0)
