"""A short period for a walk with a heavy tail, by carrying the value over exp(damping x).

With no damping the period has to hold the whole tail: depth / G for falls that decay at the rate G. Yet the value
less its `asymptote` is bounded by a multiple of exp(p x) for every power p in an interval, which is at least 1 wide
in any model with a forward. Damped by the middle of that interval, its copies one period away are negligible once
the period is 2 depth / width. All the bounds here are Chernoff's, and none is fitted.
"""

import math
from itertools import pairwise

import numpy as np

from pricers.engines.fourier.frames import Frame
from pricers.engines.fourier.problem import Problem
from pricers.numerics.arrays import Floats

_STEEPEST = 64.0  # the largest power that is tried
_FRACTIONS = np.concatenate((np.arange(1, 16) / 16, 1.0 - 2.0 ** -np.arange(5.0, 12.0, 2.0)))  # of the way to a limit
_HIGHEST_PEAK = 30.0  # damping may magnify the payments, and so the rounding, this much


def _log_bounds(problem: Problem, damping: float, powers: Floats, moments: Floats) -> Floats:
    """For each power p, the log of the most that any piece is over exp(p x), times E[exp(p X)] on its date.

    Infinite where a piece outgrows exp(p x). `moments` are the logs of those expectations, by date and power.
    """
    rows = [
        (date, piece.start, piece.end, amount / problem.size, exponent)
        for date, value, asymptote in problem.outline(damping)
        for piece in value
        for exponent, amount in enumerate(piece.line.plus(asymptote, -1.0))
        if amount
    ]
    dates, starts, stops, amounts, exponents = np.array(rows).reshape(-1, 5).T[:, :, None]
    rates = exponents - powers
    at_the_peak = rates * np.where(rates > 0.0, stops, np.where(rates < 0.0, starts, 0.0))
    bounds: Floats = (np.log(np.abs(amounts)) + at_the_peak + moments[dates[:, 0].astype(int)]).max(axis=0, initial=0.0)
    return bounds


def _distances(logs: Floats, gaps: Floats) -> Floats:
    """How far it takes exp(logs - gaps distance) to fall to one. Infinite where it does not fall."""
    distances: Floats = np.divide(logs, gaps, out=np.full(gaps.shape, np.inf), where=gaps > 0.0)
    return distances


def _frame_for_exercise(problem: Problem, depth: float) -> Frame:
    """A damping of one half serves any tails, and is mild enough to leave the whole boundary accurate.

    The value less its asymptote is within about min(1, exp(x - the lowest level)), in any model with a forward.
    """
    actions = problem.all_of("pay", "move", "exercise")
    levels = [end for action in actions for end in (action.start, action.end) if math.isfinite(end)] or [0.0]
    below = max(-min(levels), 0.0)
    window = min(levels) - depth - below, max(levels) + depth + below
    return Frame(window, window, window[1] - window[0], 0.5, math.exp(0.5 * below))


def damped_frame(problem: Problem, depth: float) -> Frame | None:
    """The shortest period that neglects at most exp(-`depth`) on each side on each date, if damping gives one."""
    if problem.has_exercise:
        return _frame_for_exercise(problem, depth)
    poles = [0.0, 1.0] if any(action.line.shares for action in problem.all_of("pay")) else [0.0]
    limits = np.clip(problem.steps.moment_range, -_STEEPEST, _STEEPEST)
    powers = np.unique([*np.outer(limits, _FRACTIONS).flat, *poles, -0.5, 0.5])
    powers = powers[(limits[0] < powers) & (powers < limits[1])]
    with np.errstate(all="ignore"):
        moments = np.cumsum(problem.steps.log_moments(powers), axis=0)
    is_finite = (np.abs(moments) < 1e100).all(axis=0)
    powers, moments = powers[is_finite], moments[:, is_finite]
    most, least = moments.max(axis=0, initial=0.0), moments.min(axis=0, initial=0.0)

    mirror, restarts = 0.0, np.zeros(len(powers))
    depth += math.log(2 * len(problem.steps))  # each date has up to two pieces
    if problem.mirror:  # the walk can start again from the reflecting level on any date
        mirror = problem.mirror.level
        restarts, depth = np.maximum(powers * mirror, 0.0) - least, depth + math.log(len(problem.steps))

    frames, gaps = [], powers[:, None] - powers  # a row's power less a column's
    for first, last in pairwise([-math.inf, *poles, math.inf]):  # between two poles, the asymptote is the same
        if not (is_between := (first < powers) & (powers < last) & (powers != 1.0)).any():
            continue
        bounds = _log_bounds(problem, float(powers[is_between][0]), powers, moments)
        # Under the damping a, a copy one period away adds exp(bound(p) - |a - p| period), for any p on its side.
        copies = depth + bounds + restarts
        periods = np.maximum(_distances(copies, gaps).min(axis=1), _distances(copies, -gaps).min(axis=1))
        # The value beyond x adds exp(bound(p) - |q - p| |x|) E[exp(q X)] / E[exp(p X)], for any q on that side of p.
        beyond = (most + restarts)[:, None] + depth + bounds - least
        low = min(mirror, 0.0) - float(_distances(beyond, -gaps).min())
        high = max(mirror, 0.0) + float(_distances(beyond, gaps).min())
        periods[~is_between | (bounds + restarts > math.log(_HIGHEST_PEAK))] = np.inf
        best = int(periods.argmin())
        if (period := max(float(periods[best]), high - low)) < math.inf:
            peak = math.exp(bounds[best] + restarts[best])
            frames.append(Frame((low, high), (low, high), period, float(powers[best]), peak))
    return min(frames, key=lambda frame: frame.period, default=None)
