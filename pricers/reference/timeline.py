"""The simulation's steps. The curves are integrated here afresh, so that a slip elsewhere cannot hide."""

import math
from typing import NamedTuple

import numpy as np

from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats


class Timeline(NamedTuple):
    """An entry for each step, at or up to its end. Kernels take this tuple as it is."""

    times: Floats
    deviations: Floats  # of the step alone
    variance: Floats  # from today
    drift: Floats  # mean of log(S / spot) under the pricing measure
    interest: Floats  # integral of the rate from today
    watched: int  # the steps that lie in the monitoring window come first
    continuous: bool


def timeline_of(scenario: Scenario, times: Floats) -> Timeline:
    """Steps to each of `times`, and then to the expiry."""
    watched = len(times)
    if not watched or times[-1] < scenario.expiry:
        times = np.append(times, scenario.expiry)
    variances = _over_steps(scenario.vol, times, power=2)
    interest = np.cumsum(_over_steps(scenario.rate, times))
    variance = np.cumsum(variances)
    drift = interest - np.cumsum(_over_steps(scenario.dividend, times)) - 0.5 * variance
    return Timeline(times, np.sqrt(variances), variance, drift, interest, watched, scenario.is_continuous)


def observation_times(scenario: Scenario) -> Floats:
    """The monitoring dates or, when continuous, times between which nothing changes, for Brownian bridges."""
    if scenario.product == "european" or not scenario.is_continuous:
        return scenario.monitoring_times()
    end = scenario.window_end
    times = {end}
    for curve in scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper:
        times.update(knot for knot in (curve.knots if curve else ()) if knot < end - SAME_TIME)
    return np.array(sorted(times))


def _over_steps(curve: StepCurve, times: Floats, power: int = 1) -> Floats:
    starts = np.concatenate(([0.0], times[:-1]))
    totals = np.zeros(len(times))
    for since, until, value in zip((0.0, *curve.knots), (*curve.knots, math.inf), curve.values, strict=True):
        totals += value**power * np.maximum(np.minimum(times, until) - np.maximum(starts, since), 0.0)
    return totals
