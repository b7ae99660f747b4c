"""What an option pays. The numeraire, the control, the resolution and the Greeks all follow from `option_of`."""

import math
from typing import NamedTuple

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.steps import PathSteps

OPTION_TERMS = ("right", "strike", "payoff", "payout")  # the fields that `option_of` reads


class Option(NamedTuple):
    """It pays cash + shares x spot, which is not negative, where the spot is strictly past the strike."""

    is_call: bool
    strike: float
    cash: float
    shares: float

    def at(self, spots: Floats) -> Floats:
        in_the_money = spots > self.strike if self.is_call else spots < self.strike
        return (self.cash + self.shares * spots) * in_the_money + 0.0  # the sum turns -0.0 into 0.0

    @property
    def at_strike(self) -> float:
        """The payoff's jump there."""
        return self.cash + self.shares * self.strike

    @property
    def is_unbounded(self) -> bool:
        return self.is_call and self.shares > 0.0

    @property
    def ceiling(self) -> float:
        """The most that it pays: in shares if it is unbounded, and else in cash."""
        return max(self.shares, self.at_strike / self.strike) if self.is_unbounded else max(self.cash, self.at_strike)

    def lognormal_value(self, spot: float, steps: PathSteps) -> float | None:
        """Its price on the gross spot with no barrier. None where that is not lognormal."""
        if steps.model or not steps.variance[-1]:
            return None
        return self.black_value(
            spot, float(steps.log_forwards[-1]), float(steps.variance[-1]), float(steps.interest[-1])
        )

    def black_value(self, spot: float, log_forward: float, variance: float, interest: float) -> float:
        """By Black's formula, on any lognormal amount whose mean is spot x exp(log_forward)."""
        deviation, scale = math.sqrt(variance), (-1.0 if self.is_call else 1.0) / math.sqrt(2.0)
        centre = (math.log(spot / self.strike) + log_forward) / deviation
        in_cash = self.cash * math.exp(-interest) * math.erfc(scale * (centre - 0.5 * deviation))
        share = self.shares * spot * math.exp(log_forward - interest)
        return 0.5 * (in_cash + share * math.erfc(scale * (centre + 0.5 * deviation)))


def option_of(scenario: Scenario) -> Option:
    is_call, strike = scenario.right == "call", scenario.strike
    cash, shares = (-strike, 1.0) if is_call else (strike, -1.0)
    if scenario.payoff != "vanilla":
        cash, shares = (scenario.payout, 0.0) if scenario.payoff == "cash" else (0.0, 1.0)
    return Option(is_call, strike, cash, shares)


def exercise_value(scenario: Scenario, spots: Floats) -> Floats:
    """What the holder gets for exercising, early or at the expiry."""
    return option_of(scenario).at(spots)


def european(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    return [CashFlow(exercise_value(scenario, paths.final), scenario.expiry)]
