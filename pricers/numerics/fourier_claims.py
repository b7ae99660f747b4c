"""The value of a `Claim` and its derivatives, on finer grids until they settle or the budget is spent.

Where the characteristic functions die out within the budget, two grids that reach past them are enough.
Elsewhere the spectra are filtered, and the cutoff doubles from one grid to the next.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.arrays import Floats
from pricers.characteristic import Increments, depth_of, level_of
from pricers.numerics.derivatives import Derivatives, tolerance_for
from pricers.numerics.fourier_convergence import Derivative
from pricers.numerics.fourier_damping import damped_frame
from pricers.numerics.fourier_payments import Claim, Term
from pricers.numerics.fourier_rollback import Rollback, plain_frame

# Frequencies on the finest grid: added up over the dates, which from 64 to 256 dates get more, and on any one.
_BUDGET, _LARGEST = 2**22, 2**17
_EXTRA_EFFORT = 4  # times both, for a tolerance that was asked for
_WORTH_DAMPING, _LEAST_GAIN = 2**12, 1.5  # frequencies on a date; the plain period over the damped one
_COARSEST, _FEWEST_GRIDS = 128, 4
_NARROW = 25.0  # a window's width times the cutoff, under which one date's filter spills out of it


class _Grid(NamedTuple):
    counts: list[int]
    cutoff: int | None
    may_be_last: bool
    least_width: float = 0.0  # what the windows would need, where they are too narrow for this grid


def _finest_cutoff(counts: Floats, effort: int = 1) -> int | None:
    """The cutoff that the budget allows, for steps that need these counts; None if they can have them all."""
    budget, cutoff = effort * _BUDGET * min(max(len(counts) / 64, 1.0), 4.0), effort * _LARGEST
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


def _refined(claim: Claim, tolerance: float, effort: int, orders: int) -> tuple[Derivatives, float]:
    """Each derivative from the first grid that is good enough for it, and the last grid's `least_width`."""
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
    return Derivatives(values, errors), grid.least_width


def _widened(claim: Claim, width: float) -> Claim:
    """A claim that is worth more than this one's modulus, with no window under `width`."""
    widths = claim.upper - claim.lower
    margins = np.where(widths > 0.0, 0.5 * (width - widths).clip(min=0.0), 0.0)
    payments = [
        [Term(max(abs(sum(term.at(x) for term in terms)) for x in window))] if terms and window[0] < window[1] else []
        for terms, window in zip(claim.payments, zip(claim.lower, claim.upper, strict=True), strict=True)
    ]
    return replace(claim, lower=claim.lower - margins, upper=claim.upper + margins, payments=payments)


def value_of(claim: Claim, tolerance: float, insist: bool, orders: int) -> Derivatives:
    """Aim at `tolerance`, and with `insist` spend more on it. The value does not depend on `orders`."""
    effort = _EXTRA_EFFORT if insist else 1
    slopes, least_width = _refined(claim, tolerance, effort, orders)
    if not least_width:
        return slopes
    wide, _ = _refined(_widened(claim, least_width), tolerance, effort, 1)
    errors = np.full(orders, np.inf)
    errors[0] = abs(slopes.values[0]) + abs(wide.values[0]) + wide.errors[0]
    return Derivatives(slopes.values, errors)


def seconds_for(steps: Increments) -> float:
    """For planning: the rough CPU time of one claim at the default tolerance."""
    span = steps.rises(0, running=True)[-1] + steps.mirrored().rises(0, running=True)[-1]
    counts = steps.bandwidths(1) * span / math.tau
    cutoff = _finest_cutoff(counts)
    frequencies = float(np.minimum(counts, cutoff or np.inf).sum())
    return 3e-3 + len(steps) * (3e-4 if cutoff else 7e-5) + 1.5e-7 * frequencies
