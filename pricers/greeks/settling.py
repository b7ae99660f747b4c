"""Refine a method's Greeks for early exercise until they have settled, and say how far they may still be out."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.result import GREEKS, Greek, Greeks

# What delta may be out by, over the price's tolerance as a share of the strike.
DELTA_SLACK = 100.0
# And gamma times the spot's deviation, over that.
GAMMA_SLACK = 10.0


class Reading(NamedTuple):
    """What one discretisation says of the Greeks where the put is held."""

    clearance: float  # in log spot, from today's boundary; at or below zero, the put is exercised
    greeks: Floats  # a row each; the first column is at the spot, and any others are near it
    doubts: Floats  # errors that a finer level would not show
    blur: float  # the same, of the clearance


def greeks_of(values: Floats, errors: Floats | None = None) -> Greeks:
    """The first so many Greeks, in their order."""
    estimates = [None] * len(values) if errors is None else errors.tolist()
    return Greeks(*(Greek(value + 0.0, error) for value, error in zip(values.tolist(), estimates, strict=True)))


def aims(scenario: Scenario, tolerance: float, deviation: float) -> Floats:
    """The errors to aim for in delta and gamma, when the price aims for `tolerance`."""
    delta = DELTA_SLACK * tolerance / scenario.strike
    return np.array([delta, GAMMA_SLACK * delta / (scenario.spot * min(deviation, 1.0))])


def _gamma_jump(scenario: Scenario) -> float:
    """Gamma just outside a boundary at the spot. The pricing equation gives it, as theta is the payoff's there.

    Proceeds that are paid later earn the rate of that time.
    """
    lag = scenario.settlement_lag
    rate = scenario.rate.after(lag).values[0]
    earned = rate * scenario.strike - (scenario.dividend.values[0] + (rate - scenario.rate.values[0])) * scenario.spot
    return 2.0 * math.exp(-scenario.rate.integral(lag)) * abs(earned) / (scenario.vol.values[0] * scenario.spot) ** 2


def settle(
    scenario: Scenario, readings: Iterable[Reading], exercised: Floats, aim: Floats, shrink: float, fewest: int
) -> Greeks:
    """The Greeks of the first reading whose delta and gamma meet `aim`, or else of the last.

    `exercised` is the Greeks past the boundary. Every value comes from the method; only the estimates are made here.

    Gaps between readings count as a price's do: for no less than the two before predict, when each level
    multiplies the error by `shrink`. The boundary's place is one more such quantity. A spot within its error
    may be on either side, and then gamma's estimate takes in the whole jump.
    """
    last = None
    gaps = earlier = predicted = np.zeros(len(GREEKS) + 1)
    for count, reading in enumerate(readings, 1):
        if last is not None:
            shift = reading.clearance - last.clearance  # not finite if either found no boundary
            moved = np.abs(reading.greeks - last.greeks).max(axis=1)
            earlier, gaps = gaps, np.append(moved, abs(shift) if math.isfinite(shift) else 0.0)
        unsettled = np.maximum(gaps, predicted)
        predicted, last = shrink * np.maximum(gaps, shrink * earlier), reading
        blur = unsettled[-1] + reading.blur
        is_met = reading.clearance > blur and (unsettled[:2] <= aim + reading.doubts[:2]).all()
        if count >= fewest and (is_met or reading.clearance < -blur):
            break
    assert last is not None
    if last.clearance < -blur:
        return greeks_of(exercised, np.zeros(len(GREEKS)))
    values, errors = last.greeks[:, 0], unsettled[:-1] + last.doubts
    if last.clearance <= 0.0:
        values, errors = exercised, errors + np.abs(values - exercised)
    if last.clearance <= blur:
        errors[1] = max(errors[1], _gamma_jump(scenario), abs(values[1]))
    return greeks_of(values, errors)
