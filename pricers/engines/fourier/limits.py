"""Which scenarios are out of reach, and what the others cost, from their dates and curves alone."""

import math
from dataclasses import replace

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.contracts.schedule import schedule_of
from pricers.engines.boundary import kink_span
from pricers.engines.claims import claims_of
from pricers.engines.fourier.frames import frame_for_drops
from pricers.engines.fourier.grids import seconds_for
from pricers.engines.fourier.problem import Problem
from pricers.models.base.steps import Steps, gaussian_reach, steps_of
from pricers.needs import at_most, discrete_dates

MAX_DATES, MAX_EXERCISE_DATES = 20_000, 5_000
# Frequencies, added up over the dates and on any one date. Either takes about a second.
MAX_FREQUENCIES, MAX_GRID = 12_000_000, 400_000
MAX_GRID_WITH_DROPS, MAX_STATE_DATES = 100_000, 60_000
_DEEPEST = 3.6  # the level of the finer grid at the least tolerance, for the most dates
_MAX_BANDWIDTH = 1e14  # a step any narrower is lost in the last digits of the log price
_EXERCISE_WORK = 2.5  # for each frequency, against a barrier's: the matrix is new on each date


def _bandwidths(scenario: Scenario) -> tuple[float, float]:
    """The sum and the largest of the steps' bandwidths, with no jumps."""
    if scenario.vol.is_flat and scenario.dates is None and scenario.monitoring and not scenario.has_later_terms:
        variance = scenario.vol.value**2 * scenario.window_end / scenario.monitoring
        largest = gaussian_reach(1) / math.sqrt(variance) if variance else 0.0
        return largest * scenario.monitoring, largest
    widths = _steps(scenario).bandwidths(1)
    return float(widths.sum()), float(widths.max())


def _steps(scenario: Scenario) -> Steps:
    """A proportional dividend ends a period, but no step."""
    return steps_of(replace(scenario, proportional_dividends=()) if scenario.proportional_dividends else scenario)


def _states(scenario: Scenario) -> int:
    return schedule_of(scenario).states if scenario.has_later_terms and scenario.product not in LOOKBACK_PRODUCTS else 1


def _frequencies(scenario: Scenario, bandwidths: tuple[float, float]) -> tuple[float, float]:
    """How many the dates need in all, weighted by their work, and the most on any one."""
    span, work = 2.0 * gaussian_reach(1) * math.sqrt(scenario.vol.squared().integral(scenario.expiry)), 1.0
    if scenario.has_early_exercise:
        span, work = span + sum(kink_span(scenario)), _EXERCISE_WORK
    work *= scenario.parisian or 1
    return work * bandwidths[0] * span / math.tau, bandwidths[1] * span / math.tau


def _why_not_drops(scenario: Scenario) -> str | None:
    """They take no filter, so every spectrum has to die out within the grid, at any tolerance."""
    for claim in claims_of(scenario, schedule_of(scenario)):
        if not (problem := Problem.of(claim)).drops:
            continue
        if not all(problem.is_random):
            return "needs some vol in every step, for cash dividends"
        counts = problem.steps.bandwidths(_DEEPEST) * frame_for_drops(problem, _DEEPEST).period / math.tau
        if counts.max() > MAX_GRID_WITH_DROPS or counts.sum() * problem.states > MAX_FREQUENCIES:
            return "costs too much for cash dividends: a step's characteristic function decays too slowly"
    return None


def why_not(scenario: Scenario) -> str | None:
    if scenario.exercise == "american":
        return "needs exercise on dates"
    if scenario.lower_monitoring == "continuous" and not scenario.knocked:
        return "needs discrete monitoring"
    has_exercise = scenario.has_early_exercise
    if reason := discrete_dates(scenario) or at_most(MAX_EXERCISE_DATES if has_exercise else MAX_DATES)(scenario):
        return reason
    if scenario.has_later_terms and len(_steps(scenario)) * _states(scenario) > MAX_STATE_DATES:
        return f"costs too much: its dates times its states are over {MAX_STATE_DATES:,}"
    if scenario.cash_dividends:
        return _why_not_drops(scenario)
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
    drops = len(scenario.cash_dividends) * (3e-2 if scenario.has_jumps else 4e-3)
    if scenario.product == "european":
        return drops + (2e-2 if scenario.has_jumps else 1e-3)
    has_exercise, states = scenario.has_early_exercise, _states(scenario)
    if scenario.has_jumps:
        return states * (drops + seconds_for(_steps(scenario)) * (2.0 if has_exercise else 1.0))
    per_date = 2e-4 if has_exercise else 4e-5 if scenario.dates is None and states == 1 else 1e-4
    dates = len(_steps(scenario)) if scenario.has_later_terms else scenario.monitoring or 0
    return 7e-4 + states * (drops + per_date * dates) + 7e-8 * _frequencies(scenario, _bandwidths(scenario))[0]
