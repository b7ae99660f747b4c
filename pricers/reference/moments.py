"""Running moments of a payoff and its control, and the estimate that they give."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.numerics.jit import inline_kernel, vector_kernel
from pricers.result import TRUSTED_PATHS, Result, Sampling

# Columns of a row of moments. Sums are of deviations from the first path, which keeps a low vol's digits.
COUNT, ORIGIN, CONTROL_ORIGIN, SUM, CONTROL_SUM, SQUARES, CONTROL_SQUARES, CROSS, LEAST, MOST, CONTROL_MOST = range(11)
WIDTH = 11
CONTROL_COLUMNS = [COUNT, CONTROL_ORIGIN, CONTROL_SUM, CONTROL_SQUARES, CONTROL_MOST]
_NOISIEST = 7.0  # standard errors: by Bernstein's inequality, noise goes further once in 4e10 prices


class Known(NamedTuple):
    """What is known of a payoff without simulating it."""

    control_mean: float | None  # None when the control is not to be used
    bound: float  # the size that one path's payoff could have; zero when the payoff is certain
    rebate: float = 0.0
    can_jump: bool = False  # then a path never drawn could pay the bound, however small those drawn
    bias: float = 0.0  # a bound, where the paths' law is not exact
    control_bias: float = 0.0


@inline_kernel
def _bits(value: float) -> np.int64:
    """Floats from zero up sort as their bits do. Extremes are found so, because a float's does not vectorise."""
    return np.float64(value).view(np.int64)


@inline_kernel
def _sortable(bits: np.int64) -> np.int64:
    """Maps the bits of a float of either sign to an integer that sorts as the float does, and back."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@vector_kernel
def add_controls(moments: Floats, controls: Floats, paths: int) -> None:
    """Add the first `paths` lanes to the CONTROL_COLUMNS of one scenario's moments, ahead of their payoffs."""
    if moments[COUNT] == 0:
        moments[CONTROL_ORIGIN] = controls[0]
    origin, most = moments[CONTROL_ORIGIN], _bits(moments[CONTROL_MOST])
    total = squares = 0.0
    for lane in range(paths):
        control = controls[lane] - origin
        total += control
        squares += control * control
        most = max(most, _bits(controls[lane]))
    moments[COUNT] += paths
    moments[CONTROL_SUM] += total
    moments[CONTROL_SQUARES] += squares
    moments[CONTROL_MOST] = np.int64(most).view(np.float64)


@vector_kernel
def add_payoffs(moments: Floats, payoffs: Floats, controls: Floats, paths: int) -> None:
    """Add to the other columns, after `add_controls`."""
    if moments[COUNT] == paths:
        moments[ORIGIN] = moments[LEAST] = payoffs[0]
    origin, control_origin = moments[ORIGIN], moments[CONTROL_ORIGIN]
    least, most = _sortable(_bits(moments[LEAST])), _bits(moments[MOST])
    total = squares = cross = 0.0
    for lane in range(paths):
        payoff, bits = payoffs[lane] - origin, _bits(payoffs[lane])
        total += payoff
        squares += payoff * payoff
        cross += payoff * (controls[lane] - control_origin)
        least, most = min(least, _sortable(bits)), max(most, bits)
    moments[SUM] += total
    moments[SQUARES] += squares
    moments[CROSS] += cross
    moments[LEAST], moments[MOST] = np.int64(_sortable(least)).view(np.float64), np.int64(most).view(np.float64)


@vector_kernel
def add_weighted_controls(
    moments: Floats, base: float, slope: float, alive: Floats, controls: Floats, paths: int, control_moments: Floats
) -> None:
    """As `add_payoffs` for payoffs of control * (base + slope * alive), never negative, without storing them.

    `control_moments` has had the controls, and may be another scenario's.
    """
    if control_moments[COUNT] == paths:
        moments[ORIGIN] = moments[LEAST] = controls[0] * (base + slope * alive[0])
    origin, control_origin = moments[ORIGIN], control_moments[CONTROL_ORIGIN]
    least, most = _bits(moments[LEAST]), _bits(moments[MOST])
    total = squares = cross = 0.0
    for lane in range(paths):
        paid = controls[lane] * (base + slope * alive[lane])
        payoff = paid - origin
        total += payoff
        squares += payoff * payoff
        cross += payoff * (controls[lane] - control_origin)
        least, most = min(least, _bits(paid)), max(most, _bits(paid))
    moments[SUM] += total
    moments[SQUARES] += squares
    moments[CROSS] += cross
    moments[LEAST], moments[MOST] = np.int64(least).view(np.float64), np.int64(most).view(np.float64)


def merged(first: Floats, second: Floats) -> Floats:
    """The moments of two sets of paths together, a row for each scenario."""
    total, count = first.copy(), second[..., COUNT]
    shift, control_shift = (second[..., origin] - first[..., origin] for origin in (ORIGIN, CONTROL_ORIGIN))
    sums, control_sums = second[..., SUM] + count * shift, second[..., CONTROL_SUM] + count * control_shift
    total[..., COUNT] += count
    total[..., SUM] += sums
    total[..., CONTROL_SUM] += control_sums
    total[..., SQUARES] += second[..., SQUARES] + shift * (second[..., SUM] + sums)
    total[..., CONTROL_SQUARES] += second[..., CONTROL_SQUARES] + control_shift * (
        second[..., CONTROL_SUM] + control_sums
    )
    total[..., CROSS] += second[..., CROSS] + shift * second[..., CONTROL_SUM] + control_shift * sums
    total[..., LEAST] = np.minimum(first[..., LEAST], second[..., LEAST])
    total[..., MOST:] = np.maximum(first[..., MOST:], second[..., MOST:])
    return total


