"""The value of a `Problem` and its derivatives, on finer grids until they settle or the budget is spent.

Where the characteristic functions die out within the budget, two grids that reach past them are enough.
Elsewhere the spectra are filtered, and the cutoff doubles from one grid to the next. A value that the budget
leaves short of a tolerance that was asked for, or poor because of a heavy tail, is tried again on a larger one.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.engines.fourier.backward_pass import BackwardPass
from pricers.engines.fourier.convergence import Estimate, hidden_errors
from pricers.engines.fourier.pieces import Interval, Line, within
from pricers.engines.fourier.plan import Plan
from pricers.engines.fourier.problem import Action, Problem
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import Steps, level_of
from pricers.numerics.arrays import Floats

# What a value aims at when no tolerance is asked for, as a part of the notional. The first is for filtered dates.
_USUAL, _SHARP = 1e-10, 1e-12
_SCALES = 30.0 ** np.arange(3)  # a derivative's tolerance over the value's: a price changes over about 3% of the spot
# Frequencies on the finest grid: added up over the dates, which from 64 to 256 dates get more, and on any one.
_BUDGET, _LARGEST = 2**22, 2**17
_EXTRA_EFFORT = 4  # times both, for a tolerance that was asked for, and again for a heavy tail
_HEAVY, _POOR = 1.0, 1e-6  # a tail that decays at a lower rate, with a larger error, is worth a second try
_BEST_GAIN = 1e-4  # a second try hopes for no more than this of the error, since deeper tails cost it resolution
# The two unfiltered grids' levels, against the frame's. A Gaussian's spectrum leaves less beyond its bandwidth.
_LEVELS, _LEVELS_WITH_JUMPS = (-1.3, -0.4), (-0.6, 0.4)
_COARSEST, _FEWEST_GRIDS = 128, 4
_NARROW = 25.0  # fitted: a window's width times the cutoff, under which one date's filter spills out of it


class _Grid(NamedTuple):
    counts: list[int]
    cutoff: int | None
    may_be_last: bool
    least_width: float = 0.0  # what the windows would need, where they are too narrow for this grid


class Solution(NamedTuple):
    derivatives: Derivatives
    exercised: dict[int, Interval]  # by date, the lowest and highest x of exercise


class _Attempt(NamedTuple):
    values: Floats
    errors: Floats
    exercised: dict[int, Interval]
    is_open: NDArray[np.bool_]  # for each derivative, whether a larger budget may bring it closer to the tolerance
    least_width: float = 0.0  # the last grid's


def _finest_cutoff(counts: Floats, effort: int = 1) -> int | None:
    """The cutoff that the budget allows, for steps that need these counts; None if they can have them all."""
    budget = effort * _BUDGET * min(max(len(counts) / 64, 1.0), 4.0)
    cutoff = min(effort, 8 if len(counts) > 4 else 16) * _LARGEST  # for the memory, as each date can keep arrays
    if counts.sum() <= budget and counts.max() <= cutoff:
        return None
    while np.minimum(counts, cutoff).sum() > budget and cutoff > effort * _COARSEST * 2**_FEWEST_GRIDS:
        cutoff //= 2
    return cutoff


def _grids(plan: Plan, effort: int) -> Iterator[_Grid]:
    steps, (lowers, uppers, _) = plan.problem.steps, plan.problem.corridors
    coarse, fine = (
        np.where(plan.problem.is_random, steps.bandwidths(plan.level + change), 0.0) / plan.spacing + 2.0
        for change in (_LEVELS_WITH_JUMPS if plan.problem.has_jumps else _LEVELS)
    )
    if _finest_cutoff(fine, effort) is None:
        yield _Grid(coarse.astype(int).tolist(), None, False)
        yield _Grid(fine.astype(int).tolist(), None, True)
        return
    needed = np.where(np.array(plan.calm_chances[:-1]) > 0.0, np.inf, fine)  # the start sees these steps' whole spectra
    finest, steady, widths = _finest_cutoff(needed, effort), steps.decays_steadily(), uppers - lowers
    assert finest is not None
    for doublings in range((finest // _COARSEST).bit_length()):
        cutoff = _COARSEST << doublings
        # Over many dates the filter empties a narrow window on every grid alike, which looks like convergence.
        # The eighth root is the filter's: m passes of exp(-36 f^8) are one whose cutoff is m^(1/8) times lower.
        least_width = _NARROW * len(steps) ** 0.125 / (cutoff * plan.spacing)
        is_narrow = np.count_nonzero((widths > 0.0) & (widths < least_width) & (fine > cutoff)) > 1
        may_be_last = cutoff == finest or (steady and not is_narrow and doublings + 1 >= _FEWEST_GRIDS)
        yield _Grid(np.minimum(needed, cutoff).astype(int).tolist(), cutoff, may_be_last, least_width * is_narrow)


def _refined(problem: Problem, tolerance: float, effort: int, orders: int) -> _Attempt:
    """Each derivative from the first grid that is good enough for it."""
    # With 4 more in depth, the tails that `Estimate` allows for are 4 exp(-4), or 7%, of the tolerance.
    depth = math.log(len(problem.steps) / min(max(tolerance / problem.size, 1e-15), 1e-6)) + 4.0
    plan = Plan(problem, level_of(depth))
    estimates = [Estimate(plan, order) for order in range(orders)]
    pending = dict(enumerate(estimates))
    exercised: dict[int, Interval] = {}
    for grid in _grids(plan, effort):
        rolled = BackwardPass(plan, grid.counts, grid.cutoff).roll()
        hidden = hidden_errors(plan, rolled, grid.cutoff)
        exercised = rolled.exercised if 0 in pending else exercised
        for order, estimate in list(pending.items()):
            estimate.update(rolled, float(hidden[order]))
            if grid.may_be_last and (estimate.error <= tolerance * _SCALES[order] or estimate.is_rounded):
                del pending[order]
        if not pending:
            break
    values, errors = np.array([(estimate.value, estimate.error) for estimate in estimates]).T
    is_open = np.array([order in pending and grid.cutoff is not None for order in range(orders)])
    return _Attempt(values, errors, exercised, is_open, grid.least_width)


def _widened(problem: Problem, width: float) -> tuple[float, Problem]:
    """The value's asymptote, and a problem with no corridor under `width` that is worth more than the rest of it."""
    lowers, uppers, _ = problem.corridors
    amounts = np.zeros((len(lowers), 3))  # under, within and over each corridor
    known: dict[int, Line] = {}  # in state 0
    for date, value, asymptote in problem.outline(0.0):
        known.setdefault(date, asymptote.grown(problem.growths[date]))
        for part, ends in enumerate(pairwise((-math.inf, lowers[date], uppers[date], math.inf))):
            rests = (piece.line.plus(asymptote, -1.0).at(x) for piece in within(value, *ends) for x in piece[:2])
            amounts[date, part] = max([amounts[date, part], *map(abs, rests)])
    margins, actions = np.where(uppers > lowers, 0.5 * (width - (uppers - lowers)).clip(min=0.0), 0.0), []
    for lower, upper, paid, discount in zip(
        lowers - margins, uppers + margins, amounts, problem.discounts, strict=True
    ):
        outside, inside = (Line(float(amount) / discount) for amount in (max(paid[::2]), paid[1]))
        moves = (Action("move", 0, *ends) for ends in ((-math.inf, lower), (upper, math.inf)) if ends[0] < ends[1])
        actions.append((Action("pay", 0, -math.inf, math.inf, outside), *moves, Action("pay", 0, lower, upper, inside)))
    return known[0].at(0.0), Problem(problem.steps, actions)


