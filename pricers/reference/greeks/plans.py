"""A scenario's Greeks as a known part plus simulated estimators."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.payoffs.options import option_of
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES
from pricers.result import GREEKS

BLOCKS = 16
CHUNK = BLOCKS * LANES  # paths that are held at once

# A jet is a path's estimate of a mean payoff, and of its derivatives in the log spot (twice), vol and rate.
VALUE, BY_SPOT, BY_SPOT_TWICE, BY_VOL, BY_RATE = range(5)
JET = 5
DELTA, GAMMA, VEGA, RHO = range(4)


class Payment(NamedTuple):
    """cash + stock * exp(power * x), paid where the log price x is between `above` and `below`."""

    cash: float = 1.0
    stock: float = 0.0
    power: float = 1.0  # 1 or -1
    above: float = -math.inf
    below: float = math.inf
    jump: float = 0.0  # what it pays just inside the one of those that is finite

    def on(self, positions: Floats) -> Floats:
        paid = self.cash + self.stock * np.exp(np.minimum(self.power * positions, 300.0)) if self.stock else self.cash
        return np.where((self.above < positions) & (positions < self.below), paid, 0.0)

    def ceiling(self, steps: PathSteps, tail: float, lower: float = -math.inf, upper: float = math.inf) -> float:
        """The most that cash or a vanilla pays between the levels and within `tail` deviations, with room for
        what lies further out.
        """
        if self.jump or not self.stock:
            return max(self.cash, self.jump)
        most = max(self.cash + self.stock * math.exp(-upper if self.power < 0.0 else lower), 0.0)
        if steps.model:
            return most
        variance = float(steps.variance[-1])
        centre, deviation = steps.drift[-1] + (variance if self.power < 0.0 else 0.0), math.sqrt(variance)
        gain = self.cash + self.stock * math.exp(min(self.power * centre - tail * deviation, 300.0))
        return min(max(gain, 0.0) + self.cash * deviation / tail, most)


class Estimator(NamedTuple):
    """Something to simulate. `limits` are the sizes that the rows of one path's jet could have."""

    fill: Callable[[Floats], None]  # writes the jets of the chunk just drawn, a column for each path
    limits: Floats
    bias: float = 0.0  # the total variation distance between the paths as drawn and the true ones


class Size(NamedTuple):
    """What one estimator could add to a path's Greeks, and the `bias` of its paths."""

    limits: Floats
    bias: float


def in_cash(amount: float, time: float) -> Floats:
    """The matrix from a jet to spot * delta, spot^2 * gamma, vega and rho. `amount` is discounted from `time`."""
    matrix: Floats = np.array([[0.0, 1, 0, 0, 0], [0, -1, 1, 0, 0], [0, 0, 0, 1, 0], [-time, 0, 0, 0, 1]])
    return amount * matrix


def in_shares(amount: float, lag: float) -> Floats:
    """As `in_cash`, where `amount` is in proportion to the spot, and is paid `lag` after it is fixed."""
    matrix: Floats = np.array([[1.0, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 0], [-lag, 0, 0, 0, 1]])
    return amount * matrix


def payment_of(scenario: Scenario, steps: PathSteps) -> tuple[Payment, Floats]:
    """The option's payment, which is at most 1, and its matrix. A power of -1 has the share as numeraire."""
    option, spot = option_of(scenario), scenario.spot
    level, most = math.log(option.strike / spot), option.ceiling
    bounds = (level, math.inf) if option.is_call else (-math.inf, level)
    if option.is_unbounded:
        jump = option.at_strike / option.strike / most
        payment = Payment(option.shares / most, option.cash / spot / most, -1.0, *bounds, jump)
        return payment, in_shares(most * spot * steps.share, steps.lag)
    payment = Payment(option.cash / most, option.shares * spot / most, 1.0, *bounds, option.at_strike / most)
    return payment, in_cash(most * steps.discount, scenario.expiry + steps.lag)


@dataclass
class Plan:
    """What adds up to one scenario's Greeks, and the reasons for those that it cannot have."""

    known: Floats = field(default_factory=lambda: np.zeros(len(GREEKS)))
    estimators: list[tuple[Floats, Estimator]] = field(default_factory=list)
    declined: dict[int, str] = field(default_factory=dict)

    def add(self, matrix: Floats, estimator: Estimator | None = None) -> None:
        """With no estimator, one unit is paid for certain."""
        if estimator is None:
            self.known += matrix[:, VALUE]
        elif matrix.any():
            self.estimators.append((matrix, estimator))

    @property
    def sizes(self) -> list[Size]:
        return [
            Size(np.array([abs(row) @ each.limits for row in matrix]), each.bias) for matrix, each in self.estimators
        ]

    def less(self, other: "Plan") -> "Plan":
        estimators = [*self.estimators, *((-matrix, estimator) for matrix, estimator in other.estimators)]
        return Plan(self.known - other.known, estimators, other.declined | self.declined)

    def decline(self, reason: str, *greeks: int) -> None:
        """All four, unless some are named."""
        self.declined = dict.fromkeys(greeks or range(len(GREEKS)), reason) | self.declined
