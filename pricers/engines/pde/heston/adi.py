"""Time steps by the modified Craig-Sneyd scheme (In 't Hout and Foulon, 2010), which is of second order.

The mixed derivative is explicit, and each direction is implicit in turn. Free exercise is split off as a multiplier
(Ikonen and Toivanen, 2004; Haentjens and In 't Hout, 2015). Arrays have a row for each variance and a column for each
spot. Those that a stencil reads have a border of two zeros, so that no loop has a special case.
"""

import numpy as np

from pricers.engines.pde.dated_events import apply_events
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel, vector_kernel


@vector_kernel
def _factor(bands: Floats, length: float, is_fixed: tuple[bool, bool], factors: Floats) -> None:
    """LU factors of 1 - length x bands, for each row. `factors[node + 2]` has L's two, 1 / pivot and U's two."""
    _, rows, size = bands.shape
    for node in range(size):
        weight = 0.0 if (node == 0 and is_fixed[0]) or (node == size - 1 and is_fixed[1]) else -length
        second, first, own = factors[node], factors[node + 1], factors[node + 2]
        for row in range(rows):
            far = weight * bands[0, row, node]
            near = weight * bands[1, row, node] - far * second[3, row]
            scale = 1.0 / (1.0 + weight * bands[2, row, node] - far * second[4, row] - near * first[3, row])
            own[3, row] = (weight * bands[3, row, node] - near * first[4, row]) * scale
            own[4, row] = weight * bands[4, row, node] * scale
            own[0, row], own[1, row], own[2, row] = far * scale, near * scale, scale


@vector_kernel
def _solve_spot(factors: Floats, known: Floats, found: Floats) -> None:
    """The rows are the inner loop, since their recurrences do not wait on one another."""
    rows, size = known.shape
    inner = found[2:]
    for node in range(size):
        own = factors[node + 2]
        for row in range(rows):
            earlier = own[0, row] * inner[row, node] + own[1, row] * inner[row, node + 1]
            inner[row, node + 2] = own[2, row] * known[row, node] - earlier
    for count in range(size):
        node = max(size - 1 - count, 0)  # the compiler then knows that it is not negative
        own = factors[node + 2]
        for row in range(rows):
            inner[row, node + 2] -= own[3, row] * inner[row, node + 3] + own[4, row] * inner[row, node + 4]


@vector_kernel
def _solve_variance(factors: Floats, found: Floats) -> None:
    rows, size = len(found) - 4, found.shape[1]
    for row in range(rows):
        far, near, scale = factors[row + 2, 0, 0], factors[row + 2, 1, 0], factors[row + 2, 2, 0]
        second, first, own = found[row], found[row + 1], found[row + 2]
        for node in range(size):
            own[node] = scale * own[node] - far * second[node] - near * first[node]
    for row in range(rows - 1, -1, -1):
        near, far = factors[row + 2, 3, 0], factors[row + 2, 4, 0]
        own, first, second = found[row + 2], found[row + 3], found[row + 4]
        for node in range(size):
            own[node] -= near * first[node] + far * second[node]


@vector_kernel
def _add_generator(
    spot: Floats, slope: Floats, variance: Floats, plain: float, mixed: float, values: Floats, total: Floats
) -> None:
    """Add to `total` the two directions' parts times `plain`, and the mixed derivative times `mixed`."""
    rows, size = total.shape
    tilts = np.zeros(size + 4)
    for row in range(rows):
        a, b, c, d, e = values[row], values[row + 1], values[row + 2], values[row + 3], values[row + 4]
        out, p, q = total[row], variance[0, :, row], variance[1, :, row]
        p0, p1, p2, p3, p4, q0, q1, q2, q3, q4 = p[0], p[1], p[2], p[3], p[4], q[0], q[1], q[2], q[3], q[4]
        for node in range(size):
            at = node + 2
            out[node] += plain * (p0 * a[at] + p1 * b[at] + p2 * c[at] + p3 * d[at] + p4 * e[at])
            tilts[at] = q0 * a[at] + q1 * b[at] + q2 * c[at] + q3 * d[at] + q4 * e[at]
        for node in range(size):
            own = cross = 0.0
            for band in range(5):
                own += spot[band, row, node] * c[node + band]
                cross += slope[band, node] * tilts[node + band]
            out[node] += plain * own + mixed * cross


