"""Where a value needs a spectrum, and the period that keeps its copies away, with no damping."""

import math
from typing import NamedTuple

import numpy as np

from pricers.engines.fourier.pieces import Interval
from pricers.engines.fourier.problem import Problem
from pricers.numerics.arrays import Floats

_MARGIN = 0.04  # fitted; of the range: keeps the filter's ringing at its ends away from a tail that stops short
_WORTH_MOVING = 1.5  # a frame that stands still lets the dates share one matrix, which is worth this longer period


class Frame(NamedTuple):
    """Each step reads the value on `support`, and leaves a smooth part on `window`.

    Beyond the window the value is its line at that end, or out of the walk's reach. Under a strong drift the frame
    follows the walk: the two intervals are then measured from each step's arrival and from its departure.
    """

    window: Interval
    support: Interval
    period: float
    damping: float = 0.0
    peak: float = 1.0  # how much the damping magnifies the payments
    arrivals: Floats | None = None
    departures: Floats | None = None


def plain_frame(problem: Problem, level: float) -> Frame:
    """For tails that are cut at `level`."""
    if not any(problem.is_random):
        return Frame((0.0, 0.0), (0.0, 0.0), 1.0)
    steps, mirrored = problem.steps, problem.steps.mirrored()
    falls, rises = mirrored.rises(level, running=True), steps.rises(level, running=True)
    step_falls, step_rises = mirrored.rises(level), steps.rises(level)
    arrivals, after = _drift_path(problem)
    kinks = kinks_of(problem) if problem.has_exercise else None
    lowers, uppers, is_confined = problem.corridors
    margin = _MARGIN if problem.has_jumps or kinks else 0.0

    def frame(is_moving: bool) -> Frame:
        means, origins = (0.0 * after, after) if is_moving else (steps.means, 0.0 * after)
        if kinks:  # the boundary is wanted wherever it is, and far from every kink the value is a line
            low = _furthest(kinks[0] - origins, means + (steps.carry - steps.means)) - float(rises[-1])
            high = -_furthest(origins - kinks[1], -means) + float(falls[-1])
        else:
            path = (0.0, 0.0) if is_moving else (np.minimum(arrivals, after), np.maximum(arrivals, after))
            low, high = float((path[0] - falls).min()), float((path[1] + rises).max())
        low, high = low - margin * (high - low), high + margin * (high - low)
        starts = (lowers - origins).clip(low, high)
        first, last = float(starts.min()), float((uppers - origins).clip(starts, high).max())
        fall, rise = float((means - step_falls).min(initial=0.0)), float((means + step_rises).max(initial=0.0))
        if kinks:
            window = min(first, max(low, 0.0)), max(last, min(high, 0.0))
            support = window[0] + fall, window[1] + rise
        else:
            bottom, top = min(first, 0.0) + fall, max(last, 0.0) + rise
            window = support = max(bottom - margin * (top - bottom), low), min(top + margin * (top - bottom), high)
        # No copy of what is read, one period away, may be within a step of where the walk can be.
        period = max(support[1] - first, last - support[0]) if is_confined else support[1] - support[0]
        if not is_moving:
            return Frame(window, support, period)
        return Frame(window, support, period, arrivals=arrivals, departures=np.append(0.0, after[:-1]))

    still = frame(False)
    if problem.has_jumps or np.abs(steps.means).sum() < 0.25 * still.period:
        return still
    moving = frame(True)
    return moving if _WORTH_MOVING * moving.period < still.period else still


def frame_for_drops(problem: Problem, level: float) -> Frame:
    """A cash dividend can take a path to zero. On each side, the window ends with the paths or with the kinks."""
    steps, mirrored, drops = problem.steps, problem.steps.mirrored(), np.array(problem.drops)
    falls, rises = mirrored.rises(level, running=True), steps.rises(level, running=True)
    path = np.cumsum(steps.means)
    lowest, highest = kinks_of(problem)[0].min(), max(kinks_of(problem, side)[1].max() for side in (-1.0, 1.0))
    low = min(lowest, 0.0) - np.ptp(np.cumsum([0.0, *steps.carry])) - rises[-1]
    high = math.log(math.exp(max(highest, 0.0)) + drops.sum()) + np.ptp([0.0, *path]) + falls[-1]
    # The spot is its growth with no dividends, times one less each dividend over the growth up to it.
    if (left := 1.0 - drops @ np.exp(np.minimum(falls - path, 700.0))) > 0.0:
        low = max(low, math.log(left) + (path - falls).min(initial=0.0))
    high = min(high, (path + np.cumsum(steps.variances) + rises).max(initial=0.0)) if not problem.has_jumps else high
    bottom = float(low + (steps.means - mirrored.rises(level)).min(initial=0.0))
    top = float(high + (steps.means + steps.rises(level)).max(initial=0.0))
    # A call is worth as much as the spot, up to a barrier.
    ends = [end for action in problem.all_of("move") for end in (action.start, action.end) if end < top]
    return Frame((float(low), float(high)), (bottom, top), top - bottom, peak=math.exp(max([0.0, *ends])))


def _drift_path(problem: Problem) -> tuple[Floats, Floats]:
    """Where each step would end with no noise, before and after any reflection."""
    path = np.cumsum(problem.steps.means)
    if not (mirror := problem.mirror):
        return path, path
    side = 1.0 if mirror.start == -math.inf else -1.0
    overshoots = side * (mirror.level - path) * [mirror in each for each in problem.actions]
    pushes = side * np.maximum.accumulate(overshoots.clip(min=0.0))
    return path + np.append(0.0, pushes[:-1]), path + pushes


def kinks_of(problem: Problem, side: float = -1.0) -> tuple[Floats, Floats]:
    """On each date, the x under and over which the value would be a line, were it one after that date.

    That line is the one at the lowest x or, with a `side` of 1, at the highest.
    """
    lowest, highest = np.full(len(problem.steps), np.inf), np.full(len(problem.steps), -np.inf)
    for date, value, _ in problem.outline(damping=-side * math.inf):  # which keeps that whole line
        cuts = [piece.end for piece in value[:-1]]
        cuts += [end for action in problem.actions[date] for end in (action.start, action.end) if math.isfinite(end)]
        lowest[date], highest[date] = min([lowest[date], *cuts]), max([highest[date], *cuts])
    return (lowest, highest) if np.isfinite(lowest).any() else (np.zeros(len(lowest)), np.zeros(len(lowest)))


def _furthest(kinks: Floats, drifts: Floats) -> float:
    """The lowest x, today or on any date, from which the drifts lead to a later kink."""
    path = np.cumsum(drifts)
    return float((kinks - path + np.minimum.accumulate(path).clip(max=0.0)).min())
