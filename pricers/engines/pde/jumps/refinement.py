"""Read a value and its derivatives off each mesh in turn, and say how far the last may still be out."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricers.greeks.derivatives import through_nodes
from pricers.numerics.arrays import Floats

_SLOWEST = 0.8  # the ratio of one change to the one before, past which nothing is known to converge


class Reading(NamedTuple):
    values: Floats  # at the spot, and the first two derivatives in its log
    doubts: Floats  # what a polynomial of lower degree would change in each
    cell: float  # at the spot
    rounding: Floats  # of each, as a part of the claim's size


def read_off(logs: Floats, values: Floats, rounding: float) -> Reading:
    nearest = np.sort(np.abs(logs).argsort()[:5])
    fine, coarse = through_nodes(logs, values), through_nodes(logs[nearest], values[nearest])
    for each in fine, coarse:
        each[2] += each[1]
    cell = float(np.ptp(logs)) / (len(logs) - 1)
    return Reading(fine, np.abs(fine - coarse), cell, rounding / cell ** np.arange(3))


def limit_of(values: list[float], is_second_order: bool) -> tuple[float, float]:
    """The best value from meshes that each halve the cells of the one before, and its error."""
    if is_second_order:
        values = [fine + (fine - coarse) / 3.0 for coarse, fine in pairwise(values)]
    changes = np.abs(np.diff(values[-4:])).tolist()
    last, before = changes[-1], changes[-2]
    ratio = min(last / before if before else 0.0, _SLOWEST)
    # A level's place among the nodes makes the error erratic, so one small change proves nothing.
    earlier = changes[0] * min(before / changes[0], 0.25) ** 2 if len(changes) > 2 and changes[0] else 0.0
    return values[-1], max(2.0 * last * max(ratio / (1.0 - ratio), 1.0), 0.5 * before, earlier)


def refined(estimate: Callable[[int], tuple[float, float]], fewest: int, most: int, aim: float) -> tuple[float, float]:
    """The first estimate that meets the aim, by its count of levels, or else the last."""
    value, error = math.nan, math.inf
    for count in range(fewest, max(most, fewest) + 1):
        value, error = estimate(count)
        if error <= aim:
            break
    return value, error
