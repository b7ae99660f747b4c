"""A state's value on one date, in pieces so that no panel holds a kink or a jump, and its mean over a Gaussian step.

The variable is the place: the log of the underlying over its forward. Values are present values. A line, which is
cash + shares x exp(place), then keeps its value over any step, and a step with no variance changes nothing.

The pieces are the rows of an array. Each runs from the end of the one before, up to and including its own `END`.
It is a line, which is integrated in closed form, plus the continuation of the state `SOURCE`, which needs panels.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.numerics.normal import ROOT_TWO_PI, normal_pdf
from pricers.numerics.panels.convolution import convolve, gaussian_below, rule_near, workspace
from pricers.numerics.panels.meshes import ORDER, REACH, graded_edges, nodes_of, uniform_ratio
from pricers.numerics.panels.toeplitz import convolve_uniform, no_band

END, CASH, SHARES, SOURCE = range(4)
NO_SOURCE = -1.0


def line(cash: float = 0.0, shares: float = 0.0) -> Floats:
    return np.array([[math.inf, cash, shares, NO_SOURCE]])


@kernel
def spliced(outside: Floats, start: float, end: float, inside: Floats) -> Floats:
    """The function that is `inside` from `start` to `end`, and `outside` elsewhere. Equal neighbours are joined."""
    pieces, count, reached = np.empty((2 * len(outside) + len(inside), 4)), 0, -math.inf
    for part in range(3):
        rows, limit = inside if part == 1 else outside, start if part == 0 else end if part == 1 else math.inf
        for row in range(len(rows)):
            if min(rows[row, END], limit) <= reached:
                continue
            reached, is_new = min(rows[row, END], limit), count == 0
            for column in range(CASH, 4):
                is_new = is_new or rows[row, column] != pieces[count - 1, column]
                pieces[count, column] = rows[row, column]
            count += is_new
            pieces[count - 1, END] = reached
    return pieces[:count]


# The longest uniform mesh, in step deviations: where Toeplitz products serve it, and where they do not.
LONGEST_TOEPLITZ, LONGEST_UNIFORM = 20_000.0, 600.0
_LONGEST_SAMPLED = 100.0  # where it is only searched; eight times as long with Toeplitz products

# A continuation as kernels take it: the pieces, the edges and values of one mesh, the step's deviation, the level.
Integral = tuple[Floats, Floats, Floats, float, int]
# The origin of a graded mesh's cells, and the later dates' kinks: where each is now, and how far it is smoothed.
Grading = Callable[[], tuple[float, Floats]]


class Mesh(NamedTuple):
    edges: Floats
    values: Floats
    width: float  # zero unless uniform


@kernel
def _mean_of_lines(pieces: Floats, centres: Floats, deviation: float) -> Floats:
    """The Gaussian means of the pieces' lines less the last line, as a sum of what ends with each piece."""
    means = np.zeros(len(centres))
    for row in range(len(pieces) - 1):
        end = pieces[row, END]
        cash, shares = pieces[row, CASH] - pieces[row + 1, CASH], pieces[row, SHARES] - pieces[row + 1, SHARES]
        if shares != 0.0:
            shares *= math.exp(end)
        for index in range(len(centres) if cash != 0.0 or shares != 0.0 else 0):
            if end - centres[index] > -REACH * deviation:
                below, tilted = gaussian_below(end - centres[index], deviation)
                means[index] += cash * below + shares * tilted
    return means


@kernel
def continuation_at(integral: Integral, place: float) -> float:
    pieces, edges, values, deviation, level = integral
    centre = np.full(1, place - 0.5 * deviation**2)
    return float(_mean_of_lines(pieces, centre, deviation)[0] + convolve(edges, values, centre, deviation, level)[0])


@kernel
def _toeplitz_means(values: Floats, offset: float, panels: int, width: float, deviation: float) -> Floats:
    return convolve_uniform(values, offset, panels, width, deviation, no_band())[0]


