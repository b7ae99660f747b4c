"""A trinomial tree between two dates, with probabilities that match the mean and the variance."""

import math

import numpy as np

from pricers.engines.trees.layers import REACH, Scheme
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import vector_kernel

MAX_WORK = 2e8  # nodes in the whole tree
_TINY = 1e-200  # keeps the far nodes clear of subnormal numbers, which are slow


@vector_kernel
def roll_back(values: Floats, start: float, count: int, variance: float) -> Floats:
    """Take steps of variance 1/3 or just under, where the branches match the normal's fourth moment too.

    A slight drift leads from the earlier date's nodes onto the later date's, wherever a barrier put those.
    """
    steps = max(math.ceil(3.0 * variance), 1)
    nearest = math.floor(start + 0.5)
    mean = (start - nearest) / steps
    outer = max(variance / steps + mean * mean, abs(mean))
    down, middle, up = 0.5 * (outer - mean), 1.0 - outer, 0.5 * (outer + mean)

    margin = min(steps, math.ceil(REACH * math.sqrt(variance)) + 1)
    current = np.empty(count + 2 * margin)
    for node in range(len(current)):
        current[node] = values[min(max(nearest - margin + node, 0), len(values) - 1)] + _TINY
    earlier = current.copy()
    for _ in range(steps):
        for node in range(len(current) - 2):
            earlier[node + 1] = down * current[node] + middle * current[node + 1] + up * current[node + 2]
        current, earlier = earlier, current
    return current[margin : margin + count]


def _affordable(variances: Floats, widths: Floats) -> float:
    return math.cbrt(3.0 * float(variances @ widths) / MAX_WORK)


TRINOMIAL = Scheme(roll_back, _affordable)
