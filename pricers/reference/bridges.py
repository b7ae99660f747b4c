"""What happens between the ends of a step under continuous monitoring, from the law of a Brownian bridge.

A bridge does not depend on the drift, so all this holds under any numeraire. `log_spots` has a row for each
step's end and a column for each path. The first step starts at zero.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel


@kernel
def bridge_survives(start: float, end: float, lower: float, upper: float, variance: float) -> float:
    """The chance that a Brownian bridge stays strictly between the levels."""
    width = upper - lower
    if not (lower < start < upper and lower < end < upper) or width * width < 0.1 * variance:  # under 1e-20
        return 0.0
    chance, rate, shift = 1.0, 2.0 / variance, 0.0
    while True:
        for product in (
            (start - lower + shift) * (end - lower + shift),
            (upper - start + shift) * (upper - end + shift),
        ):
            if rate * product < 40.0:
                chance -= math.exp(-rate * product)
        shift += width
        if not rate * shift * (shift - abs(end - start)) < 40.0:
            # Further out than rounding can take it, the sum is wrong, and a NaN fails the row.
            return min(max(chance, 0.0), 1.0) if -1e-9 < chance < 1.0 + 1e-9 else math.nan
        chance += math.exp(-rate * shift * (shift + end - start)) + math.exp(-rate * shift * (shift - end + start))


@kernel
def survival_chances(log_spots: Floats, deviations: Floats, lower: Floats, upper: Floats) -> Floats:
    """Row i is each path's chance of no hit in the first i steps."""
    alive = np.zeros((len(lower) + 1, log_spots.shape[1]))
    alive[0] = 1.0
    for step in range(len(lower)):
        for path in range(log_spots.shape[1]):
            if alive[step, path] != 0.0:
                start = log_spots[step - 1, path] if step else 0.0
                chance = bridge_survives(start, log_spots[step, path], lower[step], upper[step], deviations[step] ** 2)
                alive[step + 1, path] = alive[step, path] * chance
    return alive


@kernel
def early_hit_chances(
    starts: Floats, ends: Floats, deviation: float, lower: float, upper: float, parts: Floats, normals: Floats
) -> Floats:
    """Each path's chance of a hit within its part of one step, given a draw of where it is by then."""
    chances = np.empty(len(ends))
    for path in range(len(ends)):
        start, part = starts[path], parts[path]
        between = start + part * (ends[path] - start) + deviation * math.sqrt(part - part**2) * normals[path]
        chances[path] = 1.0 - bridge_survives(start, between, lower, upper, part * deviation**2)
    return chances


@kernel
def draw_extremes(opening: Floats, log_spots: Floats, deviations: Floats, exponentials: Floats) -> Floats:
    """Rows of each path's minimum and maximum from `opening` on. Each has its exact law, but the pair has not."""
    extremes = np.empty((2, len(opening)))
    for path in range(len(opening)):
        extremes[0, path] = extremes[1, path] = opening[path]
    for step in range(len(exponentials)):
        starts = log_spots[step - 1] if step else opening
        for path in range(len(opening)):
            start, end = starts[path], log_spots[step, path]
            low = high = end
            if deviations[step]:
                reach = math.sqrt((end - start) ** 2 + 2.0 * deviations[step] ** 2 * exponentials[step, path])
                low, high = 0.5 * (start + end - reach), 0.5 * (start + end + reach)
            extremes[0, path], extremes[1, path] = min(extremes[0, path], low), max(extremes[1, path], high)
    return extremes