class Continuation:
    """The value of carrying on, as a function of the place before the step.

    It leaves out the last piece's line, so it is bounded, and it is zero past the place `end`.
    """

    def __init__(self, pieces: Floats, meshes: Sequence[Mesh], deviation: float, level: int, end: float) -> None:
        self._pieces, self._meshes, self._level = pieces, meshes, level
        self._width = max([mesh.width for mesh in meshes], default=0.0)
        self.deviation, self.end = deviation, end
        self.integral: Integral = pieces, *_joined(meshes), deviation, level

    def tabulated(self, start: float, end: float, may_overrun: bool, coming: float, grading: Grading) -> list[Mesh]:
        """Its values from `start` to `end`, on panels that are fit to integrate over a step of deviation `coming`."""
        finest, coarsest = sorted((self.deviation, coming))
        widest = uniform_ratio(self._level) * finest
        # The last width is kept where it can be, since equal widths give a Toeplitz product.
        keeps_width = widest / 3.0 <= self._width <= widest * (1.0 + 1e-6)
        longest = LONGEST_TOEPLITZ if keeps_width or coarsest < 1.001 * finest else LONGEST_UNIFORM
        if end - start > longest * finest:
            return [self._graded(start, end, grading, self._level)]
        width = self._width if keeps_width else widest
        count = math.floor((end - start) / width) + may_overrun
        edges = start + width * np.arange(count + 1.0)
        whole = [self._on(edges, width)] if count else []
        return whole if may_overrun or edges[-1] >= end else [*whole, self._on(np.array([edges[-1], end]), 0.0)]

    def sampled(self, start: float, end: float, grading: Grading) -> Mesh:
        """Its values on the cheapest panels that show its shape. They may run past `end`."""
        if end - start > _LONGEST_SAMPLED * self.deviation * (8.0 if self._width else 1.0):
            return self._graded(start, end, grading, 0)
        return self.tabulated(start, end, True, self.deviation, grading)[0]

    def _graded(self, start: float, end: float, grading: Grading, level: int) -> Mesh:
        origin, kinks = grading()
        reach = (REACH + kinks[:, 1]) * kinks[:, 1]
        near = kinks[(start - reach < kinks[:, 0]) & (kinks[:, 0] < end + reach)]
        return self._on(graded_edges(start, end, origin, 1.0, near, level), 0.0)

    def _on(self, edges: Floats, width: float) -> Mesh:
        deviation, mean = self.deviation, -0.5 * self.deviation**2
        centres = nodes_of(edges) + mean
        means = _mean_of_lines(self._pieces, centres, deviation)
        for mesh in self._meshes:
            if width and width == mesh.width:
                means += _toeplitz_means(mesh.values, edges[0] - mesh.edges[0] + mean, len(edges) - 1, width, deviation)
            else:
                means += convolve(mesh.edges, mesh.values, centres, deviation, self._level)
        return Mesh(edges, means, width)

    def derivatives(self, place: float) -> Floats:
        """The first two, from the same integral against the derivatives of the Gaussian."""
        pieces, edges, values, deviation, level = self.integral
        centre, work = place - 0.5 * deviation**2, workspace(edges, level)
        offsets, masses = work[:, : rule_near(edges, values, centre, deviation, level, np.bool_(False), work)]
        scores = offsets / deviation
        masses = masses * np.exp(-0.5 * scores**2) / (ROOT_TWO_PI * deviation)
        derivatives = np.array([masses @ scores / deviation, masses @ (scores**2 - 1.0) / deviation**2])
        ending = -np.diff(pieces[:, CASH : SHARES + 1], axis=0)
        for end, (cash, shares) in zip(pieces[:-1, END].tolist(), ending.tolist(), strict=True):
            if (cash or shares) and (z := (end - centre) / deviation) > -REACH:
                density, shares = normal_pdf(z) / deviation, shares and shares * math.exp(end)
                jump, tilted = (cash + shares) * density, shares * gaussian_below(end - centre, deviation)[1]
                derivatives += tilted - jump, tilted - jump * z / deviation - shares * density
        return derivatives


def _joined(meshes: Sequence[Mesh]) -> tuple[Floats, Floats]:
    """One mesh, with a panel of zeros across each gap."""
    if len(meshes) < 2:
        return meshes[0][:2] if meshes else (np.zeros(1), np.zeros(0))
    values = np.concatenate([part for mesh in meshes for part in (np.zeros(ORDER), mesh.values)])
    return np.concatenate([mesh.edges for mesh in meshes]), values[ORDER:]
