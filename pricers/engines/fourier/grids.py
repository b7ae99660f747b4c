"""The value of a `Claim` and its derivatives, on finer grids until they settle or the budget is spent.

Where the characteristic functions die out within the budget, two grids that reach past them are enough.
Elsewhere the spectra are filtered, and the cutoff doubles from one grid to the next. A value that the budget
leaves short of a tolerance that was asked for, or poor because of a heavy tail, is tried again on a larger one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.engines.fourier.convergence import Derivative
from pricers.engines.fourier.damping import damped_frame
from pricers.engines.fourier.payments import Claim, Term
from pricers.engines.fourier.rollback import Rollback, plain_frame
from pricers.greeks.arrays_of_derivatives import Derivatives, tolerance_for
from pricers.models.base.steps import Steps, depth_of, level_of
from pricers.numerics.arrays import Floats

# Frequencies on the finest grid: added up over the dates, which from 64 to 256 dates get more, and on any one.
_BUDGET, _LARGEST = 2**22, 2**17
_EXTRA_EFFORT = 4  # times both, for a tolerance that was asked for, and again for a heavy tail
_HEAVY, _POOR = 1.0, 1e-6  # a tail that decays at a lower rate, with a larger error, is worth a second try
_BEST_GAIN = 1e-4  # a second try hopes for no more than this of the error, since deeper tails cost it resolution
_WORTH_DAMPING, _LEAST_GAIN = 2**12, 1.5  # frequencies on a date; the plain period over the damped one
_COARSEST, _FEWEST_GRIDS = 128, 4
_NARROW = 25.0  # fitted: a window's width times the cutoff, under which one date's filter spills out of it


class _Grid(NamedTuple):
    counts: list[int]
    cutoff: int | None
    may_be_last: bool
    least_width: float = 0.0  # what the windows would need, where they are too narrow for this grid


class _Attempt(NamedTuple):
    slopes: Derivatives
    is_open: NDArray[np.bool_]  # for each derivative, whether a larger budget may bring it closer to the tolerance
    least_width: float  # the last grid's


def _finest_cutoff(counts: Floats, effort: int = 1) -> int | None:
    """The cutoff that the budget allows, for steps that need these counts; None if they can have them all."""
    budget, cutoff = (
        effort * _BUDGET * min(max(len(counts) / 64, 1.0), 4.0),
        min(effort, 8) * _LARGEST,
    )  # for the memory
    if counts.sum() <= budget and counts.max() <= cutoff:
        return None
    while np.minimum(counts, cutoff).sum() > budget and cutoff > effort * _COARSEST * 2**_FEWEST_GRIDS:
        cutoff //= 2
    return cutoff


def _grids(rollback: Rollback, level: float, effort: int) -> Iterator[_Grid]:
    steps, widths = rollback.claim.steps, rollback.claim.upper - rollback.claim.lower
    coarse, fine = (steps.bandwidths(level + change) / rollback.spacing + 2.0 for change in (-0.6, 0.4))
    if _finest_cutoff(fine, effort) is None:
        yield _Grid(coarse.astype(int).tolist(), None, False)
        yield _Grid(fine.astype(int).tolist(), None, True)
        return
    needed = np.where(rollback.calm_chances[:-1] > 0.0, np.inf, fine)  # the start sees these steps' whole spectra
    finest, steady = _finest_cutoff(needed, effort), steps.decays_steadily()
    assert finest is not None
    for doublings in range((finest // _COARSEST).bit_length()):
        cutoff = _COARSEST << doublings
        # Over many dates the filter empties a narrow window on every grid alike, which looks like convergence.
        # The eighth root is the filter's: m passes of exp(-36 f^8) are one whose cutoff is m^(1/8) times lower.
        least_width = _NARROW * len(steps) ** 0.125 / (cutoff * rollback.spacing)
        is_narrow = np.count_nonzero((widths > 0.0) & (widths < least_width) & (fine > cutoff)) > 1
        may_be_last = cutoff == finest or (steady and not is_narrow and doublings + 1 >= _FEWEST_GRIDS)
        yield _Grid(np.minimum(needed, cutoff).astype(int).tolist(), cutoff, may_be_last, least_width * is_narrow)


def _rollback(claim: Claim, level: float) -> Rollback:
    """Damped, where the grid is large and that shortens its period by enough."""
    frame = plain_frame(claim, level)
    if claim.steps.bandwidths(level).mean() * frame.period / math.tau > _WORTH_DAMPING:
        damped = damped_frame(claim, depth_of(level))
        if damped and damped.period * _LEAST_GAIN < frame.period:
            frame = damped
    return Rollback(claim, frame, level)


def _refined(claim: Claim, tolerance: float, effort: int, orders: int) -> _Attempt:
    """Each derivative from the first grid that is good enough for it."""
    # With 4 more in depth, the tails that `Derivative` allows for are 4 exp(-4), or 7%, of the tolerance.
    level = level_of(math.log(len(claim.steps) / min(max(tolerance / claim.size, 1e-15), 1e-6)) + 4.0)
    rollback = _rollback(claim, level)
    derivatives = [Derivative(rollback, order, level) for order in range(orders)]
    pending = dict(enumerate(derivatives))
    for grid in _grids(rollback, level, effort):
        rolled = rollback.roll(grid.counts, grid.cutoff)
        for order, derivative in list(pending.items()):
            derivative.update(rolled)
            if grid.may_be_last and (derivative.error <= tolerance_for(order, tolerance) or derivative.is_rounded):
                del pending[order]
        if not pending:
            break
    values, errors = np.array([(derivative.value, derivative.error) for derivative in derivatives]).T
    if rollback.starts_on_a_kink:
        errors[1:] = np.inf
    is_open = np.isin(np.arange(orders), [*pending]) & (grid.cutoff is not None)
    return _Attempt(Derivatives(values, errors), is_open, grid.least_width)


def _widened(claim: Claim, width: float) -> Claim:
    """A claim that is worth more than this one's modulus, with no window under `width`."""
    widths = claim.upper - claim.lower
    margins = np.where(widths > 0.0, 0.5 * (width - widths).clip(min=0.0), 0.0)
    payments = [
        [Term(max(abs(sum(term.at(x) for term in terms)) for x in window))] if terms and window[0] < window[1] else []
        for terms, window in zip(claim.payments, zip(claim.lower, claim.upper, strict=True), strict=True)
    ]
    return replace(claim, lower=claim.lower - margins, upper=claim.upper + margins, payments=payments)


