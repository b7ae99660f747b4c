"""A mesh that is graded towards the barriers, and the pricing equation's operator on it, as a full matrix.

Under jumps a value leaves a barrier as a fractional power of the distance, or with a jump, and an even mesh would
converge slowly. The value is taken as a parabola on each cell, and the density is integrated against those.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pricers.engines.pde.jumps.measure import Measure
from pricers.numerics.arrays import Floats

_LAYER = 0.02  # of the spot's distance from a barrier: within this, cells grow as the root of their distance
_FAR = 0.12  # a cell that is this small a part of its distance from a node takes Gauss's rule
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Grading:
    """Nodes are evenly spaced in a stretched log. Every level has nodes on the barriers and the payoff's breaks."""

    def __init__(self, low: float, high: float, barriers: list[float], breaks: list[float], deviation: float) -> None:
        self._barriers = [(log, _LAYER * min(max(abs(log), 1e-5 * deviation), deviation)) for log in barriers]
        self._centres, self._width = [0.0, *breaks], 0.7 * deviation
        self._pull = (2.0 if barriers else 7.0) / len(self._centres)
        self._anchors = np.array([low, *sorted({it for it in barriers + breaks if low < it < high}), high])
        self._marks = self._stretched(self._anchors)
        self._cells = np.ceil(np.diff(self._marks) * min(1.0, 90.0 / np.ptp(self._marks))).astype(int)
        self._cells *= max(round(56 / self._cells.sum()), 1)
        self.cells = int(self._cells.sum())

    def _stretched(self, logs: Floats) -> Floats:
        total = self._pull * np.sum([np.arcsinh((logs - it) / self._width) for it in self._centres], axis=0)
        for barrier, layer in self._barriers:
            roots = np.sqrt(np.abs(logs - barrier) / layer)
            total += 2.0 / math.sqrt(len(self._barriers)) * np.sign(logs - barrier) * np.arcsinh(roots)
        return np.asarray(total)

    def nodes(self, level: int) -> Floats:
        counts = self._cells << level
        pieces = zip(pairwise(self._marks), counts, strict=True)
        marks = np.concatenate([np.linspace(*ends, count, endpoint=False) for ends, count in pieces])
        nodes, widths = np.repeat(self._anchors[:-1], counts), np.repeat(np.diff(self._anchors), counts)
        for _ in range(56):
            widths *= 0.5
            nodes += widths * (self._stretched(nodes + widths) < marks)
        nodes[counts.cumsum() - counts] = self._anchors[:-1]
        return np.append(nodes, self._anchors[-1])


class Operator:
    """Past the mesh's ends the value is constant or, below it and if `below_in_shares`, in proportion to the spot."""

    def __init__(self, measure: Measure, logs: Floats, below_in_shares: bool = False) -> None:
        self.logs, self._convexity = logs, measure.convexity
        cells, inner = np.diff(logs), logs[1:-1]
        lower, upper, self._bubbles = _cell_integrals(measure, logs)
        self._rates = np.pad(lower, ((0, 0), (0, 1))) + np.pad(upper, ((0, 0), (1, 0)))
        leaving = -measure.primitives(-1.0, inner - logs[0])[0]
        self._rates[:, 0] += measure.grown_falls(inner - logs[0]) if below_in_shares else leaving
        self._losses = leaving - measure.grown_falls(inner - logs[0]) if below_in_shares else 0.0 * leaving
        self._rates[:, -1] -= measure.primitives(1.0, logs[-1] - inner)[0]
        # Jumps within the two cells beside a node are a diffusion, and the drift takes off the mean of the others.
        falls, rises = measure.primitives(-1.0, cells[:-1]), measure.primitives(1.0, cells[1:])
        self._variances, self._drifts = falls[2] + rises[2], rises[1] - falls[1]
        below, above = 2.0 / (cells[:-1] + cells[1:]) / np.array([cells[:-1], cells[1:]])
        self._second = np.array([below, -below - above, above])

    def matrix(self, first: int, last: int, carry: float, variance: float) -> Floats:
        """The rows of the nodes between these two, with no discount. No difference reaches past either of them."""
        nodes, rows, own = np.arange(first + 1, last), np.arange(last - first - 1), slice(first, last - 1)
        matrix, bubbles = self._rates[own].copy(), self._bubbles[own, first:last]
        # A cell's bend is the mean of those at its ends, but beside a barrier that of its inner end.
        bends = -0.5 * (bubbles[:, :-1] + bubbles[:, 1:])
        bends[:, 0] -= 0.5 * bubbles[:, 0]
        bends[:, -1] -= 0.5 * bubbles[:, -1]
        bends[rows, rows] += 0.5 * (variance + self._variances[own])
        for offset, weights in enumerate(self._second[:, own]):
            matrix[:, first + offset : last - 1 + offset] += bends * weights

        # The slope is a cubic's that leans the way of the drift, which may be all that moves a path between jumps.
        drifts = carry - 0.5 * variance - self._convexity + self._drifts[own]
        leaning = nodes + np.where(drifts > 0.0, 2, -2)
        is_cubic = (first <= leaning) & (leaning <= last)
        others = np.array([nodes - 1, nodes + 1, np.where(is_cubic, leaning, nodes)])
        gaps = self.logs[others] - self.logs[nodes]
        inverses = np.divide(1.0, gaps, out=np.zeros_like(gaps), where=gaps != 0.0)
        for at in range(3):
            spreads = (1.0 - gaps[at] * inverses[at - 1]) * (1.0 - gaps[at] * inverses[at - 2])
            matrix[rows, others[at]] += drifts * inverses[at] / spreads
        matrix[rows, nodes] = 0.0
        matrix[rows, nodes] = -matrix.sum(axis=1) - self._losses[own]
        return matrix


def _cell_integrals(measure: Measure, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """From each inner node over each cell not beside it: the density times the cell's two hats, and its bubble."""
    cells, starts = np.diff(logs), logs[:-1] - logs[1:-1, None]
    lower, upper, bubbles = np.zeros((3, *starts.shape))
    for part, weight in zip(0.5 * (1.0 + _POINTS), 0.5 * _WEIGHTS, strict=True):
        masses = measure.density(starts + part * cells) * (weight * cells)
        lower += (1.0 - part) * masses
        upper += part * masses
        bubbles += 0.5 * part * (1.0 - part) * cells**2 * masses
    stops = logs[1:] - logs[1:-1, None]
    distances = np.maximum(starts, -stops)
    is_near: NDArray[np.bool_] = cells > np.minimum(_FAR * distances, measure.peak_width)
    for side, inward, outward in (-1.0, upper, lower), (1.0, lower, upper):
        rows, columns = np.nonzero(is_near & (distances > 0.0) & (side * starts > 0.0))
        near, width = distances[rows, columns], cells[columns]
        far = near + width
        mass, mean, square = measure.primitives(side, far) - measure.primitives(side, near)
        inward[rows, columns], outward[rows, columns] = (far * mass - mean) / width, (mean - near * mass) / width
        bubbles[rows, columns] = 0.5 * ((near + far) * mean - square - near * far * mass)
    for integrals in lower, upper, bubbles:
        integrals[distances <= 0.0] = 0.0
    return lower, upper, bubbles
