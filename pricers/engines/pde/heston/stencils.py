"""Heston's generator as five-point differences, which are of fourth order on a smooth mesh.

Bands have a first axis of five, for the nodes from two before to two after.
"""

import numpy as np
from scipy.special import hyp1f1

from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats, Integers

_WIDE = 3.0  # in the log of the spot: five points that span more would not be stable


def _derivatives(nodes: Floats, at: Integers, shifts: range, is_log: bool) -> Floats:
    """Weights of the first, second and highest derivative at some nodes, from the nodes so many places on.

    On logs the highest power gives way to the exponential, so that a payoff of cash and shares is exact.
    """
    offsets, count = nodes[at[:, None] + shifts] - nodes[at, None], len(shifts)
    scale = (offsets[:, -1] - offsets[:, 0])[:, None] / (count - 1)
    powers = np.ones((len(at), count, count))
    for power in range(1, count):
        powers[:, power] = powers[:, power - 1] * offsets / (power * scale)
    if is_log:
        powers[:, -1] *= hyp1f1(1.0, count, offsets)
    orders = [1, 2, count - 1]
    weights = np.linalg.inv(powers)[:, :, orders] / scale[:, :, None] ** orders
    return np.asarray(weights).T


class Differences:
    """Bands on one axis. The nodes beside the ends have three points, and the ends have only a slope."""

    def __init__(self, nodes: Floats, is_log: bool) -> None:
        size = len(nodes)
        self.cells = np.gradient(nodes)
        # `damping` times a speed makes its difference upwind: of third order on five points, and of first on three.
        self.slope, self.bend, self.damping = np.zeros((3, 5, size))
        is_five = np.zeros(size, bool)
        is_five[2:-2] = (nodes[4:] - nodes[:-4] < _WIDE) | (not is_log)
        five, three = np.flatnonzero(is_five), 1 + np.flatnonzero(~is_five[1:-1])
        self.slope[:, five], self.bend[:, five], fourth = _derivatives(nodes, five, range(-2, 3), is_log)
        self.slope[1:4, three], self.bend[1:4, three], _ = _derivatives(nodes, three, range(-1, 2), is_log)
        self.damping[:, five] = (is_log * self.bend[:, five] - fourth) * self.cells[five] ** 3 / 12.0
        self.damping[:, three] = (self.bend - is_log * self.slope)[:, three] * self.cells[three] / 2.0
        if is_log:  # far out, the value is cash and shares
            self.slope[2:4, 0] = np.array([-1.0, 1.0]) / np.expm1(nodes[1] - nodes[0])
            self.slope[1:3, -1] = np.array([1.0, -1.0]) / np.expm1(nodes[-2] - nodes[-1])
        else:
            self.slope[2:, :1] = _derivatives(nodes, np.array([0]), range(3), False)[0]
            self.slope[:3, -1:] = _derivatives(nodes, np.array([size - 1]), range(-2, 1), False)[0]
        self.inner_slope = self.slope.copy()
        self.inner_slope[:, [0, -1]] = 0.0

    def upwinding(self, speeds: Floats | float, diffusions: Floats) -> Floats:
        """The weight of `damping`. It vanishes as the square of the cell where diffusion outweighs the drift."""
        drifts = (speeds * self.cells) ** 2
        weights: Floats = np.abs(speeds) * drifts / (drifts + 4.0 * diffusions**2 + 1e-300)
        return weights


def along_variance(model: Heston, variances: Floats) -> Floats:
    """The bands of the variance's own generator, and of its part in the mixed derivative.

    The drift points inwards at both ends, so neither needs a condition. At zero that holds whatever Feller's does.
    """
    axis = Differences(variances, is_log=False)
    drifts, diffusions = model.reversion * (model.long_variance - variances), 0.5 * model.vol_of_vol**2 * variances
    own = diffusions * axis.bend + drifts * axis.slope + axis.upwinding(drifts, diffusions) * axis.damping
    return np.array([own, model.correlation * model.vol_of_vol * variances * axis.inner_slope])


def along_spot(axis: Differences, variances: Floats, carry: float) -> Floats:
    """The bands of the log spot's generator, for each variance. `carry` is a rate a year."""
    diffusions = 0.5 * variances[:, None]
    bands, upwinding = np.empty((5, len(variances), len(axis.cells))), axis.upwinding(carry, diffusions)
    for band, spread, slope, damping in zip(bands, axis.bend - axis.inner_slope, axis.slope, axis.damping, strict=True):
        band[:] = diffusions * spread + upwinding * damping + carry * slope
    return bands
