"""Dates, levels and integrals, worked out from a scenario's plain fields.

The scenario and its curves have look-ups of their own, which the methods use. The reference repeats them on purpose:
if it shared them, a slip there would move it and the methods alike, and every method would pass.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers

Flags = NDArray[np.bool_]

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
    start, end = scenario.monitoring_start, window_end(scenario)
    return np.append(start + np.arange(1, scenario.monitoring) / scenario.monitoring * (end - start), end)


def can_exercise_early(scenario: Scenario) -> bool:
    return scenario.product in ("american", "bermudan") or scenario.exercise != "european"


def can_jump(scenario: Scenario) -> bool:
    return scenario.jumps is not None and scenario.jumps.jump_rate > 0.0 and scenario.expiry > 0.0


def has_smile(scenario: Scenario) -> bool:
    """Whether the spot moves by a model's own vol. With no time left, nothing moves under any model."""
    return scenario.smile is not None and scenario.expiry > 0.0


def is_always_watched(scenario: Scenario) -> bool:
    """Whether its barrier or its extreme is monitored continuously."""
    if scenario.product == "autocallable":
        return scenario.lower_monitoring == "continuous"
    return scenario.monitoring is None and scenario.product != "european"


def watch_dates(scenario: Scenario) -> Floats:
    """When a barrier is tested. An autocallable's knock-in has dates of its own."""
    if scenario.product != "autocallable":
        return fixing_dates(scenario)
    dates = scenario.lower_monitoring
    if isinstance(dates, int):
        return np.arange(1, dates + 1) / dates * scenario.expiry
    return np.array(dates if isinstance(dates, tuple) else [scenario.expiry])


def are_watched(scenario: Scenario, times: Floats) -> Flags:
    """Whether each time is one of the watch dates or, when continuous, in the window (start, end]."""
    if not is_always_watched(scenario):
        return are_among(times, watch_dates(scenario))
    start = scenario.monitoring_start + _INSTANT if scenario.monitoring_start else -math.inf
    return (start < times) & (times <= _watched_until(scenario) + _INSTANT)


def observation_times(scenario: Scenario) -> Floats:
    """The dates and, when continuous, times between which nothing changes, for Brownian bridges."""
    if not is_always_watched(scenario):
        dates = fixing_dates(scenario)
        return joined(dates, watch_dates(scenario)) if scenario.product == "autocallable" else dates
    end = _watched_until(scenario)
    return joined(fixing_dates(scenario), np.array(sorted({end, *changes(scenario, end)})))


def changes(scenario: Scenario, end: float) -> set[float]:
    """The times before `end` at which the window opens or a curve steps. A lagged payment sees the rate early."""
    times = {scenario.monitoring_start, *(knot - scenario.settlement_lag for knot in scenario.rate.knots)}
    for curve in scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper:
        times.update(curve.knots if curve else ())
    return {time for time in times if 0.0 < time < end - _INSTANT}


def _watched_until(scenario: Scenario) -> float:
    return scenario.expiry if scenario.product == "autocallable" else window_end(scenario)


def nearest(times: Floats, dates: Floats) -> Integers:
    """The index of the date that is nearest to each time. The dates are in order."""
    return np.searchsorted(0.5 * (dates[1:] + dates[:-1]), times)


def are_among(times: Floats, dates: Floats) -> Flags:
    return abs(times - dates[nearest(times, dates)]) <= _INSTANT if len(dates) else np.zeros(len(times), bool)


def joined(dates: Floats, more: Floats) -> Floats:
    """The dates, and those of `more` that are not among them, in order."""
    return np.sort(np.append(dates, more[~are_among(more, dates)]))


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
    """From the times at which payments are made."""
    return np.exp(-integrals(scenario.rate, 0.0, times))