@vector_kernel
def roll_back(
    values: Floats,
    generator: tuple[Floats, Floats, Floats],
    implicitness: float,
    lengths: Floats,
    is_fixed: tuple[bool, bool],
    ends: Floats,
    spots: Floats,
    exercise: Floats,
    watched: Integers,
) -> Floats:
    """Take the bordered `values` back in place by steps of these `lengths`. Returns them on the `watched` columns.

    `ends[side, time]` are the values on an end that `is_fixed`. `exercise[time]` is the cash and shares that exercise
    pays, and is empty if there is none.
    """
    spot, slope, variance = generator
    _, rows, size = spot.shape
    known, change, moved = np.empty((rows, size)), np.zeros(values.shape), np.zeros(rows + 4)
    across, along = np.zeros((size + 2, 5, rows)), np.zeros((rows + 2, 5, 1))
    multipliers = np.zeros((rows * (len(exercise) > 0), size))
    traces = np.empty((len(watched), len(lengths) + 1, rows))
    own, last = variance[0].reshape(5, 1, rows), 0.0
    for time in range(len(lengths) + 1):
        length = lengths[time - 1] if time else 0.0
        if length != last:
            _factor(spot, implicitness * length, is_fixed, across)
            _factor(own, implicitness * length, (False, False), along)
            last = length
        for stage in range(2 if time else 0):
            if stage:
                _add_generator(spot, slope, variance, (0.5 - implicitness) * length, 0.5 * length, change, known)
            else:
                for row in range(rows):
                    for node in range(size):
                        known[row, node] = length * multipliers[row, node] if len(multipliers) else 0.0
                _add_generator(spot, slope, variance, length, length, values, known)
            for side, column in ((0, 0), (1, size - 1)):  # what the second solve turns into a fixed end's change
                for row in range(rows * is_fixed[side]):
                    moved[row + 2] = ends[side, time, row] - values[row + 2, column + 2]
                for row in range(rows * is_fixed[side]):
                    known[row, column] = moved[row + 2]
                    for band in range(5):
                        known[row, column] -= implicitness * length * variance[0, band, row] * moved[row + band]
            # The other order is unstable: it would carry stiff terms to the variance of zero, where nothing damps them.
            _solve_spot(across, known, change)
            _solve_variance(along, change)
        for row in range(rows):
            now, step = values[row + 2], change[row + 2]
            for node in range(size + 4):
                now[node] += step[node]
            if time and len(multipliers):
                cash, shares, push, rate = exercise[time, 0], exercise[time, 1], multipliers[row], 1.0 / length
                for node in range(size):
                    held, payoff = now[node + 2] - length * push[node], cash + shares * spots[node]
                    now[node + 2], push[node] = max(held, payoff), max(payoff - held, 0.0) * rate
            for side, column in ((0, 2), (1, size + 1)):
                if is_fixed[side]:
                    now[column] = ends[side, time, row]
            for index in range(len(watched)):
                traces[index, time, row] = now[watched[index] + 2]
    return traces


@kernel
def across_date(table: Floats, nodes: Floats, values: Floats) -> None:
    """Take `values[state, variance, spot]` back across a date's events, in place."""
    states, rows, size = values.shape
    bands, later = np.empty((len(table), 2)), np.empty((states, size))
    for row in range(rows):
        for state in range(states):
            for node in range(size):
                later[state, node] = values[state, row, node]
        earlier = apply_events(table, bands, nodes, later)
        for state in range(states):
            for node in range(size):
                values[state, row, node] = earlier[state, node]
