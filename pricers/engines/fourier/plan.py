"""What every pass over one problem shares: the frame, the calm path, and the dates that repeat."""

import math
from typing import NamedTuple

import numpy as np

from pricers.engines.fourier.damping import damped_frame
from pricers.engines.fourier.frames import Frame, frame_for_drops, plain_frame
from pricers.engines.fourier.problem import Problem
from pricers.models.base.steps import NO_VARIANCE, depth_of
from pricers.numerics.arrays import Floats

TIE = 1e-13  # in x
_WORTH_DAMPING, _LEAST_GAIN = 2**12, 1.5  # frequencies on a date; the plain period over the damped one


class Comb(NamedTuple):
    """Where the drift leads into a barrier, each date's cut leaves a jump or kink in the value, one drift apart."""

    date: int  # whose tooth the start is next to
    edge: float
    frequencies: Floats  # that of the teeth, and its octaves up to the one that the nearest tooth is felt at
    sharpness: Floats  # how much of each is left by the steps up to that date, their atom aside


class Plan:
    """For tails that are cut at `level`."""

    def __init__(self, problem: Problem, level: float) -> None:
        steps, count = problem.steps, len(problem.steps)
        self.problem, self.level, self.frame = problem, level, (frame := _frame(problem, level))
        self.spacing = math.tau / frame.period
        self.noise = (1e-15 + math.exp(-depth_of(level))) * problem.size
        self.arrivals: list[float] = [0.0] * count if frame.arrivals is None else frame.arrivals.tolist()
        self.departures: list[float] = [0.0] * count if frame.departures is None else frame.departures.tolist()
        self.drifts: list[float] = steps.drifts.tolist()
        self.calm_path: list[float] = np.cumsum(steps.drifts).tolist()
        self.laws = [*zip(steps.shapes(), self.drifts, strict=True)]
        # How far the steps that are taken as certain can stray.
        self.blur = 0.0
        if not all(problem.is_random):
            self.blur = float(steps.spreads(0)[~np.array(problem.is_random) & (steps.variances > NO_VARIANCE)].sum())

        self.atoms = [0.0] * count
        # The chance that no jump has come before each step, or after the last, and that the path went on till then.
        self.calm_chances, self.comb = [1.0, *self.atoms], None
        if problem.has_jumps and not problem.drops:  # with drops, the characteristic functions decay
            (lowers, uppers, _), path = problem.corridors, np.array(self.calm_path)
            atoms = np.where(np.isinf(steps.bandwidths(level)), steps.atoms(), 0.0)
            goes_on = np.append(True, (lowers <= path) & (path < uppers))[:-1]
            self.atoms, self.calm_chances[1:] = atoms.tolist(), np.cumprod(atoms * goes_on).tolist()
            self.comb = self._comb(lowers, uppers, path)
        self.repeats = self._repeats()

    def _comb(self, lowers: Floats, uppers: Floats, path: Floats) -> Comb | None:
        overshoots = np.maximum(lowers - path, path - uppers)
        date = int(np.argmax(overshoots > 0.0))
        drift = abs(self.drifts[date])
        if len(path) == 1 or not 0.0 < overshoots[date] <= 1.01 * drift:
            return None
        nearest = max(float(np.abs(overshoots[: date + 1]).min()), TIE)
        frequencies = math.tau / drift * 2.0 ** np.arange(max(math.log2(drift / nearest), 1.0))
        characteristic = self.problem.steps.characteristics(frequencies)
        so_far = np.prod([characteristic(step, len(frequencies)) for step in range(date + 1)], axis=0)
        calm = math.prod(self.atoms[: date + 1]) * np.exp(1j * frequencies * path[date])
        return Comb(date, float(np.clip(path[date], lowers[date], uppers[date])), frequencies, np.abs(so_far - calm))

    def _repeats(self) -> list[int]:
        """For each date, how many dates in a row before it have its step, and nothing but the same knock-outs."""
        problem, repeats = self.problem, [0] * len(self.laws)
        if problem.states > 1 or problem.has_jumps or problem.drops or self.frame.arrivals is not None:
            return repeats
        plain = {key for key, each in problem.distinct.items() if all(action.kind == "move" for action in each)}
        for date in range(1, len(repeats)):
            actions = problem.actions[date - 1]
            if id(actions) in plain and problem.is_random[date] and self.laws[date] == self.laws[date - 1]:
                repeats[date] = 1 + repeats[date - 1] * (actions is problem.actions[date - 2])
        return repeats


def _frame(problem: Problem, level: float) -> Frame:
    """Damped, where the grid is large and that shortens its period by enough."""
    if problem.drops:
        return frame_for_drops(problem, level)
    frame = plain_frame(problem, level)
    if problem.has_jumps and problem.steps.bandwidths(level).mean() * frame.period / math.tau > _WORTH_DAMPING:
        damped = damped_frame(problem, depth_of(level))
        if damped and damped.period * (1.0 if problem.has_exercise else _LEAST_GAIN) < frame.period:
            return damped
    return frame
