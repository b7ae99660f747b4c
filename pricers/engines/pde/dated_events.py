"""Take values on a mesh back across the events of one date, so that their jumps and kinks keep the scheme's order."""

import math

import numpy as np

from pricers.engines.pde.graded import share_inside
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

# A table has a row for each event. Its region runs from LOW to HIGH, and a payoff is
# CASH + SHARES exp(min(place + CENTRE, CAP)). TO is a move's new state, or -1; for exercise, whether it is a put's.
KIND, STATE, TO, LOW, HIGH, CASH, SHARES, CAP, CENTRE = range(9)
PAY, MOVE, EXERCISE = 0.0, 1.0, 2.0
_MARGIN = 4  # nodes past a break point, which a kink beside it needs


@kernel
def _smooth_kink(gains: Floats, inside: int, inward: int, values: Floats) -> float:
    """Correct the three nodes around a kink of max(gain, 0), and return the kink's fractional index.

    A sum over nodes misses the integral of a kink by the Euler-Maclaurin terms in B2, B3 and B4 of theta,
    which is its distance from the node `inside`. They jump about with the mesh, and would defeat
    extrapolation.
    """
    before, outside = gains[inside - 2 * inward], gains[inside - inward]
    own, after = gains[inside], gains[inside + inward]
    square = 0.5 * (after + outside) - own
    cube = (after - 3.0 * own + 3.0 * outside - before) / 6.0
    linear = own - outside + square - cube
    theta, slope, bend = own / (own - outside), own - outside, 0.0
    if abs(square) + 2.0 * abs(cube) < 0.25 * slope:  # else the gain is too rough for a cubic
        for _ in range(3):
            slope, bend = linear - theta * (2.0 * square - 3.0 * cube * theta), 2.0 * square - 6.0 * cube * theta
            theta += (own - theta * (linear - theta * (square - cube * theta))) / slope
    else:
        cube = 0.0
    second, third = theta * (theta - 1.0) + 1.0 / 6.0, theta * (theta - 0.5) * (theta - 1.0)
    fourth = (theta * (theta - 1.0)) ** 2 - 1.0 / 30.0
    # The moments that are missing, first about the kink and then about the node inside.
    mass = second * slope / 2.0 + third * bend / 6.0 + fourth * cube / 4.0
    moment = third * slope / 3.0 + fourth * bend / 8.0
    lean, spread = moment - theta * mass, fourth * slope / 4.0 - theta * (2.0 * moment - theta * mass)
    values[inside - inward] += 0.5 * (spread - lean)
    values[inside] += mass - spread
    values[inside + inward] += 0.5 * (spread + lean)
    return float(inside - inward * theta)


@kernel
def _payoff(event: Floats, place: float) -> float:
    shares = event[SHARES] * math.exp(min(place + event[CENTRE], event[CAP])) if event[SHARES] else 0.0
    return float(event[CASH] + shares)


@kernel
def _exercise(event: Floats, nodes: Floats, values: Floats, start: float, end: float, band: Floats) -> None:
    """Exercise where it pays. `band` keeps the ends of the interval that is nearest to the strike."""
    size = len(nodes)
    gains = np.empty(size)
    for node in range(size):
        gains[node] = _payoff(event, nodes[node]) - values[node]
        values[node] += max(gains[node], 0.0)
    for node in range(2, size - 2):
        side, place = int(gains[node - 1] > 0.0), math.nan  # side 0 is an interval's lower end
        if (gains[node] > 0.0) != side:
            kink = _smooth_kink(gains, node - side, 1 - 2 * side, values)
            place = nodes[node - 1] + (kink - node + 1) * (nodes[node] - nodes[node - 1])
        if not start <= place <= end:
            if nodes[node - 1] < event[LOW] <= nodes[node] and gains[node] > 0.0:
                side, place = 0, event[LOW]
            elif nodes[node - 1] <= event[HIGH] < nodes[node] and gains[node - 1] > 0.0:
                side, place = 1, event[HIGH]
        if start <= place <= end and (event[TO] or math.isnan(band[side])):
            band[side] = place


@kernel
def apply_events(table: Floats, bands: Floats, nodes: Floats, later: Floats) -> Floats:
    """The values before the events, from those after. `bands` gets where each event is exercised, or NaN.

    Between two break points the same events act everywhere, and are applied as if they had no ends. A node on a
    break point then takes the mean of its two sides, weighted by its cell.
    """
    states, size = later.shape
    values, start, first = np.zeros((states, size)), -math.inf, 0
    bands[:] = math.nan
    while start < math.inf:
        end, last = math.inf, first
        for row in range(len(table)):
            for column in (LOW, HIGH):
                end = table[row, column] if start < table[row, column] < end else end
        while last < size - 1 and nodes[last] + nodes[last + 1] < 2.0 * end:
            last += 1
        left, right = max(first - _MARGIN, 0), min(last + 1 + _MARGIN, size)
        part = later[:, left:right].copy()
        for row in range(len(table) - 1, -1, -1):
            event, state, to = table[row], int(table[row, STATE]), int(table[row, TO])
            if not (event[LOW] <= start and end <= event[HIGH]):
                continue
            if event[KIND] == EXERCISE:
                _exercise(event, nodes[left:right], part[state], start, end, bands[row])
                continue
            for node in range(right - left):
                if event[KIND] == PAY:
                    part[state, node] += _payoff(event, nodes[left + node])
                else:
                    part[state, node] = part[to, node] if to >= 0 else 0.0
        for state in range(states):
            part[state, first - left] *= share_inside(nodes, first, start, end)
            part[state, last - left] *= share_inside(nodes, last, start, end) if last > first else 1.0
            for node in range(first, last + 1):
                values[state, node] += part[state, node - left]
        start, first = end, last
    return values
