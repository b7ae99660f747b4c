"""Paths with their derivatives in the vol and the rate, and the furthest that each gets past a set of levels."""

import math
from typing import Literal

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import exp
from pricers.numerics.jit import inline_kernel, kernel
from pricers.reference.dates import Flags
from pricers.reference.greeks.plans import BLOCKS
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES, Singles, Words, block_state, fill_normals, lane_rows

# The last two are even mixtures of measures, with the share as numeraire up to one of several dates or none.
# The likelihood ratio then holds down an extreme whose mean comes from paths too rare to draw.
Measure = Literal["cash", "share", "maximum", "minimum"]

SWITCH_VARIANCE = 0.25  # between a mixture's dates, when nothing jumps
_SLAB = 16  # steps whose jumps are held at once

# Columns of the table of steps. SWING and LEAN are the derivatives of DEVIATION and MEAN in the vol. A path is
# tilted on a step if its choice is at least TILT_FROM. GROWTH is the log forward on a mixture's dates, else NaN.
_TIME, _MEAN, _DEVIATION, _SWING, _LEAN, _TILT_FROM, _GROWTH, _BRIDGED = range(8)
# Rows of a block. A point is three rows: a log price, and its derivatives in the vol and the rate.
_END, _START, _PEAK, _DENSITY, _CHOICE, _ROWS = 0, 3, 6, 9, 10, 11
_Room = tuple[Singles, Floats, Floats]


