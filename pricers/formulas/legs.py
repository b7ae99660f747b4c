"""The terms of a barrier or touch, reduced to the three quantities that a method has to compute."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.formulas.european import ROUNDING, discount, share_value, vanilla, vanilla_greeks
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import NO_VARIANCE, Steps, steps_of
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Greeks, Result


class Legs(NamedTuple):
    """price = constant + knock_out * KO + survival * P + hit * H. A leg of zero weight need not be computed.

    KO is the price of the knock-out option with no rebate, P the probability that the barrier is never hit,
    and H the present value of one unit of cash paid at the hit.
    """

    constant: float
    knock_out: float
    survival: float
    hit: float

    def unclipped(self, knock_out: float, survival: float, hit: float) -> float:
        return self.constant + self.knock_out * knock_out + self.survival * survival + self.hit * hit


def legs_of(scenario: Scenario) -> Legs:
    """A knock-in's constant holds the price of its European."""
    constant = knock_out = survival = hit = 0.0
    if scenario.product == "barrier":
        constant, knock_out = (0.0, 1.0) if scenario.knock == "out" else (vanilla(scenario), -1.0)
    if scenario.rebate:
        at_expiry = scenario.rebate * discount(scenario)
        if (scenario.product == "barrier") != (scenario.knock == "out"):  # a knock-in or a no-touch
            survival = at_expiry
        elif scenario.rebate_at == "hit":
            hit = scenario.rebate
        else:
            constant, survival = constant + at_expiry, -at_expiry
    return Legs(constant, knock_out, survival, hit)


def size_of(scenario: Scenario, share: float = 0.0, cash: float = 0.0) -> float:
    """The size of the terms that make up the price, which rounding scales with. A ladder passes its present values."""
    share, cash = share or share_value(scenario), cash or discount(scenario)
    return (share + scenario.strike * cash) * (scenario.product == "barrier") + scenario.rebate * max(cash, 1.0)


def log_barriers(scenario: Scenario, steps: Steps) -> tuple[Floats, Floats]:
    """log(level / spot) for each step, infinite where there is no barrier or the window has ended."""
    spot = scenario.spot
    return _log_levels(scenario.lower, spot, steps, -math.inf), _log_levels(scenario.upper, spot, steps, math.inf)


def _log_levels(curve: StepCurve | None, spot: float, steps: Steps, absent: float) -> Floats:
    logs = np.empty(len(steps.times))
    logs.fill(absent)
    if curve is not None and curve.is_flat:
        logs[: steps.monitored] = math.log(curve.value / spot)
    elif curve is not None:
        with np.errstate(divide="ignore"):
            logs[: steps.monitored] = np.log(curve.at(steps.times[: steps.monitored]) / spot)
    return logs


def last_digit(scenario: Scenario) -> float:
    """A relative error: a low vol magnifies the last digit of the barrier and of the drift."""
    end = scenario.window_end
    drift = abs(scenario.rate.integral(end)) + abs(scenario.dividend.integral(end))
    return 2e-16 * (1.0 + drift) / max(math.sqrt(scenario.vol.squared().integral(end)), 1e-16)


def settled(scenario: Scenario, greeks: bool = False) -> Result | None:
    """The price when the barrier's fate is known today: already hit, or nothing random left. Else None.

    It has the Greeks of what a knock leaves. One that is settled by zero vol leaves them to differences.
    """
    hit: float | None = float(not scenario.knocked)  # an earlier hit's cash has been paid
    if not (has_knocked := scenario.knocked or scenario.knocks_today):
        if scenario.vol.squared().integral(scenario.window_end) > NO_VARIANCE:
            return None
        hit = _hit_along_the_forward(scenario)
    legs = legs_of(scenario)
    value = legs.unclipped(vanilla(scenario), 1.0, 0.0) if hit is None else legs.unclipped(0.0, 0.0, hit)
    result = clamped(value, ROUNDING * size_of(scenario))
    if not (greeks and has_knocked):
        return result
    own = Greeks(*vanilla_greeks(scenario)[:2]) if legs.knock_out < 0.0 else Derivatives().greeks(scenario.spot)
    return replace(result, greeks=own)


def _hit_along_the_forward(scenario: Scenario) -> float | None:
    """The discount factor to the time at which the forward first touches a barrier, if it does."""
    steps = steps_of(scenario)
    lower, upper = log_barriers(scenario, steps)
    ends = np.cumsum(steps.carry)
    starts = ends - steps.carry
    at_end = (ends <= lower) | (ends >= upper)
    at_start = ((starts <= lower) | (starts >= upper)) & scenario.is_continuous
    if not (at_end | at_start).any():
        return None
    step = int(np.argmax(at_end | at_start))
    overshoot = 0.0  # the part of the step that comes after the hit
    if at_start[step]:
        overshoot = 1.0
    elif scenario.is_continuous:
        overshoot = (ends[step] - np.clip(ends[step], lower[step], upper[step])) / steps.carry[step]
    return float(steps.discounts[step] * math.exp(overshoot * steps.interest[step]))


def vanilla_derivatives(scenario: Scenario) -> Derivatives:
    """For a scenario with some variance."""
    delta, gamma, *_ = vanilla_greeks(scenario)
    assert delta and gamma and delta.value is not None and gamma.value is not None
    spot = scenario.spot
    first, first_error = spot * delta.value, spot * (delta.error_estimate or 0.0)
    second_error = first_error + spot**2 * (gamma.error_estimate or 0.0)
    return Derivatives.of(first, first + spot**2 * gamma.value, first_error, second_error)


def constant_derivatives(scenario: Scenario, legs: Legs) -> Derivatives:
    """Those of `legs.constant`, in which only a knock-in's vanilla moves with the spot."""
    return vanilla_derivatives(scenario) if legs.knock_out < 0.0 else Derivatives()