def _attempt(claim: Claim, tolerance: float, effort: int, orders: int) -> _Attempt:
    """Where the windows are too narrow for the grid, all that is known is that the value is under a wider claim's."""
    attempt = _refined(claim, tolerance, effort, orders)
    if not attempt.least_width:
        return attempt
    values, wide = attempt.slopes.values, _refined(_widened(claim, attempt.least_width), tolerance, effort, 1).slopes
    errors = np.full(orders, np.inf)
    errors[0] = abs(values[0]) + abs(wide.values[0]) + wide.errors[0]
    return attempt._replace(slopes=Derivatives(values, errors), is_open=errors > tolerance)


def value_of(claim: Claim, tolerance: float, insist: bool, orders: int) -> Derivatives:
    """Aim at `tolerance`, and with `insist` spend more on it. The value does not depend on `orders`."""
    best, is_open, _ = _attempt(claim, tolerance, 1, orders)
    enough = tolerance if insist else _POOR
    is_heavy = min(map(abs, claim.steps.moment_range)) < _HEAVY
    for retry in range(insist + is_heavy):
        is_open = is_open & (best.errors > [tolerance_for(order, enough) for order in range(orders)])
        if not (is_open.any() if insist else is_open[0]):
            break
        aim, effort = max(tolerance, _BEST_GAIN * float(best.errors[0])), _EXTRA_EFFORT ** (retry + 1)
        slopes = _attempt(claim, aim, effort, orders).slopes
        if enough < slopes.errors[0] <= aim:  # the aim held it back, and not the budget
            slopes = _sharper(slopes, _attempt(claim, tolerance, effort, orders).slopes, is_open)
        best = _sharper(best, slopes, is_open)
    return best


def _sharper(first: Derivatives, second: Derivatives, is_open: NDArray[np.bool_]) -> Derivatives:
    """The second, from finer grids, unless the first is sharper and the second bears it out."""
    gaps = np.abs(first.values - second.values)
    is_taken = is_open & ((second.errors <= first.errors) | (gaps > first.errors))
    return Derivatives(np.where(is_taken, second.values, first.values), np.where(is_taken, second.errors, first.errors))


def seconds_for(steps: Steps) -> float:
    """For planning: the rough CPU time of one claim at the default tolerance."""
    span = steps.rises(0, running=True)[-1] + steps.mirrored().rises(0, running=True)[-1]
    counts = steps.bandwidths(1) * span / math.tau
    cutoff = _finest_cutoff(counts)
    frequencies = float(np.minimum(counts, cutoff or np.inf).sum())
    return 3e-3 + len(steps) * (3e-4 if cutoff else 7e-5) + 1.5e-7 * frequencies
