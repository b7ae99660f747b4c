"""A fit to the value in each state on a grid of log spots, and the martingale that it makes.

A step's hedge is a function of where it ends, less that function's mean. The function is linear between the nodes
but for a few jumps, so its mean under a Gaussian step is exact at a node. A path between two nodes takes a blend of
their hedges. The hedge therefore has a mean of zero however poor the fit is, and neither bound trusts the fit.

Under continuous monitoring a touch changes the value too. The paths that touch a level and come back end as would
those from the start's mirror image in it, which gives that change an exact mean as well.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricers.numerics.arrays import Floats, Integers
from pricers.reference.dates import Flags
from pricers.reference.exercise.continuation import Grid
from pricers.reference.exercise.rights import ENDED, UNWATCHED, Date, Outcome, Rights

_REACH = 8.5  # deviations of a step; it goes further with a chance of 2e-17
_NUDGE = 1e-10  # to either side of a jump
_LEAST_JUMP = 1e-6  # of the values beside it; a smaller one is left in the continuous part
_FEWEST_NODES = 4.0  # to a step's deviation, for a touch to be hedged; with fewer the hedge has a heavy tail
_LARGEST_LOG = 12.0  # of an image's weight


class Curve(NamedTuple):
    """A function of where a step ends, as a continuous part and jumps. A row for each state."""

    values: Floats  # on the nodes
    means: Floats  # of those, from a start on each node
    jumps: list[tuple[float, Floats]]  # where each is, and its size


def read(table: Floats, states: Integers, places: Floats) -> Floats:
    """Linear between the nodes, and constant beyond them. `places` count nodes."""
    places = np.clip(places, 0.0, table.shape[1] - 1.0)
    nodes = np.minimum(places.astype(np.int64), table.shape[1] - 2)
    index, flat = states * table.shape[1] + nodes, table.ravel()
    left = flat.take(index)
    return np.asarray(left + (places - nodes) * (flat.take(index + 1) - left))


def carried_on(outcome: Outcome, grid: Grid, held: Floats) -> Floats:
    """The fitted value of not exercising. `held` is that of the contract just after the date."""
    places = (outcome.logs - grid.first) / grid.spacing
    return np.asarray(outcome.paid + (outcome.states != ENDED) * read(held, np.maximum(outcome.states, 0), places))


class Hedge:
    """For one date, from the fitted value just after it."""

    def __init__(self, rights: Rights, date: Date, grid: Grid, held: Floats) -> None:
        self._rights, self._date, self._grid, self._held = rights, date, grid, held
        self._nodes, self._states = grid.first + grid.spacing * np.arange(grid.nodes), np.arange(rights.states)[:, None]
        self._first_move, self._chances = _chances_of_moves(date, grid.spacing)
        self._edges = sorted({*rights.edges(date), *date.watched} - {*UNWATCHED})
        self._logs = np.append(self._nodes, np.add.outer(self._edges, [-_NUDGE, _NUDGE]))
        values = self._values(self._logs)
        self._untouched = self._curve(values)
        self._touches: list[tuple[int, Curve]] = []  # what a touch on each side adds
        for side, level in enumerate(date.watched if date.deviation >= _FEWEST_NODES * grid.spacing else ()):
            if self._nodes[0] < level < self._nodes[-1]:
                self._touches.append((side, self._curve(self._values(self._logs, side) - values)))

    def held_before(self) -> Floats:
        """The fitted value just after the date before. Past a level it is that of a path which has touched it."""
        held = self._mean(self._sharpened(self._untouched), self._states, self._nodes)
        for side, curve in self._touches:
            images, weights = self._images(side, self._nodes)
            is_past = self._gaps(side, self._nodes) <= 0.0
            starts = np.where(is_past, self._nodes, images)
            held += (weights + is_past) * self._mean(self._sharpened(curve), self._states, starts)
        return np.maximum(held, 0.0)

    def roughness(self) -> Floats:
        """For each inner node, how far the value could be from the fit beside it."""
        curves = self._untouched, *(curve for _, curve in self._touches)
        return np.asarray(sum(abs(np.diff(curve.values, 2)).max(axis=0) for curve in curves))

    def along(
        self, states: Integers, starts: Floats, moves: Floats, touched: tuple[Flags, Flags] | None
    ) -> tuple[Floats, Floats]:
        """What each path's hedge comes to, and the mean of that from its start."""
        drawn, means = self._blend(self._untouched, states, starts, moves), self._mean(self._untouched, states, starts)
        if touched is None:
            return drawn, means
        for side, curve in self._touches:
            images, weights = self._images(side, starts)
            near = np.flatnonzero(weights)
            ends = starts[near] + moves[near]
            own = self._blend(curve, states[near], images[near], ends - images[near])
            # Past the level a touch is certain, where the image has more than a whole path's weight.
            excess = -2.0 * self._gaps(side, starts[near]) * self._gaps(side, ends) / self._date.deviation**2
            drawn[near] += touched[side][near] * np.exp(np.maximum(excess, 0.0)) * own
            means[near] += weights[near] * self._mean(curve, states[near], images[near])
        return drawn, means

    def _values(self, logs: Floats, side: int | None = None) -> Floats:
        """On paths that end here, and touch no level that they need not, but for that on `side`."""
        lower, upper = self._date.watched
        touched = (logs <= lower) | (side == 0), (logs >= upper) | (side == 1)
        outcome = self._rights.outcome(self._date, self._states, logs, None if (lower, upper) == UNWATCHED else touched)
        return np.maximum(outcome.gain, carried_on(outcome, self._grid, self._held))

    def _curve(self, found: Floats) -> Curve:
        """From values on the nodes and beside the edges. A transform would spread a call's largest roundings."""
        values, beside = np.split(found, [self._grid.nodes], axis=1)
        jumps = list(zip(self._edges, (beside[:, 1::2] - beside[:, ::2]).T, strict=True))
        jumps = [(edge, sizes) for edge, sizes in jumps if abs(sizes).max() > _LEAST_JUMP * abs(beside).max()]
        values = np.array(values - sum(np.outer(sizes, self._nodes > edge) for edge, sizes in jumps))
        reached = np.arange(self._grid.nodes + len(self._chances) - 1) + self._first_move
        means = [np.correlate(row.take(reached, mode="clip"), self._chances) for row in values]
        return Curve(values, np.array(means), jumps)

    def _sharpened(self, curve: Curve) -> Curve:
        """Straight lines between the nodes add a variance of a sixth of a cell. The fit does better without it."""
        means = curve.means.copy()
        if self._date.deviation >= self._grid.spacing:
            means[:, 1:-1] -= np.diff(means, 2) / 12.0
        return curve._replace(means=means)

    def _blend(self, curve: Curve, states: Integers, starts: Floats, moves: Floats) -> Floats:
        places = np.clip(self._places(starts), 0.0, self._grid.nodes - 1.0)
        nodes = np.floor(places)
        landings = nodes + moves / self._grid.spacing
        left, right = read(curve.values, states, landings), read(curve.values, states, landings + 1.0)
        jumped = sum(sizes[states] * (starts + moves > edge) for edge, sizes in curve.jumps)
        return np.asarray(left + (places - nodes) * (right - left) + jumped)

    def _mean(self, curve: Curve, states: Integers, starts: Floats) -> Floats:
        """Of `_blend`, over the moves."""
        jumped = sum(sizes[states] * self._chance_over(edge, starts) for edge, sizes in curve.jumps)
        return np.asarray(read(curve.means, states, self._places(starts)) + jumped)

    def _places(self, logs: Floats) -> Floats:
        return (logs - self._grid.first) / self._grid.spacing

    def _chance_over(self, edge: float, starts: Floats) -> Floats:
        beyond, deviation = starts + self._date.mean - edge, self._date.deviation
        return np.asarray(ndtr(beyond / deviation) if deviation else beyond > 0.0, np.float64)

    def _gaps(self, side: int, logs: Floats) -> Floats:
        """How far inside the level."""
        return self._date.watched[1] - logs if side else logs - self._date.watched[0]

    def _images(self, side: int, starts: Floats) -> tuple[Floats, Floats]:
        """Each start's mirror image, and its weight. That is zero for a start whose touch is not hedged."""
        date, gaps = self._date, self._gaps(side, starts)
        images, logs = (
            2.0 * date.watched[side] - starts,
            gaps * ((2.0 if side else -2.0) * date.mean / date.deviation**2),
        )
        is_near = (gaps > 0.0) & (gaps < _REACH * date.deviation) & (logs < _LARGEST_LOG)
        is_near &= (self._nodes[0] < images) & (images < self._nodes[-1])
        return images, np.exp(logs, out=np.zeros(len(starts)), where=is_near)


def _chances_of_moves(date: Date, spacing: float) -> tuple[int, Floats]:
    """The least whole move, in nodes, and the weights that give the mean of a function linear between them.

    They are second differences of a call on the step, of which the time value is kept apart to save its digits.
    """
    mean, deviation = date.mean / spacing, date.deviation / spacing
    least = math.floor(mean - _REACH * deviation) - 1
    moves = np.arange(least - 1, mean + (_REACH + date.deviation) * deviation + 3.0)
    chances = np.maximum(1.0 - abs(moves[1:-1] - mean), 0.0)
    if deviation > 1e-100:
        scores = abs(moves - mean) / deviation
        chances += deviation * np.diff(np.exp(-0.5 * scores**2) / math.sqrt(2.0 * math.pi) - scores * ndtr(-scores), 2)
    return least, chances
