"""What the continuous approximations share: a discrete contract's continuous twin, and the BGK shift."""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.models.base.steps import steps_of

BETA = 0.5825971579390107  # -zeta(1/2) / sqrt(2 pi)
MAX_SHIFTS = 2_000  # each distinct shift is one step of a continuous quadrature


def as_continuous(scenario: Scenario) -> Scenario:
    """The same contract, watched without a break from today to its last date."""
    end = scenario.window_end
    return replace(scenario, monitoring=None, dates=None, monitoring_end=end if end < scenario.expiry else None)


def shifts_of(scenario: Scenario) -> StepCurve:
    """Beta times the deviation of each step between dates, up to the last date."""
    assert scenario.monitoring is not None
    if scenario.dates is None and scenario.vol.is_flat:
        return StepCurve.constant(BETA * scenario.vol.value * math.sqrt(scenario.window_end / scenario.monitoring))
    steps = steps_of(scenario)
    shifts = BETA * np.sqrt(steps.variances[: steps.monitored])
    # Steps that differ only by rounding are merged.
    starts = np.flatnonzero(np.abs(np.diff(shifts, prepend=-1.0)) > 1e-9 * shifts)
    return StepCurve(tuple(steps.times[starts[1:] - 1].tolist()), tuple(shifts[starts].tolist()))


def why_not_continuous(scenario: Scenario) -> str | None:
    return "the contract is already continuous" if scenario.is_continuous else None


def why_not_shifted(scenario: Scenario) -> str | None:
    if scenario.dates is not None and len(scenario.dates) > MAX_SHIFTS and len(shifts_of(scenario).values) > MAX_SHIFTS:
        return f"costs too much past {MAX_SHIFTS:,} steps of different length"
    return why_not_continuous(scenario)


def cost(scenario: Scenario) -> float:
    if scenario.dates is not None:
        return 2e-3 * len(scenario.dates)
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    return 1e-4 + 2e-3 * sum(len(curve.knots) for curve in curves if curve)
