"""Which scenarios are out of reach, and what the others cost, from their dates and curves alone."""

import math

from pricers.contracts.scenario import Scenario
from pricers.engines.boundary import kink_span
from pricers.engines.fourier.grids import seconds_for
from pricers.models.base.steps import gaussian_reach, steps_of
from pricers.needs import at_most, discrete_dates

MAX_DATES, MAX_EXERCISE_DATES = 20_000, 5_000
# Frequencies, added up over the dates and on any one date. Either takes about a second.
MAX_FREQUENCIES, MAX_GRID = 12_000_000, 400_000
_MAX_BANDWIDTH = 1e14  # a step any narrower is lost in the last digits of the log price
_EXERCISE_WORK = 2.5  # for each frequency, against a barrier's: the matrix is new on each date


def _bandwidths(scenario: Scenario) -> tuple[float, float]:
    """The sum and the largest of the steps' bandwidths, with no jumps."""
    if scenario.vol.is_flat and scenario.dates is None and scenario.monitoring:
        variance = scenario.vol.value**2 * scenario.window_end / scenario.monitoring
        largest = gaussian_reach(1) / math.sqrt(variance) if variance else 0.0
        return largest * scenario.monitoring, largest
    widths = steps_of(scenario).bandwidths(1)
    return float(widths.sum()), float(widths.max())


def _frequencies(scenario: Scenario, bandwidths: tuple[float, float]) -> tuple[float, float]:
    """How many the dates need in all, weighted by their work, and the most on any one."""
    span, work = 2.0 * gaussian_reach(1) * math.sqrt(scenario.vol.squared().integral(scenario.expiry)), 1.0
    if scenario.product == "bermudan":
        span, work = span + sum(kink_span(scenario)), _EXERCISE_WORK
    return work * bandwidths[0] * span / math.tau, bandwidths[1] * span / math.tau


def why_not(scenario: Scenario) -> str | None:
    has_exercise = scenario.product == "bermudan"
    if reason := discrete_dates(scenario) or at_most(MAX_EXERCISE_DATES if has_exercise else MAX_DATES)(scenario):
        return reason
    if scenario.product == "european" or scenario.has_jumps:  # the frequencies are capped, at a cost in the estimate
        return None
    bandwidths = _bandwidths(scenario)
    if bandwidths[1] > _MAX_BANDWIDTH and not has_exercise:
        return "needs each step's deviation to be zero or above 1e-13"
    total, largest = _frequencies(scenario, bandwidths)
    if largest > MAX_GRID:
        return f"costs too much: a step is so short, or its vol so low, that it needs over {MAX_GRID:,} frequencies"
    if total > MAX_FREQUENCIES:
        return f"costs too much: the dates need over {MAX_FREQUENCIES:,} frequencies in all"
    return None


def cost(scenario: Scenario) -> float:
    if scenario.product == "european":
        return 2e-2 if scenario.has_jumps else 1e-3
    has_exercise = scenario.product == "bermudan"
    if scenario.has_jumps:
        return seconds_for(steps_of(scenario)) * (2.0 if has_exercise else 1.0)
    per_date = 2e-4 if has_exercise else 4e-5 if scenario.dates is None else 1e-4
    return 7e-4 + per_date * (scenario.monitoring or 0) + 7e-8 * _frequencies(scenario, _bandwidths(scenario))[0]
