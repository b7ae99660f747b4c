"""Integrals up to an edge, and values between nodes, of a function that is smooth on an even grid.

Both use a sinc under a Gaussian, which reproduces frequencies up to 0.4 of the grid's highest to 1e-11.
Places are in units of the spacing, from the first node.
"""

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from scipy.sparse import csr_array

from pricers.numerics.arrays import Floats, Integers

HALF_WIDTH = 24
_TAPS = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1)
_DEGREE = 16


def _kernel(distances: Floats) -> Floats:
    return np.sinc(distances) * np.exp(-0.5 * (distances / 3.5) ** 2)


def _cell(tap: int) -> Chebyshev:
    return Chebyshev.interpolate(lambda place: _kernel(tap - place), _DEGREE, [0, 1])


def _ripples() -> Floats:
    """For each tap, the kernel's integral above an edge less the plain step, as a series in the edge's place."""
    cells = [_cell(tap) for tap in _TAPS.tolist()]
    to_the_next_node = [-cell.integ(lbnd=1) for cell in cells]
    beyond = np.cumsum([0.0, *(part(0.0) for part in to_the_next_node[:-1])])
    return np.array([(part + rest).coef for part, rest in zip(to_the_next_node, beyond - (_TAPS > 0), strict=True)]).T


_RIPPLES = _ripples()


def weights_between(rows: Integers, starts: Floats, stops: Floats, shape: tuple[int, int]) -> Floats:
    """The weights that integrate each row over its intervals. One that runs off the grid has no edge there."""
    height, count = shape
    places = np.clip(np.r_[starts, stops], -HALF_WIDTH - 1.0, count + HALF_WIDTH - 1.0) + 2 * HALF_WIDTH
    cells, signs, width = places.astype(np.int64), np.repeat([1.0, -1.0], len(rows)), count + 4 * HALF_WIDTH
    ripples = signs[:, None] * (chebvander(2.0 * (places - cells) - 1.0, _DEGREE + 1) @ _RIPPLES)
    cells += width * np.tile(rows, 2)
    weights = np.bincount(cells + 1, signs, height * width).astype(np.float64).cumsum()
    np.add.at(weights, cells[:, None] + _TAPS, ripples)
    return weights.reshape(height, width)[:, 2 * HALF_WIDTH : -2 * HALF_WIDTH]


def where_positive(values: Floats, start: float, stop: float) -> Floats:
    """The weights that integrate each row where it is positive, between two places."""
    count = values.shape[1]
    is_positive = np.zeros((len(values), count + 2), bool)
    np.greater(values, 0.0, out=is_positive[:, 1:-1])
    rows, nexts = np.divmod(np.flatnonzero(is_positive[:, 1:] != is_positive[:, :-1]), count + 1)
    earlier, left, right, later = values[rows, np.clip(nexts + np.arange(-2, 2)[:, None], 0, count - 1)]
    with np.errstate(all="ignore"):
        share = left / (left - right)
        for _ in range(2):  # towards the root of the cubic; the integral's error is of second order in the root's
            bend = (2.0 - share) * (earlier - 2.0 * left + right) + (1.0 + share) * (left - 2.0 * right + later)
            share = np.clip((left + share * (share - 1.0) * bend / 6.0) / (left - right), 0.0, 1.0)
    roots = np.clip(np.where(nexts == 0, -np.inf, np.where(nexts == count, np.inf, nexts - 1 + share)), start, stop)
    is_wide = roots[::2] < roots[1::2]
    return weights_between(rows[::2][is_wide], roots[::2][is_wide], roots[1::2][is_wide], (len(values), count))


def resampled(values: Floats, places: Floats) -> Floats:
    """Of rows that repeat."""
    nodes = np.floor(places).astype(np.int64)[:, None] + _TAPS
    parts = (
        _kernel(nodes - places[:, None]).ravel(),
        nodes.ravel() % values.shape[-1],
        len(_TAPS) * np.arange(len(places) + 1),
    )
    matrix = csr_array(parts, shape=(len(places), values.shape[-1]))
    return np.array([(matrix @ rows.T).T for rows in values])
