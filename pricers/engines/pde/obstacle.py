"""Finite differences for a put that can be exercised at any time: a linear complementarity problem."""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

Obstacle = tuple[Floats, Floats, Floats, Floats, Floats]  # nodes, values, times, growth and lowest


@kernel
def _bend(step: float) -> float:
    """(exp(step) - 1 - step) / |step|, without cancellation."""
    if abs(step) < 1e-3:
        return abs(step) * (0.5 + step * (1.0 / 6.0 + step / 24.0))
    return (math.expm1(step) - step) / abs(step)


@kernel
def fitted_generator(nodes: Floats, variance: float, mean: float) -> tuple[Floats, Floats]:
    """Neighbours' weights in variance V'' / 2 + mean V', exact for 1, x and exp(x), and so for the payoff.

    A cell too wide for the drift would get a negative weight. It looks downstream only, still exact for
    exp(x).
    """
    down, up = np.zeros(len(nodes)), np.zeros(len(nodes))
    for node in range(1, len(nodes) - 1):
        left, right = nodes[node] - nodes[node - 1], nodes[node + 1] - nodes[node]
        below, above = _bend(-left), _bend(right)
        down[node] = (0.5 * variance - mean * above) / (left * (below + above))
        up[node] = (0.5 * variance + mean * below) / (right * (below + above))
        if down[node] < 0.0:
            down[node], up[node] = 0.0, (0.5 * variance + mean) / math.expm1(right)
        elif up[node] < 0.0:
            down[node], up[node] = (0.5 * variance + mean) / math.expm1(-left), 0.0
    return down, up


@kernel
def _sweep(
    behind: Floats, ahead: Floats, own: float, known: Floats, payoff: Floats, stride: int, values: Floats
) -> tuple[float, float]:
    """Brennan and Schwartz's elimination: raise `values` to a solution that is exact past the band.

    Row i is own V[i] + behind[i] (V[i] - V[i - stride]) + ahead[i] (V[i] - V[i + stride]) >= known[i], and
    the end rows are V = known. Returns the fractional index at which the band ends, going by `stride`, or
    NaN; and that index again, allowing for how the parabola fades from one node to the next.
    """
    size = len(values)
    first = 0 if stride > 0 else size - 1
    last = size - 1 - first
    constant, factor = np.empty(size), np.empty(size)
    carried, kept = known[last], 1.0  # kept is 1 - factor, on its own so that a stiff row loses no digits
    for node in range(last - stride, first, -stride):
        rest = own + ahead[node] * kept
        scale = 1.0 / (rest + behind[node])
        carried, kept = (known[node] + ahead[node] * carried) * scale, rest * scale
        constant[node], factor[node] = carried, behind[node] * scale

    value, exercised, edge, fading = known[first], False, math.nan, 0.0
    for node in range(first + stride, last, stride):
        value = constant[node] + factor[node] * value
        if value <= payoff[node]:
            value, exercised = payoff[node], True
        elif exercised:
            # Past the edge the premium is a parabola. Pinning it to zero on a node instead would leave an
            # error of second order that jumps about with the mesh, and defeats extrapolation.
            exercised, edge, fading, held = False, node - 0.5 * stride, 0.0, node - stride
            gain = own * payoff[held] - known[held]
            gain += behind[held] * (payoff[held] - payoff[held - stride])
            gain += ahead[held] * (payoff[held] - payoff[node])
            if gain > 0.0 and factor[node] > 0.5:
                parabola = gain / (behind[held] + ahead[held])
                offset = max(0.5 - 0.5 * (value - payoff[node]) / parabola, -0.5)
                value += factor[node] * parabola * offset * offset
                edge, fading = held + offset * stride, 0.5 * (1.0 - factor[node]) * offset * offset
                if offset < 0.0:
                    values[held] = max(values[held], payoff[held] + parabola * offset * offset)
        values[node] = max(values[node], value)
    return edge, edge + fading * stride


