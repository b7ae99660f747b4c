"""Meshes of Gauss-Legendre panels. A function on one is its values at the nodes, panel after panel.

A uniform mesh is just fine enough to integrate against Gaussians of a known deviation. A graded mesh is fine
enough to interpolate, so it can meet a Gaussian of any deviation, down to none.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

ORDER = 16
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
NODES = 0.5 * (_ROOTS + 1.0)  # on [0, 1]
WEIGHTS = 0.5 * _WEIGHTS
TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(_ROOTS, ORDER - 1)))

REACH = 8.3  # deviations; a Gaussian has 1e-16 of its mass further out
NO_DEVIATION = 1e-30  # stands for zero, so that a step with no vol needs no formulae of its own
# Relative to its position. A narrower panel's nodes are blurred by rounding, which interpolation amplifies.
FINEST = 1e-11
_WIDEST_GRADED = 4.0  # in log price: exp(x) has to be smooth on a panel too


@kernel
def resolvable_deviations(variances: Floats, offset: float) -> Floats:
    """Each step's deviation, or none where no mesh could resolve it. `offset` is how far the mesh may lie from 0."""
    total = 0.0
    for step in range(len(variances)):
        total += variances[step]
    deviations, least = np.empty(len(variances)), 10.0 * FINEST * (math.sqrt(total) + total + offset)
    for step in range(len(variances)):
        deviation = math.sqrt(variances[step])
        deviations[step] = deviation if deviation > least else NO_DEVIATION
    return deviations


@kernel
def uniform_ratio(level: int) -> float:
    """A uniform panel's width in step deviations. Each level cuts the error about a thousand times."""
    return 5.6 / 1.25**level


@kernel
def suits_uniform(span: float, deviation: float, steps: int) -> bool:
    """False for a step so much shorter than the rest that it would force its fine mesh on the whole span."""
    return span < deviation * max(1000.0, 320.0 * math.sqrt(steps))


@kernel
def uniform_edges(low: float, high: float, anchor: float, width: float) -> Floats:
    """Panels on the lattice through `anchor` that cover [low, high]."""
    first = math.floor((low - anchor) / width + 1e-9)
    last = max(math.ceil((high - anchor) / width - 1e-9), first + 1)
    edges = np.empty(last + 1 - first)
    for index in range(len(edges)):
        edges[index] = anchor + width * (first + index)
    return edges


@kernel
def count_below(edges: Floats, point: float) -> int:
    """`np.searchsorted`. Like NumPy's sorts and masks, that takes Numba far longer to compile than a loop."""
    low, high = 0, len(edges)
    while low < high:
        middle = (low + high) >> 1
        if edges[middle] < point:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def with_edge(edges: Floats, point: float) -> Floats:
    """The mesh with an edge at `point`, if that is inside a panel."""
    place = count_below(edges, point)
    if place == 0 or place == len(edges) or edges[place] == point:
        return edges
    split = np.empty(len(edges) + 1)
    for index in range(len(edges)):
        split[index + (index >= place)] = edges[index]
    split[place] = point
    return split


@kernel
def graded_edges(low: float, high: float, anchor: float, scale: float, features: Floats, level: int) -> Floats:
    """Panels on [low, high] for a function smooth at `scale`, except near each feature (centre, deviation).

    Cells are halved from a lattice through `anchor`. One date's cells then nest in the next one's, and
    interpolating again and again does not amplify errors.
    """
    ratio = 3.0 / (1 << level)
    largest = 2.0 ** math.floor(math.log2(min(3.0 * scale, _WIDEST_GRADED))) / (1 << level)
    smallest = FINEST * max(abs(low), abs(high), abs(anchor))
    first, last = math.floor((low - anchor) / largest), math.ceil((high - anchor) / largest)
    near, jumps = _near_and_jumps(features, smallest, ratio, largest)
    cells = [(largest * index, largest) for index in range(last, first - 2, -1)]
    edges, passed = [low], 0
    while cells:
        start, width = cells.pop()
        left, right = max(anchor + start, low), min(anchor + (start + width), high)
        if right <= edges[-1]:
            continue
        if width > 2.0 * smallest and _too_wide(left, right, width / ratio, near):
            cells.append((start + 0.5 * width, 0.5 * width))
            cells.append((start, 0.5 * width))
            continue
        while passed < len(jumps) and jumps[passed] < right + smallest:
            if edges[-1] + smallest < jumps[passed] < high - smallest:
                edges.append(jumps[passed])
            passed += 1
        if edges[-1] + smallest < right < high - smallest:
            edges.append(right)
    edges.append(high)
    return np.array(edges)


@kernel
def _near_and_jumps(features: Floats, smallest: float, ratio: float, largest: float) -> tuple[Floats, Floats]:
    """The features that need finer cells, and in order the centres of those so sharp that they become edges."""
    near, jumps = np.empty((len(features), 2)), np.empty(len(features))
    near_count = jump_count = 0
    for index in range(len(features)):
        centre, deviation = features[index, 0], features[index, 1]
        if deviation < smallest:
            jumps[jump_count] = centre
            jump_count += 1
        elif deviation * ratio < largest:
            near[near_count, 0], near[near_count, 1] = centre, deviation
            near_count += 1
    stride = jump_count
    while stride > 1:  # Shell's sort
        stride = stride // 3 + 1 if stride > 2 else 1
        for index in range(stride, jump_count):
            centre, place = jumps[index], index
            while place >= stride and jumps[place - stride] > centre:
                jumps[place] = jumps[place - stride]
                place -= stride
            jumps[place] = centre
    return near[:near_count], jumps[:jump_count]


@kernel
def _too_wide(left: float, right: float, resolved: float, features: Floats) -> bool:
    for index in range(len(features)):
        centre, deviation = features[index, 0], features[index, 1]
        reach = (REACH + deviation) * deviation  # the second term allows for a tilt by exp(x)
        if deviation < resolved and left <= centre + reach and right >= centre - reach:
            return True
    return False


@kernel
def smoothed_jumps(jumps: Floats, means: Floats, deviations: Floats) -> Floats:
    """Features now, from jumps in the function at the end of each step so far (a row each; infinite if none)."""
    features = np.empty((jumps.size, 2))
    count, shift, variance = 0, 0.0, 0.0
    for step in range(len(jumps) - 1, -1, -1):
        for side in range(jumps.shape[1]):
            jump = jumps[step, side]
            if math.isfinite(jump):
                features[count, 0], features[count, 1] = jump + shift, math.sqrt(variance)
                count += 1
        shift += means[step]
        variance += deviations[step] ** 2
    return features[:count]


@kernel
def nodes_of(edges: Floats) -> Floats:
    nodes = np.empty((len(edges) - 1) * ORDER)
    for panel in range(len(edges) - 1):
        for node in range(ORDER):
            nodes[panel * ORDER + node] = edges[panel] + (edges[panel + 1] - edges[panel]) * NODES[node]
    return nodes


@kernel
def integral(edges: Floats, values: Floats) -> float:
    total = 0.0
    for panel in range(len(edges) - 1):
        mean = 0.0
        for node in range(ORDER):
            mean += WEIGHTS[node] * values[panel * ORDER + node]
        total += mean * (edges[panel + 1] - edges[panel])
    return total
