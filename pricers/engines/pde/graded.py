"""Finite-difference meshes that are fine where a function bends, and interpolation between them.

A coarse mesh of `edges` is laid once. Each level splits all of its cells alike along one smooth map, so that
the error is a series in even powers of the spacing, and can be extrapolated.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import inline_kernel, kernel

GRADING = 0.5  # how much a coarse cell widens for each unit of distance from a feature
SAME_ANCHOR = 1e-6  # of a cell
STENCIL = 6
_REMOTE = 0.05  # the width that a mark gains for each unit of distance from the paths


@kernel
def cell_width(features: Floats, count: int, place: float) -> float:
    """Each of the first `count` rows asks for a width from one place to another: (start, end, width)."""
    width = math.inf
    for row in range(count):
        distance = max(features[row, 0] - place, place - features[row, 1], 0.0)
        width = min(width, features[row, 2] + GRADING * distance)
    return width


@kernel
def dated_features(marks: Floats, variances: Floats, low: float, high: float, spread: float) -> Floats:
    """Features for the step that ends on the first of some dates, each with a row of jumps or kinks, `marks`.

    The paths lie between `low` and `high` with a deviation of `spread`. A later date's mark counts while the
    steps between have not blurred it. Infinite marks are none.
    """
    widest = 1.5 * spread
    features = np.empty((marks.size + 1, 3))
    features[0, 0], features[0, 1], features[0, 2] = low, high, widest
    count, variance = 1, 0.0
    blur = min(math.sqrt(variances[0]), 1.0)  # an exponential bends over a distance of 1
    for date in range(len(marks)):
        if date:
            variance += variances[date]
            blur = math.sqrt(variance)
            if blur > widest:
                break
        for mark in marks[date]:
            if math.isfinite(mark):
                width = blur + _REMOTE * max(low - mark, mark - high, 0.0)
                if date == 0 or 1.3 * width < cell_width(features, count, mark):
                    features[count, 0], features[count, 1], features[count, 2] = mark, mark, width
                    count += 1
    return features[:count]


@kernel
def _march(features: Floats, count: int, start: float, end: float, stride: float, edges: Floats) -> float:
    """How many cells fit from `start` to `end`. Fills `edges` with a place after each `stride` of them."""
    cells, written = 0.0, 0
    place, width = start, cell_width(features, count, start)
    while place < end:
        ahead = min(place + max(0.4 * width, 1e-15 * abs(place)), end)
        width_ahead = cell_width(features, count, ahead)
        gained = 2.0 * (ahead - place) / (width + width_ahead)
        while written < len(edges) and (written + 1) * stride <= cells + gained:
            edges[written] = place + (ahead - place) * ((written + 1) * stride - cells) / gained
            written += 1
        place, width, cells = ahead, width_ahead, cells + gained
    return cells


@kernel
def graded_edges(low: float, high: float, anchors: Floats, features: Floats) -> Floats:
    """Cells from `low` to `high`, with an edge on each of the increasing `anchors` that lies between."""
    count = len(features)
    wanted = np.empty((count + len(anchors) + 1, 3))
    for row in range(count):
        wanted[row, 0], wanted[row, 1], wanted[row, 2] = features[row, 0], features[row, 1], features[row, 2]
    stops, parts = np.full(len(anchors) + 2, low), 0
    for index in range(len(anchors) + 1):
        stop = high
        if index < len(anchors):
            stop = anchors[index]
            if not min(stop - stops[parts], high - stop) > SAME_ANCHOR * cell_width(wanted, count, stop):
                continue
        # Two close anchors make a small cell, which its neighbours have to grow from.
        wanted[count, 0], wanted[count, 1], wanted[count, 2] = stops[parts], stop, stop - stops[parts]
        count, parts = count + 1, parts + 1
        stops[parts] = stop

    room, total = np.empty(parts), 0
    for part in range(parts):
        room[part] = _march(wanted, count, stops[part], stops[part + 1], 1.0, room[:0])
        total += math.ceil(room[part] - 0.1)
    edges, first = np.full(total + 1, low), 0
    for part in range(parts):
        cells = math.ceil(room[part] - 0.1)
        inner = edges[first + 1 : first + cells]
        _march(wanted, count, stops[part], stops[part + 1], room[part] / cells, inner)
        first += cells
        edges[first] = stops[part + 1]
    return edges


@kernel
def subdivide(edges: Floats, parts: int) -> Floats:
    """Split each cell along a monotone cubic, so that the spacing has no jumps."""
    cells = len(edges) - 1
    nodes = np.empty(cells * parts + 1)
    slope = edges[1] - edges[0]
    for cell in range(cells):
        width = edges[cell + 1] - edges[cell]
        following = edges[cell + 2] - edges[cell + 1] if cell + 1 < cells else width
        end_slope = 2.0 * width * following / (width + following)
        square, cube = 3.0 * width - 2.0 * slope - end_slope, slope + end_slope - 2.0 * width
        for part in range(parts):
            along = part / parts
            nodes[cell * parts + part] = edges[cell] + along * (slope + along * (square + along * cube))
        slope = end_slope
    nodes[-1] = edges[-1]
    return nodes


@kernel
def subdivide_smoothly(edges: Floats, parts: int) -> Floats:
    """Split each cell along the cubic B-spline of the edges. It misses the inner edges, but its bend has no jumps.

    A kink between nodes that lies beside such a jump leaves an error that no extrapolation follows.
    """
    cells = len(edges) - 1
    nodes = np.empty(cells * parts + 1)
    for cell in range(cells):
        width = edges[cell + 1] - edges[cell]
        left = edges[cell] - edges[cell - 1] - width if cell else 0.0
        right = edges[cell + 2] - edges[cell + 1] - width if cell + 1 < cells else 0.0
        for part in range(parts):
            along = part / parts
            bend = (right * along**3 - left * (1.0 - along) ** 3) / 6.0
            nodes[cell * parts + part] = edges[cell] + along * width + bend
    nodes[-1] = edges[-1]
    return nodes


@inline_kernel
def interpolate(nodes: Floats, values: Floats, places: Floats) -> Floats:
    """For each row of `values`, Newton's polynomial through the nearest nodes, and a constant past the ends."""
    size = len(nodes)
    differences, found = np.zeros((STENCIL, size)), np.empty((len(values), len(places)))
    for row in range(len(values)):
        for node in range(size):
            differences[0, node] = values[row, node]
        for order in range(1, STENCIL):
            own, left, right = differences[order], differences[order - 1], differences[order - 1, 1:]
            ahead = nodes[order:]
            for node in range(size - order):
                own[node] = (right[node] - left[node]) / (ahead[node] - nodes[node])
        cell = 0
        for index in range(len(places)):
            place = min(max(places[index], nodes[0]), nodes[-1])
            while nodes[cell + 1] < place:
                cell += 1
            while nodes[cell] > place:
                cell -= 1
            first = max(min(cell + 1 - STENCIL // 2, size - STENCIL), 0)
            total = 0.0
            for order in range(STENCIL - 1, -1, -1):  # a fixed count unrolls; on too few nodes, high orders are zero
                total = differences[order, first] + (place - nodes[min(first + order, size - 1)]) * total
            found[row, index] = total
    return found


@kernel
def share_inside(nodes: Floats, node: int, lower: float, upper: float) -> float:
    """How much of the stretch that is nearest to a node lies between two levels."""
    left = 0.5 * (nodes[max(node - 1, 0)] + nodes[node])
    right = 0.5 * (nodes[min(node + 1, len(nodes) - 1)] + nodes[node])
    if left == right:
        return 1.0 if lower < left <= upper else 0.0
    return float(max(min(right, upper) - max(left, lower), 0.0) / (right - left))
