"""Crank-Nicolson for one step of a Gaussian walk."""

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import inline_kernel, kernel

REACH = 6.5  # deviations; a path strays further with probability 2e-10
# Of a claim's size: what the ends of the mesh can cost. By reflection, one path in 1 / (4 N(-REACH)) = 6e9 meets
# either end. The other factor of 6 is fitted.
CUT_TAILS = 1e-9


@inline_kernel
def _substitute(factors: Floats, values: Floats) -> None:
    """Add to each value its factor times the one before. Going two at a time halves the chain of waits."""
    carried = 0.0
    for pair in range(len(values) // 2):
        node = 2 * pair
        first, second, factor, following = values[node], values[node + 1], factors[node], factors[node + 1]
        values[node] = first + factor * carried
        carried = values[node + 1] = (second + following * first) + (following * factor) * carried
    if len(values) % 2:
        values[-1] += factors[-1] * carried


@kernel
def crank_nicolson(
    nodes: Floats, values: Floats, variance: float, mean: float, interest: float, rounds: int, steps: int
) -> Floats:
    """`damped_rounds` for variance V'' / 2 + mean V' - interest V, by central differences."""
    weights, half = np.zeros((2, len(nodes))), 0.5 / (rounds * steps)
    for node in range(1, len(nodes) - 1):
        left, right = nodes[node] - nodes[node - 1], nodes[node + 1] - nodes[node]
        weight = half / (left * right * (left + right))
        weights[0, node] = (variance - mean * right) * right * weight
        weights[1, node] = (variance + mean * left) * left * weight
    return damped_rounds(weights, half * interest, values, rounds, steps)


@kernel
def damped_rounds(weights: Floats, interest: float, values: Floats, rounds: int, steps: int) -> Floats:
    """Roll each row of `values` back over one step, in `rounds` of `steps` >= 2. The end values stay fixed.

    The `weights` of each node's lower and upper neighbour, and the `interest`, are those of half a time step.

    With B an implicit half step, a Crank-Nicolson step is 2 B - 1, which lets a jump ring. Rannacher's start
    takes B^4 for the first two steps. Here they are 4 B^3 - 2 B^2 - B^4, which costs the same and matches
    (2 B - 1)^2 to fourth order, so it adds no third power to the error. Each round starts so. One round
    leaves a ripple of second order beside a jump, which averages out; values read there need two or more.
    """
    size = values.shape[1]
    down, up, scale = np.zeros(size), np.zeros(size), np.ones(size)
    kept = 1.0  # 1 - up[node - 1], carried on its own so that a stiff row loses no digits
    for node in range(1, size - 1):
        below, above = weights[0, node], weights[1, node]
        own = 1.0 + interest + below * kept
        scale[node] = 1.0 / (own + above)
        down[node], up[node], kept = below * scale[node], above * scale[node], own * scale[node]

    found, swept, start = values.copy(), np.empty(size), np.zeros(size)
    for row in range(len(found)):
        current = found[row]
        for count in range(rounds * (steps + 2)):
            solve = count % (steps + 2)
            for node in range(size):
                swept[node] = scale[node] * current[node]
            _substitute(down, swept)
            _substitute(up[::-1], swept[::-1])
            new, old = (1.0, 0.0) if solve < 4 else (2.0, -1.0)
            for node in range(size):
                current[node] = new * swept[node] + old * current[node]
            if 1 <= solve <= 3:
                weight = (-2.0, 4.0, -1.0)[solve - 1]
                for node in range(size):
                    start[node] += weight * current[node]
            if solve == 3:
                for node in range(size):
                    current[node], start[node] = start[node], 0.0
    return found