def _attempt(problem: Problem, tolerance: float, effort: int, orders: int) -> _Attempt:
    """Where the corridors are too narrow for the grid, all that is known is a bound from wider ones."""
    attempt = _refined(problem, tolerance, effort, orders)
    if not attempt.least_width:
        return attempt
    (known, wider), errors = _widened(problem, attempt.least_width), np.full(orders, np.inf)
    errors[0] = abs(attempt.values[0] - known) + 4e-15 * problem.size
    if wider.size:
        wide = _refined(wider, tolerance, effort, 1)
        errors[0] += abs(wide.values[0]) + wide.errors[0]
    return attempt._replace(errors=errors, is_open=errors > tolerance)


def solve(problem: Problem, notional: float, tolerance: float | None, greeks: bool) -> Solution:
    """A `tolerance` that is asked for gets more effort. The value does not depend on `greeks`."""
    if not problem.size:
        return Solution(Derivatives(), {})
    is_costly = problem.has_jumps and len(problem.steps) > 1 and _finest_cutoff(_rough_counts(problem.steps))
    aim, orders = tolerance or (_USUAL if is_costly else _SHARP) * notional, 3 if greeks else 1
    # With no jumps, or with drops, a scenario that would need the filter is refused instead.
    best = _attempt(problem, aim, 1 if problem.has_jumps and not problem.drops else 2 * _EXTRA_EFFORT, orders)
    is_open, enough = best.is_open, tolerance or _POOR * problem.size
    lowest, highest = problem.steps.moment_range
    is_heavy = min(-lowest, highest - 1.0) < _HEAVY  # alike in cash and in shares, which swap the two
    for retry in range(problem.has_jumps * (tolerance is not None) + is_heavy):
        is_open = is_open & (best.errors > enough * _SCALES[:orders])
        if not (is_open.any() if tolerance else is_open[0]):
            break
        hope, effort = max(aim, _BEST_GAIN * float(best.errors[0])), _EXTRA_EFFORT ** (retry + 1)
        attempt = _attempt(problem, hope, effort, orders)
        if enough < attempt.errors[0] <= hope:  # the hope held it back, and not the budget
            attempt = _sharper(attempt, _attempt(problem, aim, effort, orders), is_open)
        best = _sharper(best, attempt, is_open)
    padding = [0.0] * (3 - orders)
    return Solution(Derivatives(best.values.tolist() + padding, best.errors.tolist() + padding), best.exercised)


def _sharper(first: _Attempt, second: _Attempt, is_open: NDArray[np.bool_]) -> _Attempt:
    """The second, from finer grids, unless the first is sharper and the second bears it out."""
    is_taken = is_open & ((second.errors <= first.errors) | (np.abs(first.values - second.values) > first.errors))
    values, errors = np.where(is_taken, second[:2], first[:2])
    return _Attempt(values, errors, (second if is_taken[0] else first).exercised, is_open)


def _rough_counts(steps: Steps) -> Floats:
    span = float(steps.rises(0, running=True)[-1] + steps.mirrored().rises(0, running=True)[-1])
    return steps.bandwidths(1) * span / math.tau


def seconds_for(steps: Steps) -> float:
    """For planning: the rough CPU time of one problem at the default tolerance."""
    counts = _rough_counts(steps)
    cutoff = _finest_cutoff(counts)
    frequencies = float(np.minimum(counts, cutoff or np.inf).sum())
    return 3e-3 + len(steps) * (3e-4 if cutoff else 7e-5) + 1.5e-7 * frequencies
