"""An American or Bermudan as a put, for methods that roll a payoff backwards: a put's payoff is bounded."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Floats
from pricers.result import Boundary


def as_put(scenario: Scenario) -> Scenario:
    """A call is worth the put with spot and strike swapped, and rate and dividend too (McDonald-Schroder)."""
    if scenario.right == "put":
        return scenario
    swapped = replace(scenario, spot=scenario.strike, strike=scenario.spot)
    return replace(swapped, right="put", rate=scenario.dividend, dividend=scenario.rate)


@dataclass(frozen=True, slots=True)
class Exercises:
    """A put's dates, the expiry included.

    Exercise is worth cash - share exp(place - variance so far / 2) today. A place is the log price less its
    mean.
    """

    times: Floats
    variances: Floats  # of the step that ends on each date
    cash: Floats
    share: Floats

    @property
    def at_the_money(self) -> Floats:
        """The place on each date where exercise is worth nothing."""
        return np.log(self.cash / self.share) + 0.5 * np.cumsum(self.variances)


def exercises_of(put: Scenario) -> Exercises:
    steps = steps_of(put)
    share = put.spot * np.exp(np.cumsum(steps.carry - steps.interest))
    return Exercises(steps.times, steps.variances, put.strike * steps.discounts, share)


def certain_value(put: Scenario) -> float | None:
    """The price when nothing is random: the best exercise along the forward. Else None."""
    if put.expiry == 0.0:
        return max(put.strike - put.spot, 0.0)
    if any(put.vol.values):
        return None
    dates = exercises_of(put)
    times = dates.times.tolist()
    if put.product == "american":
        times.insert(0, 0.0)
        for start, end in pairwise(times.copy()):
            rate, dividend = put.rate.until(end).values[-1], put.dividend.until(end).values[-1]
            if rate * dividend > 0.0 and rate != dividend:  # the payoff peaks where r K = q S
                cash, share = _present_values(put, start)
                wait = math.log(rate * cash / (dividend * share)) / (rate - dividend)
                times.append(min(max(start + wait, start), end))
    return max(0.0, *(cash - share for cash, share in (_present_values(put, time) for time in times)))


def _present_values(put: Scenario, time: float) -> tuple[float, float]:
    return put.strike * math.exp(-put.rate.integral(time)), put.spot * math.exp(-put.dividend.integral(time))


def gaining_range(interest: float, dividend: float) -> tuple[float, float] | None:
    """The log moneyness, under zero, at which `interest` on the strike beats `dividend` on the spot.

    Early exercise happens only inside this range, and never where there is none.
    """
    if dividend >= interest:
        return (-math.inf, math.log(interest / dividend)) if interest > 0.0 else None
    return (math.log(interest / dividend) if interest < 0.0 else -math.inf), 0.0


def boundary_of(scenario: Scenario, times: Floats, near: Floats, far: Floats) -> Boundary:
    """From the put's band in log moneyness, at increasing times. `near` is NaN where there is none."""
    kept = np.flatnonzero(~np.isnan(near))[::-1]
    levels = [tuple((scenario.strike * np.exp(-scenario.sign * edge[kept])).tolist()) for edge in (near, far)]
    banded = np.isfinite(far[kept]).any()
    return Boundary(tuple((scenario.expiry - times[kept]).tolist()), levels[0], levels[1] if banded else None)
