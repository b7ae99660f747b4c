"""Dates, levels and integrals, worked out from a scenario's plain fields.

The scenario and its curves have look-ups of their own, which the methods use. The reference repeats them on purpose:
if it shared them, a slip there would move it and the methods alike, and every method would pass.
"""

import math

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats

_INSTANT = 1e-9  # years; times closer than this are the same


def window_end(scenario: Scenario) -> float:
    if scenario.dates is not None:
        return scenario.dates[-1]
    return scenario.expiry if scenario.monitoring_end is None else scenario.monitoring_end


def fixing_dates(scenario: Scenario) -> Floats:
    """The discrete monitoring or exercise dates. Empty when there are none."""
    if scenario.dates is not None:
        return np.array(scenario.dates)
    if scenario.monitoring is None:
        return np.zeros(0)
    return np.arange(1, scenario.monitoring + 1) / scenario.monitoring * window_end(scenario)


def observation_times(scenario: Scenario) -> Floats:
    """The fixing dates or, when continuous, times between which nothing changes, for Brownian bridges."""
    if scenario.product == "european" or scenario.monitoring is not None:
        return fixing_dates(scenario)
    end = window_end(scenario)
    times = {end}
    for curve in scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper:
        times.update(knot for knot in (curve.knots if curve else ()) if knot < end - _INSTANT)
    return np.array(sorted(times))


def values_on(curve: StepCurve, times: Floats) -> Floats:
    """A value holds up to and including its knot."""
    values = np.full(len(times), curve.values[0])
    for knot, value in zip(curve.knots, curve.values[1:], strict=True):
        values[times - _INSTANT > knot] = value
    return values


def log_levels(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """The lower and upper barriers at each time, as logs over today's spot. Infinite where there is none."""
    lower = values_on(scenario.lower, times) if scenario.lower else np.zeros(len(times))
    upper = values_on(scenario.upper, times) if scenario.upper else np.full(len(times), math.inf)
    with np.errstate(divide="ignore"):
        return np.log(lower / scenario.spot), np.log(upper / scenario.spot)


def has_flat_barriers(scenario: Scenario) -> bool:
    return not any(curve.knots for curve in (scenario.lower, scenario.upper) if curve)


def integrals(curve: StepCurve, starts: Floats | float, ends: Floats | float, power: int = 1) -> Floats:
    """Of a power of the curve, from each start to its end."""
    totals = np.zeros(np.shape(ends))
    for since, until, value in zip((0.0, *curve.knots), (*curve.knots, math.inf), curve.values, strict=True):
        totals += value**power * np.maximum(np.minimum(ends, until) - np.maximum(starts, since), 0.0)
    return totals


def discounts(scenario: Scenario, times: Floats | float) -> Floats:
    return np.exp(-integrals(scenario.rate, 0.0, times))
