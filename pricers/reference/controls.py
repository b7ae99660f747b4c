"""Control variates: payments at the expiry whose price is known. They are on the gross spot, whose law is."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.paths import Paths
from pricers.reference.payoffs.options import Option, option_of
from pricers.reference.steps import PathSteps


class Control(NamedTuple):
    """An option on the final spot or on a mean of the fixings or, with no option, that amount itself."""

    on: Literal["final", "arithmetic", "geometric"]
    option: Option | None = None

    def at(self, gross: Paths) -> Floats:
        spots = gross.final if self.on == "final" else gross.mean if self.on == "arithmetic" else gross.geometric_mean()
        return self.option.at(spots) if self.option else spots

    def price(self, spot: float, steps: PathSteps) -> float | None:
        if self.on == "arithmetic":
            return spot * steps.discount * float(np.exp(steps.log_forwards[steps.fixings]).mean())
        if self.option is None:
            return spot * steps.share
        if self.on == "final":
            return self.option.lognormal_value(spot, steps)
        # The move up to a date is in that fixing and in each later one.
        parts = np.arange(len(steps.fixings), 0, -1) / len(steps.fixings)
        variance = float((parts**2 * np.diff(steps.variance[steps.fixings], prepend=0.0)).sum())
        log_forward = float(steps.drift[steps.fixings].mean()) + 0.5 * variance
        return self.option.black_value(spot, log_forward, variance, float(steps.interest[-1]))


def control_of(scenario: Scenario, steps: PathSteps) -> Control:
    """Never the contract itself, which would pass off a formula as a simulation."""
    if scenario.product == "asian":
        return _for_asian(scenario, steps)
    is_like_european = scenario.product == "barrier" or (scenario.product == "european" and scenario.cash_dividends)
    if scenario.model is not None or not is_like_european:
        return Control("final")
    if scenario.cash_dividends:
        scenario = replace(scenario, strike=scenario.strike + float(steps.cash_paid[-1]))
    return Control("final", option_of(scenario))


def _for_asian(scenario: Scenario, steps: PathSteps) -> Control:
    """The geometric option, struck where the mean of the gross fixings to come puts the contract at the money."""
    past, to_come = scenario.fixings_so_far, len(steps.fixings)
    strike = scenario.strike + past / to_come * (scenario.strike - (scenario.running_average or 0.0))
    means_differ = steps.variance[steps.fixings[-1]] > steps.variance[steps.fixings[0]]
    if scenario.model is not None or scenario.average == "geometric" or not means_differ or strike <= 0.0:
        return Control("arithmetic")
    strike += float(steps.cash_paid[steps.fixings].mean()) if scenario.cash_dividends else 0.0
    size = math.copysign(to_come / (past + to_come), 1.0 if scenario.right == "call" else -1.0)
    return Control("geometric", Option(scenario.right == "call", strike, -size * strike, size))