def estimate(moments: Floats, known: Known, path_set: str) -> Result:
    """The mean payoff, corrected by the control where enough paths tell the two apart.

    A second row of moments is that of the gaps to the same paths by longer steps.
    """
    row, *gaps = np.atleast_2d(moments).tolist()
    paths = int(row[COUNT])
    mean = row[ORIGIN] + row[SUM] / paths
    squares = max(row[SQUARES] - row[SUM] ** 2 / paths, 0.0)
    largest = max(row[MOST] - mean, mean - row[LEAST])  # deviation of one path
    freedom, bias, used = paths - 1, known.bias, 0.0

    control_squares = row[CONTROL_SQUARES] - row[CONTROL_SUM] ** 2 / paths
    if known.control_mean is not None and control_squares > TRUSTED_PATHS * 1e-12 * row[CONTROL_MOST] ** 2:
        cross = row[CROSS] - row[SUM] * row[CONTROL_SUM] / paths
        slope = cross / control_squares
        residual, reach = squares - slope * cross, max(row[MOST], abs(slope) * row[CONTROL_MOST])
        if residual >= TRUSTED_PATHS * reach**2 > 0.0:
            mean -= slope * (row[CONTROL_ORIGIN] + row[CONTROL_SUM] / paths - known.control_mean)
            squares, largest, freedom, used = residual, reach, paths - 2, slope
            bias += abs(slope) * known.control_bias

    measured = _step_bias(gaps[0], used) if gaps and gaps[0][COUNT] else 0.0
    bias += measured

    effective = squares / largest**2 if largest**2 > 0.0 else 0.0
    if known.bound == 0.0 and squares == 0.0:
        effective, unseen = float(paths), 0.0
    elif known.can_jump:
        unseen = max(known.bound, largest)
    elif effective < TRUSTED_PATHS:
        unseen = max(known.bound, row[MOST])
    else:
        unseen = max(row[MOST], largest) + (known.rebate + row[CONTROL_MOST] if known.rebate else 0.0)
    sampling = Sampling(paths, effective, unseen / paths, path_set, bias)
    error = math.sqrt(squares / (paths * freedom))
    # No payoff is negative, but a control's noise can take their mean under zero.
    result = clamped(mean, error, most=_NOISIEST * error + 0.5 * _NOISIEST**2 * sampling.resolution + bias)
    if result.price is None:
        return result
    note = f"its steps leave a bias, which it measures as at most {bias:.2g}" if measured else bias_note(bias)
    return replace(result, reason=result.reason or note, sampling=sampling)


def bias_from_gap(gap: float, error: float) -> float:
    """From the mean gap to an estimate with at least four times the bias, and that gap's standard error."""
    return (abs(gap) + 2.0 * error) / 3.0


def _step_bias(gaps: list[float], slope: float) -> float:
    """Of the payoff less `slope` times the control."""
    paths, total = gaps[COUNT], gaps[SUM] - slope * gaps[CONTROL_SUM]
    squares = gaps[SQUARES] - 2.0 * slope * gaps[CROSS] + slope**2 * gaps[CONTROL_SQUARES] - total**2 / paths
    mean = gaps[ORIGIN] - slope * gaps[CONTROL_ORIGIN] + total / paths
    return bias_from_gap(mean, math.sqrt(max(squares, 0.0) / (paths * (paths - 1.0))))


def bias_note(bias: float) -> str | None:
    return f"its paths are not drawn exactly, for a bias of at most {bias:.2g}" if bias else None


class Tally:
    """Running moments of some rows of outcomes, with no control. Sums are of deviations from the first path."""

    def __init__(self, rows: int) -> None:
        self.paths = 0
        self._origin, self._sum, self._squares, self._least, self._most = np.zeros((5, rows))

    def add(self, outcomes: Floats) -> None:
        """A column for each path. It overwrites them."""
        self._origin = self._origin if self.paths else outcomes[:, 0].copy()
        outcomes -= self._origin[:, None]
        self.paths, self._sum = self.paths + outcomes.shape[1], self._sum + outcomes.sum(axis=1)
        self._least, self._most = np.minimum(self._least, outcomes.min(1)), np.maximum(self._most, outcomes.max(1))
        self._squares += np.square(outcomes, out=outcomes).sum(axis=1)

    def summary(self) -> tuple[Floats, Floats, Floats]:
        """Each row's mean, its standard error, and the largest distance of one path from it."""
        mean = self._sum / self.paths
        error = np.sqrt(np.maximum(self._squares - self._sum * mean, 0.0) / (self.paths * (self.paths - 1)))
        return self._origin + mean, error, np.maximum(self._most - mean, mean - self._least)
