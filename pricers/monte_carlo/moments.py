"""Running moments of a payoff and its control, and the estimate that they give."""

import math
from typing import NamedTuple

import numpy as np

from pricers.arrays import Floats
from pricers.jit import inline_kernel, kernel, vector_kernel
from pricers.result import TRUSTED_PATHS, Result, Sampling

# Columns of a row of moments. Sums are of deviations from the first path, which keeps a low vol's digits.
(
    COUNT,
    ORIGIN,
    CONTROL_ORIGIN,
    SUM,
    CONTROL_SUM,
    SQUARES,
    CONTROL_SQUARES,
    CROSS,
    LEAST,
    MOST,
    CONTROL_MOST,
) = range(11)
WIDTH = 11


class Payoff(NamedTuple):
    """What is known of a payoff without simulating it."""

    control_mean: float | None  # None when the control is not to be used
    bound: float  # the size that one path's payoff could have; zero when the payoff is certain
    rebate: float = 0.0


@vector_kernel
def _sums(payoffs: Floats, controls: Floats, origin: float, control_origin: float) -> tuple[float, ...]:
    total = control_total = squares = control_squares = cross = 0.0
    for lane in range(len(payoffs)):
        payoff, control = payoffs[lane] - origin, controls[lane] - control_origin
        total += payoff
        control_total += control
        squares += payoff * payoff
        control_squares += control * control
        cross += payoff * control
    return total, control_total, squares, control_squares, cross


@kernel
def add_paths(moments: Floats, payoffs: Floats, controls: Floats) -> None:
    """Add paths to one scenario's moments."""
    if moments[COUNT] == 0:
        moments[ORIGIN] = moments[LEAST] = payoffs[0]
        moments[CONTROL_ORIGIN] = controls[0]
    moments[COUNT] += len(payoffs)
    sums = _sums(payoffs, controls, moments[ORIGIN], moments[CONTROL_ORIGIN])
    for column in range(5):
        moments[SUM + column] += sums[column]
    moments[LEAST], moments[MOST], moments[CONTROL_MOST] = _extremes(payoffs, controls, moments)


@inline_kernel
def _sortable(bits: int) -> int:
    """Maps a float's bits to an integer that sorts as the float does, and back."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@kernel
def _extremes(payoffs: Floats, controls: Floats, moments: Floats) -> tuple[float, float, float]:
    """The extremes so far, found among integers, because a float extreme does not vectorise."""
    payoff_bits, control_bits, bits = payoffs.view(np.int64), controls.view(np.int64), moments.view(np.int64)
    least, most, control_most = _sortable(bits[LEAST]), bits[MOST], bits[CONTROL_MOST]
    for lane in range(len(payoffs)):
        least, most = min(least, _sortable(payoff_bits[lane])), max(most, payoff_bits[lane])
        control_most = max(control_most, control_bits[lane])
    return (
        np.int64(_sortable(least)).view(np.float64),
        np.int64(most).view(np.float64),
        np.int64(control_most).view(np.float64),
    )


def merged(first: Floats, second: Floats) -> Floats:
    """The moments of two sets of paths together, a row for each scenario."""
    total, count = first.copy(), second[:, COUNT]
    shift, control_shift = (second[:, origin] - first[:, origin] for origin in (ORIGIN, CONTROL_ORIGIN))
    sums, control_sums = second[:, SUM] + count * shift, second[:, CONTROL_SUM] + count * control_shift
    total[:, COUNT] += count
    total[:, SUM] += sums
    total[:, CONTROL_SUM] += control_sums
    total[:, SQUARES] += second[:, SQUARES] + shift * (second[:, SUM] + sums)
    total[:, CONTROL_SQUARES] += second[:, CONTROL_SQUARES] + control_shift * (second[:, CONTROL_SUM] + control_sums)
    total[:, CROSS] += second[:, CROSS] + shift * second[:, CONTROL_SUM] + control_shift * sums
    total[:, LEAST] = np.minimum(first[:, LEAST], second[:, LEAST])
    total[:, MOST:] = np.maximum(first[:, MOST:], second[:, MOST:])
    return total


def estimate(moments: Floats, payoff: Payoff, path_set: str) -> Result:
    """The mean payoff, corrected by the control where enough paths tell the two apart."""
    row = moments.tolist()
    paths = int(row[COUNT])
    mean = row[ORIGIN] + row[SUM] / paths
    squares = max(row[SQUARES] - row[SUM] ** 2 / paths, 0.0)
    largest = max(row[MOST] - mean, mean - row[LEAST])  # deviation of one path
    freedom = paths - 1

    control_squares = row[CONTROL_SQUARES] - row[CONTROL_SUM] ** 2 / paths
    if payoff.control_mean is not None and control_squares > TRUSTED_PATHS * 1e-12 * row[CONTROL_MOST] ** 2:
        cross = row[CROSS] - row[SUM] * row[CONTROL_SUM] / paths
        slope = cross / control_squares
        residual, reach = squares - slope * cross, max(row[MOST], abs(slope) * row[CONTROL_MOST])
        if residual >= TRUSTED_PATHS * reach**2 > 0.0:
            mean -= slope * (row[CONTROL_ORIGIN] + row[CONTROL_SUM] / paths - payoff.control_mean)
            squares, largest, freedom = residual, reach, paths - 2

    effective = squares / largest**2 if largest**2 > 0.0 else 0.0
    if payoff.bound == 0.0 and squares == 0.0:
        effective, unseen = float(paths), 0.0
    elif effective < TRUSTED_PATHS:
        unseen = max(payoff.bound, row[MOST])
    else:
        unseen = max(row[MOST], largest) + (payoff.rebate + row[CONTROL_MOST] if payoff.rebate else 0.0)
    sampling = Sampling(paths, effective, unseen / paths, path_set)
    return Result(max(mean, 0.0), math.sqrt(squares / (paths * freedom)), sampling=sampling)
