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
from pricers.numerics.panels.meshes import FINEST, ORDER, REACH, TO_CHEBYSHEV, graded_edges, nodes_of, uniform_ratio
from pricers.numerics.panels.toeplitz import convolve_uniform, no_band

END, CASH, SHARES, SOURCE = range(4)
NO_SOURCE = -1.0


def line(cash: float = 0.0, shares: float = 0.0) -> Floats:
    return np.array([[math.inf, cash, shares, NO_SOURCE]])


def before_drop(places: Floats, drop: float) -> Floats:
    """The places that a cash drop, as a share of the forward, takes to these."""
    return np.asarray(np.logaddexp(places, math.log(drop)))


@kernel
def _after_drop(place: float, drop: float) -> float:
    """A spot that loses all of itself, but for rounding, keeps that rounding."""
    return place + math.log(max(-math.expm1(math.log(drop) - place), 1e-17)) if drop else place


@kernel
def _all_after_drop(places: Floats, drop: float) -> Floats:
    later = np.empty(len(places))
    for index in range(len(places)):
        later[index] = _after_drop(places[index], drop)
    return later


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
_MOST_HALVINGS, _MOST_HALVED = 30, 400  # rounds, and panels in one round: more than that are rough from rounding alone

# A continuation as kernels take it: the pieces, the edges and values of one mesh, the step's deviation, the level,
# and the drop before the step.
Integral = tuple[Floats, Floats, Floats, float, int, float]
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
    pieces, edges, values, deviation, level, drop = integral
    centre = np.full(1, _after_drop(place, drop) - 0.5 * deviation**2)
    return float(_mean_of_lines(pieces, centre, deviation)[0] + convolve(edges, values, centre, deviation, level)[0])


@kernel
def _toeplitz_means(values: Floats, offset: float, panels: int, width: float, deviation: float) -> Floats:
    return convolve_uniform(values, offset, panels, width, deviation, no_band())[0]


