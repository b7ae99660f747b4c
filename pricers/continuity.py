"""What the continuous approximations share: a discrete contract's continuous twin, and the BGK shift."""

from dataclasses import replace

import numpy as np

from pricers.arrays import Floats
from pricers.contracts import Scenario
from pricers.steps import steps_of

BETA = 0.5825971579390107  # -zeta(1/2) / sqrt(2 pi)
MAX_SHIFTS = 2_000  # each distinct shift is one step of a continuous quadrature


def as_continuous(scenario: Scenario) -> Scenario:
    """The same contract, watched without a break from today to its last date."""
    end = scenario.window_end
    return replace(scenario, monitoring=None, dates=None, monitoring_end=end if end < scenario.expiry else None)


def shifts_of(scenario: Scenario) -> tuple[Floats, Floats]:
    """The monitoring dates, and beta times the deviation of the step that leads to each.

    Where nothing changes from one date to the next, only the last is given.
    """
    assert scenario.monitoring is not None
    if scenario.dates is None and scenario.vol.is_flat and scenario.has_flat_barriers:
        deviation = scenario.vol.value * np.sqrt(scenario.window_end / scenario.monitoring)
        return np.array([scenario.window_end]), np.array([BETA * deviation])
    steps = steps_of(scenario)
    shifts = BETA * np.sqrt(steps.variances[: steps.monitored])
    # Steps that differ only by rounding take one value, so that they merge.
    changed = np.abs(np.diff(shifts, prepend=-1.0)) > 1e-9 * shifts
    return steps.times[: steps.monitored], shifts[changed][np.cumsum(changed) - 1]


def why_not_continuous(scenario: Scenario) -> str | None:
    return "the contract is already continuous" if scenario.is_continuous else None


def why_not_shifted(scenario: Scenario) -> str | None:
    if scenario.dates is not None and np.count_nonzero(np.diff(shifts_of(scenario)[1])) >= MAX_SHIFTS:
        return f"costs too much past {MAX_SHIFTS:,} steps of different length"
    return why_not_continuous(scenario)


def cost(scenario: Scenario) -> float:
    if scenario.dates is not None:
        return 2e-3 * len(scenario.dates)
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    return 1e-4 + 2e-3 * sum(len(curve.knots) for curve in curves if curve)