class Walk:
    """Paths under one measure, less the diffusion up to the end of step `smoothed`, which estimators integrate exactly.

    Where that would leave nothing to simulate, the paths keep half of its variance. At -1 they keep it all.
    """

    def __init__(self, steps: PathSteps, measure: Measure, smoothed: int, key: Words) -> None:
        self.steps, self.smoothed = steps, smoothed
        self._state, self._generator = block_state(key, 0), np.random.default_rng([*key.tolist(), 1])
        head, variances = slice(smoothed + 1), steps.deviations**2
        kept = np.ones(len(variances))
        kept[head] = 0.0 if steps.model or variances[smoothed + 1 : steps.watched].any() else 0.5
        self.left_variance = float((1.0 - kept) @ variances)
        self.left_vol_integral = float((1.0 - kept) @ steps.vol_integrals)

        lean = 1.0 if measure == "share" else -1.0
        means = np.diff(steps.drift, prepend=0.0) + (variances if measure == "share" else 0.0)
        swings = np.sqrt(kept) * steps.vol_integrals / np.where(variances > 0.0, steps.deviations, 1.0)
        self.swing, self.lean = math.sqrt(swings @ swings), float(steps.vol_integrals.sum())
        self.variance = np.cumsum(kept * variances)
        switches = self._switches(measure)
        self.measures = 1 + int(switches.sum())
        tilt_from = (1 + np.cumsum(switches) - switches) / self.measures
        growth = np.where(switches, steps.log_forwards - 0.5 * (steps.variance - self.variance), np.nan)
        bridged = np.arange(len(kept)) < steps.bridged
        moves = means, np.sqrt(kept * variances), swings, lean * steps.vol_integrals
        self._table: Floats = np.column_stack((steps.times, *moves, tilt_from, growth, bridged)).astype(float)

        self._model = steps.share_model if measure == "share" else steps.model
        self._tilted = steps.share_model if self.measures > 1 else None
        self._tracks: dict[bytes, int] = {}
        self._track_table = np.zeros((0, 3, len(kept)))
        self._rows = lane_rows(BLOCKS * _ROWS).reshape(BLOCKS, _ROWS, LANES)
        self._normals = lane_rows(2).view(np.float32).reshape(4, LANES)
        self.records = np.zeros((0, 3, BLOCKS, LANES))

    def _switches(self, measure: Measure) -> Flags:
        numbers = np.arange(len(self.variance))
        crossings = np.diff(np.floor(self.variance / SWITCH_VARIANCE), prepend=0.0) > 0.0
        wanted: Flags = (crossings | (self.steps.model is not None)) & (numbers >= self.smoothed)
        if measure == "maximum":
            wanted &= numbers < self.steps.watched
        else:
            wanted &= (numbers == self.smoothed) & (
                measure == "minimum"
            )  # a minimum is under the first spot that counts
        return wanted

    def track(self, side: float, offsets: Floats, counts_from: Floats | float = 0.0) -> int:
        """Have a row of `records` hold the point that is the greatest of side * log price + offset over the steps.

        A step counts if its offset is finite, and the path's choice is at least `counts_from`.
        """
        table = np.stack(np.broadcast_arrays(side, offsets, counts_from))
        if table.tobytes() not in self._tracks:
            self._tracks[table.tobytes()] = len(self._tracks)
            self._track_table = np.concatenate((self._track_table, table[None]))
        return self._tracks[table.tobytes()]

    def last_track(self) -> int:
        """The log price at the expiry."""
        return self.track(1.0, np.append(np.full(len(self.variance) - 1, -np.inf), 0.0))

    def record(self, track: int) -> Floats:
        """The points of a track, with a column for each path that a chunk can hold."""
        points: Floats = self.records[track].reshape(3, -1)
        return points

    def weights(self, paths: int) -> Floats:
        """A mixture's likelihood ratios."""
        return self.measures / self._rows[:, _DENSITY].ravel()[:paths]

    def draw(self, choices: Floats) -> None:
        """Draw a chunk. `choices` has a uniform number for each of its paths."""
        if len(self.records) < len(self._tracks):
            self.records = lane_rows(len(self._tracks) * 3 * BLOCKS).reshape(-1, 3, BLOCKS, LANES)
        rows = self._rows[: len(choices) // LANES]
        rows[:, _CHOICE] = choices.reshape(-1, LANES)
        count = len(self._table)
        for first in range(0, count, _SLAB if self._model else count):
            stop = min(first + _SLAB, count) if self._model else count
            jumps = self._jumps(choices, first, stop).reshape(-1, len(rows), LANES)
            _walk(self._state, self._table, first, stop, jumps, self._track_table, (self._normals, rows, self.records))

    def _jumps(self, choices: Floats, first: int, stop: int) -> Floats:
        if self._model is None:
            return np.zeros((0, len(choices)))
        jumps = np.empty((stop - first, len(choices)))
        slab = zip(jumps, self.steps.years[first:stop].tolist(), self._table[first:stop, _TILT_FROM], strict=True)
        for row, years, tilt_from in slab:
            if self._tilted is None or not years:
                row[:] = self._model.draw(self._generator, years, len(row)) if years else 0.0
                continue
            for model, lanes in (self._model, choices < tilt_from), (self._tilted, choices >= tilt_from):
                if len(indices := np.flatnonzero(lanes)):
                    row[indices] = model.draw(self._generator, years, len(indices))
        return jumps


@kernel
def _walk(state: Words, table: Floats, first: int, stop: int, jumps: Floats, tracks: Floats, room: _Room) -> None:
    """Take each block of paths through the steps from `first` to `stop`."""
    normals, rows, records = room
    moves, across, along = normals[0], normals[1], normals[2]
    for block in range(len(rows)):
        here = rows[block]
        if first == 0:
            for lane in range(LANES):
                here[_END, lane], here[_END + 1, lane], here[_END + 2, lane], here[_DENSITY, lane] = 0.0, 0.0, 0.0, 1.0
            for track in range(len(tracks)):
                for lane in range(LANES):
                    records[track, 0, block, lane] = -np.inf
        for step in range(first, stop):
            time, mean, deviation = table[step, _TIME], table[step, _MEAN], table[step, _DEVIATION]
            swing, lean, bridged = table[step, _SWING], table[step, _LEAN], table[step, _BRIDGED] > 0.0
            tilt_from, growth = table[step, _TILT_FROM], table[step, _GROWTH]
            fill_normals(state, moves)
            if bridged:
                fill_normals(state, across)
                fill_normals(state, along)
                for row in range(3):
                    for lane in range(LANES):
                        here[_START + row, lane] = here[_END + row, lane]
            for lane in range(LANES):
                normal = moves[lane] + (deviation if here[_CHOICE, lane] >= tilt_from else 0.0)
                here[_END, lane] += mean + deviation * normal
                here[_END + 1, lane] += lean + swing * normal
                here[_END + 2, lane] = time
            if len(jumps):
                for lane in range(LANES):
                    here[_END, lane] += jumps[step - first, block, lane]
            if not math.isnan(growth):
                for lane in range(LANES):
                    here[_DENSITY, lane] += exp(here[_END, lane] - growth)
            for track in range(len(tracks)):
                side, offset, counts_from = tracks[track, 0, step], tracks[track, 1, step], tracks[track, 2, step]
                if offset == -np.inf:
                    continue
                if bridged:
                    _bridge_peaks(here, side, deviation, swing, across, along)
                _keep_records(here, _PEAK if bridged else _END, side, offset, counts_from, records, track, block)


@inline_kernel
def _if_negative(value: float) -> np.int64:
    """A mask: all ones or all zeros."""
    return np.float64(value).view(np.int64) >> 63


@inline_kernel
def _either(mask: np.int64, chosen: float, other: float) -> float:
    """By bits. The compiler turns a plain choice into a masked store, which is several times slower."""
    bits, other_bits = np.float64(chosen).view(np.int64), np.float64(other).view(np.int64)
    return np.int64(other_bits ^ (mask & (bits ^ other_bits))).view(np.float64)


@kernel
def _keep_records(
    here: Floats, point: int, side: float, offset: float, counts_from: float, records: Floats, track: int, block: int
) -> None:
    """Where a point goes further than the record and counts, it becomes the record."""
    for lane in range(LANES):
        reached, so_far = side * here[point, lane] + offset, records[track, 0, block, lane]
        mask = _if_negative(so_far - reached) & ~_if_negative(here[_CHOICE, lane] - counts_from)
        records[track, 0, block, lane] = _either(mask, reached, so_far)
        records[track, 1, block, lane] = _either(mask, side * here[point + 1, lane], records[track, 1, block, lane])
        records[track, 2, block, lane] = _either(mask, side * here[point + 2, lane], records[track, 2, block, lane])


@kernel
def _bridge_peaks(here: Floats, side: float, deviation: float, swing: float, across: Singles, along: Singles) -> None:
    """The extreme of each Brownian bridge is its middle + side * sqrt(rise^2 + variance * chi-square(2)) / 2."""
    for lane in range(LANES):
        chi_square = np.float64(across[lane]) ** 2 + np.float64(along[lane]) ** 2
        rise = here[_END, lane] - here[_START, lane]
        root = math.sqrt(rise * rise + deviation * deviation * chi_square)
        inverse = side / root if root > 0.0 else 0.0
        late = 0.5 + 0.5 * rise * inverse  # how much the end counts, against the start
        here[_PEAK, lane] = here[_START, lane] + 0.5 * (rise + side * root)
        by_vol = here[_START + 1, lane] + late * (here[_END + 1, lane] - here[_START + 1, lane])
        here[_PEAK + 1, lane] = by_vol + 0.5 * deviation * swing * chi_square * inverse
        here[_PEAK + 2, lane] = here[_START + 2, lane] + late * (here[_END + 2, lane] - here[_START + 2, lane])
