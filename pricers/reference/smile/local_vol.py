"""A local vol from a table, by Heun's scheme in Lamperti's coordinate y, the integral of d(log spot) / vol.

There the noise is exactly a Brownian motion's, and the drift is (r - q) / vol - vol / 2 - slope / 2, with the slope of
the vol in the log spot. With the share as numeraire, vol / 2 is added instead. The scheme's weak order is two where the
vol is smooth. At a kink the drift jumps, and the order is 3/2.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pricers.models.local_vol import LocalVol
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import inline_kernel, kernel, vector_kernel
from pricers.reference.smile.scheme import Run, Scheme
from pricers.reference.streams import Singles

_INSTANT = 1e-9  # years
_CELLS_A_DEVIATION, _FEWEST_CELLS, _MOST_CELLS = 1024, 2**10, 2**16


class _Nodes(NamedTuple):
    """Of one slice, with one more on each side, where the vol is flat."""

    logs: Floats
    places: Floats  # y
    vols: Floats
    slopes: Floats  # from each node to the next


class _Line(NamedTuple):
    """Values on an even grid. They are joined by straight lines, which carry on past its ends."""

    first: float
    per_cell: float
    values: Floats

    def at(self, points: Floats) -> Floats:
        return _read_all(*self, np.ascontiguousarray(points).ravel()).reshape(points.shape)


class _Tables(NamedTuple):
    places: _Line  # by log spot
    logs: _Line  # by place
    drifts: Singles  # for each cell of `logs`, the means of 1 / vol, vol / 2 and slope / 2


class LocalVolScheme(Scheme):
    reads_spot = True
    seconds_a_step = 2e-9

    def __init__(self, model: LocalVol, spot: float, expiry: float) -> None:
        self.knots, self._expiry = tuple(each.end for each in model.slices[:-1]), expiry
        self._nodes = [_nodes_of(np.log(np.divide(each.spots, spot)), np.array(each.vols)) for each in model.slices]
        self._tables: dict[int, _Tables] = {}

    def steps_a_year(self, time: float, horizon: float, is_bridged: bool) -> float:
        """A kink's relative bias goes as the square of the drift's jump there, the paths' density and step^(3/2)."""
        logs, places, vols, slopes = self._nodes[self._slice(time)]
        distances = places[1:-1] - np.interp(0.0, logs, places)
        near = np.exp(-(distances**2) / (8.0 * horizon))  # twice as wide as the paths, which drift and drop too
        jumps = near * (0.5 * np.diff(slopes)) ** 2
        kinks = (10.0 * jumps.sum() / math.sqrt(horizon)) ** (2.0 / 3.0)
        return float(8.0 / horizon + max(kinks, jumps.max()) + 8.0 * (near * vols[1:-1] ** 2).max())

    def advance(
        self,
        run: Run,
        logs: Floats,
        states: Singles,
        noise: Singles,
        on_share: Integers,
        rows: Floats,
        spreads: Singles,
    ) -> None:
        places, line, drifts = self._tables_at(run.end)
        _advance(*line, drifts, *run[1:], places.at(logs), noise, on_share, rows)
        if len(spreads):
            spreads[:] = run.years[:, None]

    def to_bridge(self, time: float, logs: Floats) -> Floats:
        return self._tables_at(time).places.at(logs)

    def from_bridge(self, time: float, places: Floats) -> Floats:
        return self._tables_at(time).logs.at(places)

    def _slice(self, time: float) -> int:
        return bisect_left(self.knots, time - _INSTANT)

    def _tables_at(self, time: float) -> _Tables:
        if (index := self._slice(time)) not in self._tables:
            self._tables[index] = _tables_of(self._nodes[index], self._expiry)
        return self._tables[index]


