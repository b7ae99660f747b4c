"""Means over one step of a function on a grid, from a sample of increments that all the nodes share.

The function is linear between the nodes and constant beyond them. Splitting each increment between the two
nearest whole moves then changes no node's mean, and all the means are one convolution.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.elementary import exp
from pricers.numerics.jit import kernel
from pricers.reference.steps import PathSteps

_DRAWS_AT_ONCE = 2**16


class Grid(NamedTuple):
    """Of the state, which is the log of the spot over its forward, or of the inverse for a call."""

    first: float
    spacing: float
    nodes: int


class Moves(NamedTuple):
    """What a convolution needs of some independent samples, a row for each."""

    spectra: Complexes  # of the weight of the moves of at least each size
    mass: Floats  # the mean weight, whose expectation is 1


class Mover:
    """Draws the state's increments. A put has cash as numeraire and a call the share, so exp(state) is a martingale."""

    def __init__(self, steps: PathSteps, is_call: bool, generator: np.random.Generator) -> None:
        self._steps, self._is_call, self._generator = steps, is_call, generator
        self._means = np.diff(steps.drift - steps.log_forwards, prepend=0.0)

    def draw(self, step: int, count: int, swapped: bool = False) -> Floats:
        """Under the option's own numeraire or, if `swapped`, the other."""
        steps, on_share = self._steps, self._is_call != swapped
        model, deviation = steps.share_model if on_share else steps.model, steps.deviations[step]
        moves = model.draw(self._generator, float(steps.years[step]), count) if model else np.zeros(count)
        moves = moves + float(self._means[step] + on_share * deviation**2)
        if deviation:
            moves += deviation * self._generator.standard_normal(count)
        return -moves if self._is_call else moves

    def sample(self, step: int, grid: Grid, samples: int, pairs: int) -> Moves:
        """Each sample has `pairs` draws under each numeraire. Their weights are bounded, and control the forward."""
        weights = np.zeros((samples, 2 * grid.nodes))
        stride = _DRAWS_AT_ONCE // samples
        for done in range(0, pairs, stride):
            for swapped in False, True:
                moves = self.draw(step, samples * min(stride, pairs - done), swapped)
                _deal(moves.reshape(samples, -1), grid, weights)
        at_least = np.cumsum(weights, axis=1) / pairs
        return Moves(fft.rfft(at_least), at_least[:, -1:].copy())


def means(values: Floats, moves: Moves) -> Floats:
    """Each sample's weighted mean of the values, one step on from each node."""
    nodes = len(values)
    rises = fft.irfft(moves.spectra * fft.rfft(np.diff(values), 2 * nodes))[:, nodes - 1 : -1]
    return np.asarray(values[0] * moves.mass + rises)


def control_coefficients(held: Floats, grid: Grid) -> Floats:
    """How the means move with the mean weight. Taking that off them amounts to a delta hedge."""
    return held - 2.0 * np.gradient(held, grid.spacing)


@kernel
def _deal(moves: Floats, grid: Grid, weights: Floats) -> None:
    """Column k is a move of `nodes` - k nodes. One of `nodes` - 1 already crosses the grid."""
    reach, shares = grid.nodes - 1.0, np.empty(moves.shape[1])
    for sample in range(len(moves)):
        row, own = weights[sample], moves[sample]
        for draw in range(len(own)):
            shares[draw] = 1.0 / (1.0 + exp(own[draw]))
        for draw in range(len(own)):
            place = grid.nodes - min(max(own[draw] / grid.spacing, -reach), reach)
            column = min(int(place), 2 * grid.nodes - 2)
            row[column] += shares[draw] * (1.0 - (place - column))
            row[column + 1] += shares[draw] * (place - column)
