"""The path walker for every model: exact steps, a block of paths at a time.

With cash as numeraire a call can have no variance, and its mean can come from paths too rare to draw. So paths come
from a mixture of measures, each with the share as numeraire up to one of the dates, or never. The mixture's density
is a weighted sum of the martingale on those dates, and a spot on any of them is bounded once it is divided by that.
"""

from collections.abc import Hashable
from functools import partial

import numpy as np

from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.elementary import exp
from pricers.numerics.jit import kernel
from pricers.reference.paths import Paths
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES, Words, block_state, fill_normals, generator_of

_SPOTS_A_BLOCK = 2**20  # dates x paths, which bounds the memory
_FEWEST_PATHS = 8  # in a block
_DRAWS_A_CALL = 2**16  # enough to hide the cost of a call to the model
_LARGEST_LOG = 200.0  # of a martingale; a path that goes higher is scaled down, and its weight up


class Walker:
    """`mixture` has, for each step, the part of the paths that keep the share as numeraire up to its end."""

    most_paths = 2**13  # in a block

    def __init__(self, spot: float, steps: PathSteps, mixture: Floats) -> None:
        self._spot, self._steps, self._mixture = spot, steps, mixture
        self._on_cash = max(1.0 - float(mixture.sum()), 0.0)
        fitting = 2 ** (_SPOTS_A_BLOCK // len(mixture)).bit_length() // 2
        self.block = min(max(fitting, _FEWEST_PATHS), self.most_paths)  # a power of two, so it divides a segment
        self._room = np.empty(len(mixture) * self.block)
        self._levels: dict[Hashable, tuple[Floats, Floats]] = {}
        self._batches: list[tuple[float, Integers]] = []  # steps of one length, whose jumps are drawn together
        for years in np.unique(steps.years[~steps.is_drop]).tolist() if steps.model else ():
            alike, size = np.flatnonzero(steps.years == years), _DRAWS_A_CALL // self.block
            self._batches += [(years, alike[first : first + size]) for first in range(0, len(alike), size)]

    def walk(self, key: Words, block: int, count: int) -> tuple[Paths, Floats]:
        """`count` paths of the gross spot, good until the next call, and their weights. Only the arguments count."""
        steps, generator = self._steps, generator_of(key, block)
        on_share = self._on_share(generator, count)
        log_spots = self._room[: len(steps.times) * count].reshape(-1, count)
        if steps.model and steps.share_model:
            log_spots[steps.is_drop] = 0.0
            for years, batch in self._batches:
                tilted = int(on_share[batch].sum())
                share_jumps = steps.share_model.draw(generator, years, tilted)
                cash_jumps = steps.model.draw(generator, years, len(batch) * count - tilted)
                _place_jumps(log_spots, batch, on_share, share_jumps, cash_jumps)
        moments = steps.deviations, steps.drift, steps.watched
        extremes = _walk(block_state(key, block), *moments, on_share, steps.model is not None, log_spots)
        log_scale, weights = self._weighed(log_spots)
        bridge_generator = partial(generator_of, ~key, block)
        seen = extremes if steps.sees_every_step else None
        return Paths(self._spot, steps, log_spots, seen, bridge_generator, log_scale, self._levels), weights

    def shocks(self, key: Words, block: int, count: int) -> Floats:
        """The diffusion's part in each step of those paths. With cash as numeraire it would have a mean of zero."""
        steps, rows = self._steps, np.empty((len(self._mixture), count))
        on_share = self._on_share(generator_of(key, block), count)
        _walk(block_state(key, block), steps.deviations, np.zeros(len(rows)), 0, on_share, False, rows)
        rows[1:] -= rows[:-1]
        return rows

    def _weighed(self, log_spots: Floats) -> tuple[Floats, Floats]:
        return weigh(log_spots, self._steps.log_forwards, self._mixture, self._on_cash)

    def _on_share(self, generator: np.random.Generator, count: int) -> Integers:
        """On each step, the first so many paths have the share as numeraire."""
        switches = generator.multinomial(count, np.append(self._mixture, self._on_cash))[:-1]
        return np.cumsum(switches[::-1])[::-1].copy()


@kernel
def _place_jumps(rows: Floats, batch: Integers, on_share: Integers, share_jumps: Floats, cash_jumps: Floats) -> None:
    for step in batch:
        tilted, plain = rows[step, : on_share[step]], rows[step, on_share[step] :]
        for path in range(len(tilted)):
            tilted[path] = share_jumps[path]
        for path in range(len(plain)):
            plain[path] = cash_jumps[path]
        share_jumps, cash_jumps = share_jumps[len(tilted) :], cash_jumps[len(plain) :]


@kernel
def _walk(
    state: Words, deviations: Floats, drift: Floats, watched: int, on_share: Integers, jumps: bool, rows: Floats
) -> Floats:
    """Fill `rows` with the log spots, and return their extremes. With `jumps`, it holds each step's on entry."""
    extremes, normals, used = np.empty((2, rows.shape[1])), np.zeros(LANES, np.float32), LANES
    extremes[0], extremes[1] = np.inf, -np.inf
    for first in range(0, rows.shape[1], LANES):
        lanes = min(LANES, rows.shape[1] - first)
        noise, least, most = np.zeros(lanes), extremes[0, first:], extremes[1, first:]
        for step in range(len(rows)):
            row, deviation, centre, tilted = rows[step, first:], deviations[step], drift[step], on_share[step] - first
            if deviation:
                if used + lanes > LANES:  # a narrow block takes several steps from one fill
                    fill_normals(state, normals)
                    used = 0
                fresh, used = normals[used:], used + lanes
                for lane in range(lanes):
                    noise[lane] += deviation * fresh[lane]
                for lane in range(min(lanes, tilted)):
                    noise[lane] += deviation * deviation
            for lane in range(lanes if jumps else 0):
                noise[lane] += row[lane]
            if step >= watched:
                row[:lanes] = noise + centre
                continue
            for lane in range(lanes):
                position, low, high = noise[lane] + centre, least[lane], most[lane]
                row[lane] = position
                least[lane] = position if position < low else low
                most[lane] = position if position > high else high
    return extremes


@kernel
def weigh(log_spots: Floats, log_forwards: Floats, mixture: Floats, on_cash: float) -> tuple[Floats, Floats]:
    """Each path's log scale, and one over the mixture's density on that scale.

    A path that is scaled down has a weight under exp(-200) either way, so cash counts for nothing on it.
    """
    log_scale, density = np.zeros(log_spots.shape[1]), np.full(log_spots.shape[1], on_cash)
    for step in np.flatnonzero(mixture):
        row, highest = log_spots[step], log_forwards[step] + _LARGEST_LOG
        for path in range(len(row)):
            excess, so_far = row[path] - highest, log_scale[path]
            log_scale[path] = excess if excess > so_far else so_far
    for step in np.flatnonzero(mixture):
        row, part, log_forward = log_spots[step], mixture[step], log_forwards[step]
        for path in range(len(row)):
            density[path] += part * exp(row[path] - log_scale[path] - log_forward)
    return log_scale, 1.0 / density