@kernel
def _solve_held(down: Floats, up: Floats, own: float, known: Floats, near: float, far: float, solution: Floats) -> None:
    """Solve the rows of `_sweep` as equations, for a function that is zero on the band from `far` to `near`.

    Those are fractional indices. The node beyond an edge takes the value of the line through that zero.
    """
    size = len(solution)
    factor = np.zeros(size)
    solution[0] = solution[-1] = 0.0
    kept = 1.0
    for node in range(1, size - 1):
        if far <= node <= near:
            solution[node], kept = 0.0, 1.0
            continue
        below, above, rest = down[node], up[node], own
        if node - 1 <= near < node:
            below, rest = 0.0, rest + below / (node - near)
        if node < far <= node + 1:
            above, rest = 0.0, rest + above / (far - node)
        rest += below * kept
        scale = 1.0 / (rest + above)
        solution[node] = (known[node] + below * solution[node - 1]) * scale
        factor[node], kept = above * scale, rest * scale
    for node in range(size - 2, 0, -1):
        solution[node] += factor[node] * solution[node + 1]


@kernel
def roll_back_put(
    problem: Obstacle, market: tuple[float, float, float, bool], derivatives: Floats, shifts: Floats, gains: bool
) -> tuple[Floats, Floats]:
    """Roll back through `times`, from 0 to 1, by the two-step backward difference formula (BDF2).

    Exercise pays 1 - growth exp(node), and `lowest` is the value on the lowest node. A put's value is convex
    in the spot, so it is exercised on one interval, and a sweep from each side solves the problem exactly (Le
    Floc'h's double sweep). Unless `banded`, the interval reaches down to zero and one sweep is enough.
    Returns the values, and for each time the fractional indices of the interval's upper and lower ends, followed
    by the same two as `_sweep` sharpens them.

    Each row of `derivatives` is the values' derivative in some parameter, and is rolled back in place. Its row of
    `shifts` has the derivatives of variance, mean + variance / 2, and interest. By smooth pasting, a derivative is
    zero on the exercise interval. Unless exercise `gains`, there is none, whatever ties rounding leaves.
    """
    (nodes, values, times, growth, lowest), (variance, mean, interest, banded) = problem, market
    size = len(nodes)
    down, up = fitted_generator(nodes, variance, mean)
    spots, payoff, known = np.exp(nodes), np.empty(size), np.empty(size)
    current, previous = values.copy(), values.copy()
    edges = np.full((len(times), 4), math.nan)
    older_derivatives = derivatives.copy()
    # Weights of (V'' - V') / 2 and of V'' / 2.
    bend_down, bend_up = fitted_generator(nodes if len(derivatives) else nodes[:0], 1.0, -0.5)
    plain_down, plain_up = fitted_generator(nodes if len(derivatives) else nodes[:0], 1.0, 0.0)
    for index in range(1, len(times)):
        length = times[index] - times[index - 1]
        ratio = length / (times[index - 1] - times[index - 2]) if index > 1 else 0.0
        recent, older = (1.0 + ratio) / length, ratio * ratio / ((1.0 + ratio) * length)
        for node in range(size):
            known[node] = recent * current[node] - older * previous[node]
            payoff[node] = 1.0 - growth[index] * spots[node]
            previous[node] = -math.inf
        current, previous = previous, current
        current[0] = known[0] = lowest[index]
        current[-1] = known[-1] = values[-1]
        own = recent - older + interest
        for side in range(2 if banded else 1):
            behind, ahead = (up, down) if side else (down, up)
            edges[index, side], edges[index, 2 + side] = _sweep(
                behind, ahead, own, known, payoff, 1 - 2 * side, current
            )
        near, far = edges[index, 2], edges[index, 3]
        if math.isnan(near) or not gains:
            near = far = -1.0
        elif math.isnan(far):
            far = -1.0
        for row in range(len(derivatives)):
            for node in range(1, size - 1):
                fall, rise = current[node - 1] - current[node], current[node + 1] - current[node]
                bend = bend_down[node] * fall + bend_up[node] * rise
                lean = 2.0 * (plain_down[node] * fall + plain_up[node] * rise - bend)
                known[node] = shifts[row, 0] * bend + shifts[row, 1] * lean - shifts[row, 2] * current[node]
                known[node] += recent * derivatives[row, node] - older * older_derivatives[row, node]
                older_derivatives[row, node] = derivatives[row, node]
            _solve_held(down, up, own, known, near, far, derivatives[row])
    return current, edges