class Continuation:
    """The value of carrying on, as a function of the place before the step.

    It leaves out the last piece's line, so it is bounded, and it is zero past the place `end`.
    A drop bends the kinks out of shape. So before one, graded panels are halved until they fit to `resolution`.
    """

    def __init__(
        self, pieces: Floats, meshes: Sequence[Mesh], deviation: float, level: int, end: float, resolution: float
    ) -> None:
        self._pieces, self._meshes, self._level = pieces, meshes, level
        self._width = max([mesh.width for mesh in meshes], default=0.0)
        self.deviation, self.end, self._resolution, self._drop = deviation, end, resolution, 0.0
        self.integral: Integral = pieces, *_joined(meshes), deviation, level, 0.0

    def add_drop(self, drop: float, resolution: float) -> None:
        """It becomes a function of the place before this drop."""
        self._drop, self._resolution = self._drop + drop, resolution
        self.integral, self.end = (*self.integral[:-1], self._drop), float(np.logaddexp(self.end, math.log(drop)))

    def stretch(self, place: float) -> float:
        """The derivative of the place after the drop."""
        return math.exp(place - _after_drop(place, self._drop))

    def tabulated(self, start: float, end: float, may_overrun: bool, coming: float, grading: Grading) -> list[Mesh]:
        """Its values from `start` to `end`, on panels that are fit to integrate over a step of deviation `coming`."""
        finest, coarsest = sorted((self.deviation, coming))
        widest = uniform_ratio(self._level) * finest
        # The last width is kept where it can be, since equal widths give a Toeplitz product.
        keeps_width = widest / 3.0 <= self._width <= widest * (1.0 + 1e-6)
        longest = LONGEST_TOEPLITZ if keeps_width or coarsest < 1.001 * finest else LONGEST_UNIFORM
        if self._drop or end - start > longest * finest:
            return [self._graded(start, end, grading, self._level)]
        width = self._width if keeps_width else widest
        count = math.floor((end - start) / width) + may_overrun
        edges = start + width * np.arange(count + 1.0)
        whole = [self.on(edges, width)] if count else []
        return whole if may_overrun or edges[-1] >= end else [*whole, self.on(np.array([edges[-1], end]), 0.0)]

    def sampled(self, start: float, end: float, grading: Grading) -> Mesh:
        """Its values on the cheapest panels that show its shape. They may run past `end`."""
        if self._drop or end - start > _LONGEST_SAMPLED * self.deviation * (8.0 if self._width else 1.0):
            return self._graded(start, end, grading, 0)
        return self.tabulated(start, end, True, self.deviation, grading)[0]

    def _graded(self, start: float, end: float, grading: Grading, level: int) -> Mesh:
        origin, kinks = grading()
        reach = (REACH + kinks[:, 1]) * kinks[:, 1]
        near = kinks[(start - reach < kinks[:, 0]) & (kinks[:, 0] < end + reach)]
        edges = graded_edges(start, end, origin, 1.0, near, level)
        if self._drop:  # just above the drop, the place after it runs off as a logarithm
            rungs = math.log(self._drop) + 2.0 ** np.arange(-30.0, 0.0)
            edges = np.union1d(edges, rungs[(start + FINEST < rungs) & (rungs < end - FINEST)])
        mesh = self.on(edges, 0.0)
        return self._halved(mesh) if self._resolution < math.inf else mesh

    def _halved(self, mesh: Mesh) -> Mesh:
        edges, values = mesh.edges, mesh.values.reshape(-1, ORDER)
        for _ in range(_MOST_HALVINGS):
            widths, sizes = np.diff(edges), 1.0 + np.abs(edges[1:])
            # The rounding in a node's place, and in a value that grows with the spot.
            rounding = 1e-14 * (sizes * np.ptp(values, axis=1) / np.maximum(widths, 1e-300) + np.abs(values[:, 0]))
            misfits = np.abs(values @ TO_CHEBYSHEV[-2:].T).sum(axis=1)
            rough = np.flatnonzero((misfits > self._resolution + rounding) & (widths > 4.0 * FINEST * sizes))
            if not 0 < len(rough) <= _MOST_HALVED:
                break
            edges = np.insert(edges, rough + 1, edges[rough] + 0.5 * widths[rough])
            values = np.insert(values, rough, 0.0, axis=0)
            new = ((rough + np.arange(len(rough)))[:, None] + [0, 1]).ravel()
            values[new] = self._at(nodes_of(edges).reshape(-1, ORDER)[new].ravel()).reshape(-1, ORDER)
        return Mesh(edges, values.ravel(), 0.0)

    def _at(self, places: Floats) -> Floats:
        pieces, edges, values, deviation, level, drop = self.integral
        centres = _all_after_drop(places, drop) - 0.5 * deviation**2
        return _mean_of_lines(pieces, centres, deviation) + convolve(edges, values, centres, deviation, level)

    def on(self, edges: Floats, width: float) -> Mesh:
        """Its values on these panels. `width` is zero unless they are uniform."""
        if self._drop:
            return Mesh(edges, self._at(nodes_of(edges)), 0.0)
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
        pieces, edges, values, deviation, level, drop = self.integral
        centre, work = _after_drop(place, drop) - 0.5 * deviation**2, workspace(edges, level)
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
        (first, second), stretch = derivatives, self.stretch(place)
        return np.array([stretch * first, stretch**2 * second + (stretch - stretch**2) * first])


def _joined(meshes: Sequence[Mesh]) -> tuple[Floats, Floats]:
    """One mesh, with a panel of zeros across each gap."""
    if len(meshes) < 2:
        return meshes[0][:2] if meshes else (np.zeros(1), np.zeros(0))
    values = np.concatenate([part for mesh in meshes for part in (np.zeros(ORDER), mesh.values)])
    return np.concatenate([mesh.edges for mesh in meshes]), values[ORDER:]
