"""Where exercise beats carrying on, on one date. The value need not be convex, so there may be several regions.

Against a line the answer is in closed form. Against a continuation, the gain from exercise is sampled on panels
that resolve it, and each change of sign is then solved for.
"""

import math
from collections.abc import Mapping

import numpy as np

from pricers.engines.quadrature.continuation import (
    CASH,
    END,
    NO_SOURCE,
    SHARES,
    SOURCE,
    Continuation,
    Grading,
    Integral,
    continuation_at,
)
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.numerics.panels.meshes import nodes_of

Line = tuple[float, float]  # cash and shares
# A start, an end, and whether exercise gains anywhere between them. It loses nowhere there, but for rounding.
Stretch = tuple[float, float, bool]

_GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))


def exercise_regions(
    pieces: Floats,
    continuations: Mapping[int, Continuation],
    span: tuple[float, float],
    payoff: Line,
    noise: float,
    grading: Grading,
) -> list[list[float]]:
    """The start and end of each region within `span`, in order. Ignoring gains under `noise` costs at most that."""
    stretches, smooth = _against_lines(pieces, span, payoff)
    for start, end, cash, shares, source in smooth:
        continuation = continuations[source]
        mesh = continuation.sampled(start, end, grading)
        stretches += _against_samples(continuation.integral, (cash, shares), start, end, mesh.edges, mesh.values, noise)
    joined: list[list[float]] = []
    for start, end, gains in sorted(stretches):
        if joined and start <= joined[-1][1]:
            joined[-1][1:] = end, gains or joined[-1][2]
        else:
            joined.append([start, end, gains])
    return [[start, end] for start, end, gains in joined if gains and start < end]


@kernel
def _difference(first: float, second: float) -> float:
    """Rates that cancel leave rounding behind, which would put a boundary at a spot of 1e-16."""
    return first - second if abs(first - second) > 4e-15 * abs(first) else 0.0


@kernel
def _against_lines(
    pieces: Floats, span: tuple[float, float], payoff: Line
) -> tuple[list[Stretch], list[tuple[float, float, float, float, int]]]:
    """The stretches on pieces that are lines. Then the other pieces: ends, the payoff less the line, and source."""
    stretches, smooth = [], []
    for row in range(len(pieces)):
        start, end = max(pieces[row - 1, END] if row else -math.inf, span[0]), min(pieces[row, END], span[1])
        if start >= end:
            continue
        cash, shares = _difference(payoff[0], pieces[row, CASH]), _difference(payoff[1], pieces[row, SHARES])
        if pieces[row, SOURCE] != NO_SOURCE:
            smooth.append((start, end, cash, shares, int(pieces[row, SOURCE])))
            continue
        if cash > 0.0 > shares:
            end = min(end, math.log(-cash / shares))
        elif shares > 0.0 > cash:
            start = max(start, math.log(-cash / shares))
        elif min(cash, shares) < 0.0:
            continue
        if start < end:
            stretches.append((start, end, max(cash, shares) > 0.0))
    return stretches, smooth


@kernel
def _line_at(line: Line, place: float) -> float:
    return line[0] + line[1] * math.exp(place) if line[1] else line[0]


@kernel
def _gain(integral: Integral, line: Line, place: float) -> float:
    return _line_at(line, place) - continuation_at(integral, place)


@kernel
def _against_samples(
    integral: Integral, line: Line, start: float, end: float, edges: Floats, values: Floats, noise: float
) -> list[Stretch]:
    nodes = nodes_of(edges)
    places, gains, last = np.full(len(nodes) + 2, start), np.empty(len(nodes) + 2), 1
    while last <= len(nodes) and nodes[last - 1] < end:
        places[last], gains[last] = nodes[last - 1], _line_at(line, nodes[last - 1]) - values[last - 1]
        last += 1
    places[last], gains[0], gains[last] = end, _gain(integral, line, start), _gain(integral, line, end)

    for index in range(last + 1):  # a region, or a gap in one, could lie between two samples
        before, after, sign = max(index - 1, 0), min(index + 1, last), math.copysign(1.0, gains[index])
        own, left, right = sign * gains[index], sign * gains[before], sign * gains[after]
        if own <= min(left, right) and max(left, right) > 1.25 * own + noise:
            places[index] = _least(integral, line, sign, places[before], places[after])
            gains[index] = _gain(integral, line, places[index])

    stretches, first = [], 0
    for stop in range(last + 2):
        if stop <= last and gains[stop] >= -noise:
            continue
        low, high, most = first, stop - 1, 0.0
        for index in range(first, stop):
            most = max(most, gains[index])
        while first > 0 and low <= high and gains[low] <= 0.0:
            low += 1
        while stop <= last and low <= high and gains[high] <= 0.0:
            high -= 1
        if low <= high:
            left = _root(integral, line, places, gains, low - 1) if first > 0 else start
            right = _root(integral, line, places, gains, high) if stop <= last else end
            stretches.append((left, right, most > noise))
        first = stop + 1
    return stretches


@kernel
def _least(integral: Integral, line: Line, sign: float, low: float, high: float) -> float:
    """Where sign x gain is least, by golden sections."""
    best = low + _GOLDEN * (high - low)
    least = sign * _gain(integral, line, best)
    for _ in range(32):
        trial = best + _GOLDEN * (high - best)
        value = sign * _gain(integral, line, trial)
        if value < least:
            low, best, least = best, trial, value
        else:
            low, high = trial, low
    return best


@kernel
def _root(integral: Integral, line: Line, places: Floats, gains: Floats, index: int) -> float:
    """Where the gain is zero between this sample and the next, by the Anderson-Björck secant rule."""
    old, new, at_old, at_new = float(places[index]), float(places[index + 1]), gains[index], gains[index + 1]
    for _ in range(200):
        move = (old - new) * at_new / (at_new - at_old)
        if abs(move) <= 1e-16 * abs(new) + 1e-13 * integral[3]:
            break
        gain = _gain(integral, line, new + move)
        if (gain > 0.0) != (at_new > 0.0):
            old, at_old = new, at_new
        else:
            at_old *= 1.0 - gain / at_new if abs(gain) < 0.5 * abs(at_new) else 0.5
        new, at_new = new + move, gain
    return new
