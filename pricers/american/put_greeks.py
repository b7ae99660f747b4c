"""A scenario's Greeks from those of the put that it mirrors, on either side of the exercise boundary.

With a strike of 1 and x the log of its spot, a put p(x) is hedged by holding `cash` = p - p' and owing
shares worth `share` = -p'. Its `curvature` is p'' - p', the spot squared times gamma. These are its legs.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pricers.arrays import Floats
from pricers.contracts import Scenario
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


def put_moneyness(scenario: Scenario) -> float:
    return -scenario.sign * math.log(scenario.spot / scenario.strike)


def from_legs(scenario: Scenario, moneyness: float, legs: Floats) -> Floats:
    """Delta and gamma where the put has this log moneyness. A call's spot is that put's strike."""
    cash, share, curvature = legs
    ratio = math.exp(moneyness)
    if scenario.right == "call":
        return np.array([cash, curvature * ratio / scenario.strike])
    return np.array([-share / ratio, curvature / ratio / ratio / scenario.strike])


def carried_to_spot(scenario: Scenario, moneyness: float, legs: Floats) -> Floats:
    """Delta and gamma at the spot, on the parabola through legs that were read a little way from it."""
    delta, gamma = from_legs(scenario, moneyness, legs)
    beyond = math.expm1(scenario.sign * (put_moneyness(scenario) - moneyness))
    return np.array([delta - gamma * scenario.spot * beyond, gamma])


def fitted_legs(places: Floats, values: Floats) -> Floats:
    """Of the polynomial in the spot through values at these log distances from it. The payoff is one."""
    moves = np.expm1(places)
    reach = np.abs(moves).max()
    rise, slope, bend = np.linalg.solve(np.vander(moves / reach, increasing=True), values - values[0])[:3]
    share = -slope / reach
    return np.array([values[0] + rise + share, share, 2.0 * bend / reach**2])


def greeks_of(values: Floats, errors: Floats | None = None) -> Greeks:
    """The first so many Greeks, in their order."""
    estimates = [None] * len(values) if errors is None else errors.tolist()
    return Greeks(*(Greek(value + 0.0, error) for value, error in zip(values.tolist(), estimates, strict=True)))


def exercised(scenario: Scenario) -> Floats:
    return np.array([scenario.sign, 0.0, 0.0, 0.0])


def aims(scenario: Scenario, tolerance: float, deviation: float) -> Floats:
    """The errors to aim for in delta and gamma, when the price aims for `tolerance`."""
    delta = DELTA_SLACK * tolerance / scenario.strike
    return np.array([delta, GAMMA_SLACK * delta / (scenario.spot * min(deviation, 1.0))])


def _gamma_jump(scenario: Scenario) -> float:
    """Gamma just outside a boundary at the spot. The put has no theta there, so the pricing equation gives it."""
    earned = scenario.rate.values[0] * scenario.strike - scenario.dividend.values[0] * scenario.spot
    return 2.0 * abs(earned) / (scenario.vol.values[0] * scenario.spot) ** 2


def settle(scenario: Scenario, readings: Iterable[Reading], aim: Floats, shrink: float, fewest: int) -> Greeks:
    """The Greeks of the first reading whose delta and gamma meet `aim`, or else of the last.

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
        return greeks_of(exercised(scenario), np.zeros(len(GREEKS)))
    values, errors = last.greeks[:, 0], unsettled[:-1] + last.doubts
    if last.clearance <= 0.0:
        values, errors = exercised(scenario), errors + np.abs(values - exercised(scenario))
    if last.clearance <= blur:
        errors[1] = max(errors[1], _gamma_jump(scenario), abs(values[1]))
    return greeks_of(values, errors)
