"""A trinomial tree (Boyle, 1986) that has a barrier midway between two nodes on each date (Cheuk and Vorst, 1996).

Each date ends a layer, and a slight drift in the probabilities carries the tree from one date's nodes to the next,
so it follows step barriers, curves and uneven dates. The error is of second order in the spacing, and of first
order where a barrier follows a step whose deviation is under one spacing. The tree has 2,000 to 3,000 sqrt(m)
layers, and its cost grows about as m.
"""

import math

import numpy as np

from pricers.engines.trees.induction import REACH, Scheme, tree_method
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import vector_kernel

MAX_WORK = 2e8  # nodes in the whole tree
_TINY = 1e-200  # keeps the far nodes clear of subnormal numbers, which are slow


@vector_kernel
def _step_back(values: Floats, start: float, count: int, variance: float) -> Floats:
    """Take steps of variance 1/3 or just under, where the branches match the normal's fourth moment too.

    A slight drift leads from the earlier date's nodes onto the later date's, wherever a barrier put those.
    """
    steps = max(math.ceil(3.0 * variance), 1)
    nearest = math.floor(start + 0.5)
    mean = (start - nearest) / steps
    outer = max(variance / steps + mean * mean, abs(mean))
    down, middle, up = 0.5 * (outer - mean), 1.0 - outer, 0.5 * (outer + mean)

    margin = min(steps, math.ceil(REACH * math.sqrt(variance)) + 1) + 1
    current = np.empty(count + 2 * margin)
    for node in range(len(current)):
        current[node] = values[min(max(nearest - margin + node, 0), len(values) - 1)] + _TINY
    earlier = current.copy()
    # Two layers at a time, through the five nodes that they lead to, which halves the passes over memory.
    one, two = np.array([0.0, down, middle, up, 0.0]), np.zeros(5)
    for first in range(1, 4):
        two[first - 1 : first + 2] += one[first] * one[1:4]
    for layer in range(0, steps, 2):
        a, b, c, d, e = two if layer + 1 < steps else one
        for node in range(len(current) - 4):
            near = b * current[node + 1] + c * current[node + 2] + d * current[node + 3]
            earlier[node + 2] = near + a * current[node] + e * current[node + 4]
        current, earlier = earlier, current
    return current[margin : margin + count]


def _affordable(variances: Floats, widths: Floats) -> float:
    return math.cbrt(3.0 * float(variances @ widths) / MAX_WORK)


SCHEME = Scheme(_step_back, _affordable)
SUMMARY = "Boyle and Cheuk-Vorst trinomial tree: any discrete dates, curves and barriers"
METHOD = tree_method("lattice", SCHEME, (2e-3, 3e-5), SUMMARY)
