"""Every lookback as one problem: an option on a walk that is reflected at zero.

Take a fixed call. The largest later rise of the log price from date i is M_i = max(0, step_{i+1} + M_{i+1}),
a reflected walk through the steps in reverse, and the maximum is the first step plus M_1. For a floating put,
the log of maximum over spot is a reflected walk through the negated steps, with the share as numeraire. Minima
are the mirror images. No second state variable is needed.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import ROUNDING, discount, share_value
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import NO_VARIANCE, steps_of
from pricers.numerics.arrays import Floats
from pricers.result import Result


@dataclass(frozen=True, slots=True)
class Excess:
    """price = constant + scale * E[(tilt (exp(tilt Z) - exp(tilt strike)))+], where Z = Y + the last step.

    Y begins at `start` and takes all the steps but the last, each followed by Y = max(Y, 0); when continuous,
    it is reflected throughout them.
    """

    constant: float
    scale: float
    tilt: float  # 1 when the extreme is a maximum, -1 for a minimum
    strike: float
    start: float
    means: Floats
    variances: Floats


def extreme_so_far(scenario: Scenario) -> float | None:
    """The extreme that is already fixed. Continuous monitoring always counts the spot."""
    known = [scenario.running_extreme] if scenario.running_extreme is not None else []
    if scenario.is_continuous:
        known.append(scenario.spot)
    return (max if scenario.tracks_maximum else min)(known, default=None)


def effective_strike(scenario: Scenario) -> tuple[float, float]:
    """For a fixed strike: the level that the future extreme has to beat, and the payoff locked in so far."""
    so_far = extreme_so_far(scenario)
    if so_far is None or scenario.sign * (so_far - scenario.strike) <= 0.0:
        return scenario.strike, 0.0
    return so_far, abs(so_far - scenario.strike)


def excess_of(scenario: Scenario) -> Excess:
    steps = steps_of(scenario)
    tilt, watched = (1.0 if scenario.tracks_maximum else -1.0), steps.monitored
    if scenario.product == "lookback_fixed":
        means, variances = tilt * steps.means[:watched][::-1], steps.variances[:watched][::-1].copy()
        if scenario.is_continuous:
            means, variances = np.append(means, 0.0), np.append(variances, 0.0)
        level, locked = effective_strike(scenario)
        cash = discount(scenario)
        strike = tilt * math.log(level / scenario.spot)
        return Excess(cash * locked, cash * scenario.spot, tilt, strike, 0.0, means, variances)

    means, variances = -tilt * (steps.means + steps.variances), steps.variances
    if watched == len(means):
        means, variances = np.append(means, 0.0), np.append(variances, 0.0)
    so_far = extreme_so_far(scenario)
    if so_far is None:  # the first date sets the extreme
        return Excess(0.0, share_value(scenario), tilt, 0.0, 0.0, means[1:], variances[1:])
    return Excess(0.0, share_value(scenario), tilt, 0.0, tilt * math.log(so_far / scenario.spot), means, variances)


def size_of(scenario: Scenario) -> float:
    """The size of the terms that make up the price, which rounding errors scale with."""
    levels = scenario.spot + scenario.strike + (scenario.running_extreme or 0.0)
    return discount(scenario) * levels + share_value(scenario)


def settled(scenario: Scenario) -> Result | None:
    """The price when nothing is random: no time or no vol. Else None."""
    if scenario.vol.squared().integral(scenario.expiry) > NO_VARIANCE:
        return None
    steps = steps_of(scenario)
    forwards = scenario.spot * np.exp(np.cumsum(steps.carry))
    so_far = extreme_so_far(scenario)
    fixings = np.append(forwards[: steps.monitored], [] if so_far is None else so_far)
    extreme = fixings.max() if scenario.tracks_maximum else fixings.min()
    gain = extreme - scenario.strike if scenario.product == "lookback_fixed" else forwards[-1] - extreme
    return Result(discount(scenario) * max(scenario.sign * float(gain), 0.0), ROUNDING * size_of(scenario))


def level_moves_with_spot(scenario: Scenario) -> bool:
    """Whether the spot counts, and is strictly beyond every fixed level."""
    levels = [scenario.strike] if scenario.product == "lookback_fixed" else []
    if scenario.running_extreme is not None:
        levels.append(scenario.running_extreme)
    tilt = 1.0 if scenario.tracks_maximum else -1.0
    return not levels or (scenario.is_continuous and all(tilt * (scenario.spot - level) > 0.0 for level in levels))


def linear_derivatives(result: Result, constant: float) -> Derivatives:
    """Those of a price that is `constant` plus a multiple of the spot."""
    assert result.price is not None
    error = result.error_estimate or 0.0
    return Derivatives.of(result.price - constant, result.price - constant, error, error)


def level_derivatives(pull: float, curvature: float, pull_error: float, curvature_error: float) -> Derivatives:
    """What a fixed level adds to `linear_derivatives`.

    `pull` is minus the derivative in the log of the level, and `curvature` is gamma times the spot squared.
    """
    return Derivatives.of(pull, pull + curvature, pull_error, pull_error + curvature_error)


def moving_level_derivatives(result: Result, scenario: Scenario) -> Derivatives:
    return linear_derivatives(result, -scenario.sign * scenario.strike * discount(scenario))