def _nodes_of(logs: Floats, vols: Floats) -> _Nodes:
    margin = 0.05 * (logs[-1] - logs[0]) + 0.01
    logs, vols = np.r_[logs[0] - margin, logs, logs[-1] + margin], np.r_[vols[0], vols, vols[-1]]
    widths = np.diff(logs) / (vols[:-1] * exprel(np.diff(np.log(vols))))
    return _Nodes(logs, np.append(0.0, np.cumsum(widths)), vols, np.diff(vols) / np.diff(logs))


def _tables_of(nodes: _Nodes, expiry: float) -> _Tables:
    """From one node to the next, the vol is exponential in y."""
    cells = int(np.clip(_CELLS_A_DEVIATION * nodes.places[-1] / math.sqrt(expiry), _FEWEST_CELLS, _MOST_CELLS))
    places, width = np.linspace(0.0, nodes.places[-1], cells + 1, retstep=True)
    node = np.searchsorted(nodes.places[1:-1], places)
    past, vols, slopes = places - nodes.places[node], nodes.vols[node], nodes.slopes[node]
    logs, log_vols = nodes.logs[node] + vols * past * exprel(slopes * past), np.log(vols) + slopes * past
    mean_vols = np.diff(logs) / width
    drifts = np.column_stack((1.0 / mean_vols, 0.5 * mean_vols, 0.5 * np.diff(log_vols) / width))

    even, spacing = np.linspace(nodes.logs[0], nodes.logs[-1], cells + 1, retstep=True)
    inverse = _Line(float(even[0]), float(1.0 / spacing), np.interp(even, logs, places))
    return _Tables(inverse, _Line(0.0, float(1.0 / width), logs), drifts.astype(np.float32))


@inline_kernel
def _cell(position: float, cells: int) -> np.uint32:
    position = position if position > 0.0 else 0.0
    return np.uint32(np.int32(position if position < cells - 1.0 else cells - 1.0))


@inline_kernel
def _read(first: float, per_cell: float, values: Floats, point: float) -> float:
    position = (point - first) * per_cell
    cell = _cell(position, len(values) - 1)
    return float(values[cell] + (position - cell) * (values[cell + np.uint32(1)] - values[cell]))


@kernel
def _read_all(first: float, per_cell: float, values: Floats, points: Floats) -> Floats:
    found = np.empty(len(points))
    for index in range(len(points)):
        found[index] = _read(first, per_cell, values, points[index])
    return found


@vector_kernel
def _advance(
    first: float,
    per_cell: float,
    logs: Floats,
    table: Singles,
    years: Floats,
    carries: Floats,
    counts: Integers,
    places: Floats,
    noise: Singles,
    on_share: Integers,
    rows: Floats,
) -> None:
    """The drift at a step's predicted end serves as that at the next one's start, which keeps the order."""
    paths, drawn = len(places), 0
    drifts, cells = np.zeros(paths), np.empty(paths, np.uint32)
    for row in range(len(rows)):
        carry, tilted, ends = carries[row] / years[row], on_share[row], rows[row]
        is_as_before = row > 0 and tilted == on_share[row - 1] and abs(carry - carries[row - 1] / years[row - 1]) < 1e-9
        for step in range(drawn - (not is_as_before), drawn + counts[row]):
            length = years[row] / counts[row] if step >= drawn else 0.0  # a step of no length finds the first drift
            deviation, normals = math.sqrt(length), noise[max(step, drawn), 0]
            for lane in range(paths):
                moved = places[lane] + deviation * normals[lane]
                cells[lane] = _cell((moved + length * drifts[lane] - first) * per_cell, len(table))
                places[lane] = moved + 0.5 * length * drifts[lane]
            for lane in range(paths):
                cell, sign = cells[lane], 1.0 if lane < tilted else -1.0
                drifts[lane] = carry * table[cell, 0] + sign * table[cell, 1] - table[cell, 2]
                places[lane] += 0.5 * length * drifts[lane]
        for lane in range(paths):
            ends[lane] = _read(first, per_cell, logs, places[lane])
        drawn += counts[row]
