"""Spread point masses over an even grid, each as a Gaussian."""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

REACH = 8.6  # deviations, past which a Gaussian has under 1e-17 of its mass


@kernel
def spread(places: Floats, masses: Floats, width: float) -> tuple[int, Floats]:
    """The first whole number that is reached, and the mass at each from there on.

    `places` and `width`, the deviation, are in steps of the grid. The masses add up if `width` is above about 1.3.
    """
    reach, sharpness = math.ceil(REACH * width), 1.0 / width**2
    bell = np.empty(reach + 1)
    for offset in range(reach + 1):
        bell[offset] = math.exp(-0.5 * sharpness * offset**2) / (width * math.sqrt(math.tau))
    first = last = round(places[0])
    for place in places:
        first, last = min(first, round(place)), max(last, round(place))
    grid = np.zeros(last - first + 2 * reach + 1)
    for index in range(len(places)):
        nearest = round(places[index])
        miss, centre = places[index] - nearest, nearest - first + reach
        # A Gaussian off the grid is the one on it, times a geometric series.
        above = below = masses[index] * math.exp(-0.5 * sharpness * miss**2)
        rise = math.exp(sharpness * miss)
        fall = 1.0 / rise
        grid[centre] += above * bell[0]
        for offset in range(1, reach + 1):
            above, below = above * rise, below * fall
            grid[centre + offset] += above * bell[offset]
            grid[centre - offset] += below * bell[offset]
    return first - reach, grid
