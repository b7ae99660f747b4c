"""One state on a mesh that stands still, between given end values, with exercise on a region of any shape."""

import numpy as np

from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel

NO_EXERCISE = -1e100  # a payoff that is never taken
# The columns of a node's row: REST V + DOWN (V - V[left]) + UP (V - V[right]) >= KNOWN.
_REST, _DOWN, _UP, _KNOWN = range(4)


@kernel
def _solve(generator: Floats, own: float, known: Floats, payoff: Floats, values: Floats, edges: Floats) -> None:
    """One time step's complementarity problem, exactly and in linear time. `payoff` ends on the two end values.

    A node that is better held even if both neighbours are exercised is held in the solution, so its row is an
    equation and can be eliminated. That makes its neighbours adjacent, and the left one is tested again, as in a scan
    for a convex hull. The nodes that are left are exercised. `edges` counts those beside a held one.
    """
    size = len(values)
    rows, kept, held = np.empty((size, 4)), np.zeros(size, np.int64), np.empty((size, 3), np.int64)
    rows[0, _REST] = rows[0, _DOWN] = rows[0, _UP] = rows[0, _KNOWN] = 0.0
    top = count = 0
    rest, down, given = own, generator[0, 1], known[1]
    for right in range(2, size):
        node, up = right - 1, generator[1, right - 1]
        next_rest, next_down, next_given = own, generator[0, right], known[right]
        while True:
            left, here = kept[top], payoff[node]
            if node == 0 or rest * here + down * (here - payoff[left]) + up * (here - payoff[right]) >= given:
                rows[node, _REST], rows[node, _DOWN], rows[node, _UP], rows[node, _KNOWN] = rest, down, up, given
                top += node > 0
                kept[top] = node
                break
            scale = 1.0 / (rest + down + up)
            rest, down, up, given = rest * scale, down * scale, up * scale, given * scale
            rows[node, _DOWN], rows[node, _UP], rows[node, _KNOWN] = down, up, given
            held[count, 0], held[count, 1], held[count, 2] = node, left, right
            count += 1
            next_rest, next_given, next_down = (
                next_rest + next_down * rest,
                next_given + next_down * given,
                next_down * down,
            )
            link = rows[left, _UP]
            rest, given, up = rows[left, _REST] + link * rest, rows[left, _KNOWN] + link * given, link * up
            node, down, top = left, rows[left, _DOWN], max(top - 1, 0)
        rest, down, given = next_rest, next_down, next_given

    kept[top + 1] = size - 1
    values[0], values[-1] = payoff[0], payoff[-1]
    for index in range(1, top + 1):
        left, node, right = kept[index - 1], kept[index], kept[index + 1]
        here, down, up = payoff[node], generator[0, node], generator[1, node]
        slack = rows[node, _REST] * here - rows[node, _KNOWN]
        slack += rows[node, _DOWN] * (here - payoff[left]) + rows[node, _UP] * (here - payoff[right])
        values[node] = rows[node, _KNOWN] = here
        if (left == node - 1) == (right == node + 1):
            continue
        # Past an edge the premium is a parabola, and the held nodes should see it carried on to this one. A zero here
        # would leave an error of second order that jumps about with the mesh.
        edges[node] += 1.0
        gain = own * here - known[node] + down * (here - payoff[node - 1]) + up * (here - payoff[node + 1])
        if gain > slack and min(down, up) > 0.25 * own and 1 < node < size - 2:
            parabola, premium = gain / (down + up), (gain - slack) / (up if left == node - 1 else down)
            offset = max(0.5 - 0.5 * premium / parabola, -0.5)  # of the edge, in cells towards the held side
            values[node] += parabola * offset * offset
            rows[node, _KNOWN] = values[node] if offset < 0.0 else here
    for index in range(count - 1, -1, -1):
        node, left, right = held[index, 0], held[index, 1], held[index, 2]
        values[node] = rows[node, _KNOWN] + rows[node, _DOWN] * values[left] + rows[node, _UP] * values[right]
    for index in range(1, top + 1):
        values[kept[index]] = rows[kept[index], _KNOWN]


@kernel
def roll_back_state(
    nodes: Floats, values: Floats, generator: Floats, course: Floats, watched: Integers, edges: Floats
) -> Floats:
    """Roll `values` back in place by BDF2. Returns them on the `watched` nodes.

    The `generator` has the weights of each node's lower and upper neighbour.
    `course` has a column for each time. Its rows are the time, from 0 to 1; the values on the two end nodes, unless
    exercise pays more there; and the cash and shares that exercise pays.
    """
    size, times = len(nodes), course[0]
    down, up = generator[0], generator[1]
    spots, known, payoff, previous = np.exp(nodes), np.empty(size), np.empty(size), values.copy()
    # Beside a kink, a corrected value can start under the payoff. Exercise must not undo that before it has spread.
    shortfalls = np.zeros(size)
    for node in range(1, size - 1):
        shortfalls[node] = max(course[3, 0] + course[4, 0] * spots[node] - values[node], 0.0)
    traces = np.zeros((len(watched), len(times)))
    for index in range(1, len(times)):
        length = times[index] - times[index - 1]
        ratio = length / (times[index - 1] - times[index - 2]) if index > 1 else 0.0
        recent, older = (1.0 + ratio) / length, ratio * ratio / ((1.0 + ratio) * length)
        cash, shares = course[3, index], course[4, index]
        for node in range(size):
            known[node] = recent * values[node] - older * previous[node]
            relief = shortfalls[node] * max(1.0 - 0.25 * times[index] * (down[node] + up[node]), 0.0)
            previous[node], payoff[node] = values[node], cash + shares * spots[node] - relief
        payoff[0], payoff[-1] = max(payoff[0], course[1, index]), max(payoff[-1], course[2, index])
        _solve(generator, recent - older, known, payoff, values, edges)
        for row in range(len(watched)):
            traces[row, index] = values[watched[row]]
    return traces
