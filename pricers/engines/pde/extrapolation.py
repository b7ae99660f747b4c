"""Richardson's extrapolation over the levels of a mesh, whose error starts with a term in 1 / level^2."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats

_UNMOVED = 1e-11  # of the largest value: one that changes less between levels is the payoff


class Levels(NamedTuple):
    levels: tuple[int, ...]
    fewest: int
    is_series: bool  # whether the error goes on in 1 / level^4
    fall: float = 4.0  # how much less the limit changes on each level than on the one before


# Each is about sqrt(2) times the last, so a fourth-order error falls by 4.
SMOOTH = Levels((2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128), 4, True)
# Fitted. On the first three levels, the error still depends on where the exercise points fall between nodes.
KINKED = SMOOTH._replace(fewest=5)
# A free boundary's steep start leaves a term in log(level) / level^2, so it takes doubling for a change to fall by 4.
FREE_BOUNDARY = Levels(tuple(2**power for power in range(12)), 4, False)
# Before a dividend or a barrier's date the boundary races, and the limit's error is only of order 1.5 in the time step.
RACING_BOUNDARY = FREE_BOUNDARY._replace(fall=2.0**1.5)


def limits(values_at: Callable[[int], Floats], pairs: Iterable[tuple[int, int]]) -> Iterator[Floats]:
    """From each pair of a coarse and a fine level."""
    values_at = cache(values_at)
    for coarse, fine in pairs:
        coarser, values = values_at(coarse), values_at(fine)
        yield values + (values - coarser) / ((fine / coarse) ** 2 - 1.0)


def extrapolate(
    values_at: Callable[[int], Floats], tolerance: float, finest: float, scheme: Levels = SMOOTH
) -> tuple[float, float]:
    """The limit of the middle one of `values_at(level)`, which are prices at nearby spots, and a bound on its error.

    The bound is the change in the limit from one level to the next. Two levels can agree by accident, so it is the
    largest change among the values, and no less than the change before predicts. Past the first four, no level
    above `finest` is tried.
    """
    levels = [level for index, level in enumerate(scheme.levels) if index < 4 or level <= finest]
    change = math.inf
    for index, (earlier, limit) in enumerate(pairwise(limits(values_at, pairwise(levels))), 2):
        gaps = np.abs(limit - earlier)
        predicted, change = change / scheme.fall, float(gaps.max())
        estimate = max(change, predicted)
        # Beside a free boundary one spot is exercised and shows nothing, and the error jumps about with the mesh.
        is_early = not scheme.is_series and index == 3 and gaps.min() < _UNMOVED * limit.max() < change
        if index + 1 >= scheme.fewest and estimate <= tolerance and not is_early:
            break
    if scheme.is_series:
        limit = limit + (limit - earlier) / ((levels[index] / levels[index - 2]) ** 2 - 1.0)
    return float(limit[len(limit) // 2]), estimate
