"""How far a path can stray on its steps, and where it can sit exactly on a level."""

import math
from dataclasses import replace

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.reference.dates import Flags
from pricers.reference.steps import PathSteps

REACH = 9.0  # deviations; a Brownian motion strays further with a chance of 2e-19
TIE = 1e-13  # log prices this close are equal, and a deviation this small is none

KINK = "the price has a kink here, as a path with no vol can sit exactly on a level"
UNWATCHED = "there is no estimator for continuous monitoring with jumps"
TIED = "the price has a kink here, as a step has neither vol nor drift"


def without_tiny_vols(steps: PathSteps) -> PathSteps:
    moves = steps.deviations > TIE
    return replace(steps, deviations=steps.deviations * moves, vol_integrals=steps.vol_integrals * moves)


def first_in_reach(steps: PathSteps, lower: Floats, upper: Floats) -> int | None:
    """The first step by whose end a path can have touched these levels, one for each watched step."""
    drift, variance = steps.drift[: steps.watched], steps.variance[: steps.watched]
    if steps.model:
        reached = np.isfinite(lower) | np.isfinite(upper)
    elif steps.continuous:
        starts = np.where(np.arange(steps.watched) < steps.bridged, np.append(0.0, drift[:-1]), drift)
        reached = can_reach(starts, drift, variance, lower, upper)
        ends = slice(steps.bridged - 1)  # where the next step's levels already hold
        reached[ends] |= can_reach(drift[ends], drift[ends], variance[ends], lower[1:][ends], upper[1:][ends])
    else:
        reached = can_reach(drift, drift, variance, lower, upper)
    return int(reached.argmax()) if reached.any() else None


def may_tie(steps: PathSteps, levels: Floats) -> bool:
    """Whether two watched times can be exactly as far from their levels. Vega and rho then have a kink."""
    if steps.model and steps.model.jump_rate == math.inf:
        return False
    gaps, variance = steps.drift[: steps.watched] - levels, steps.variance[: steps.watched]
    if steps.continuous:
        gaps, variance = np.append(-levels[0], gaps), np.append(0.0, variance)
    gaps, variance = gaps[np.isfinite(gaps)], variance[np.isfinite(gaps)]
    order = np.lexsort((gaps, variance))
    return bool(((np.diff(variance[order]) == 0.0) & (np.diff(gaps[order]) <= TIE)).any())


def sits_on(steps: PathSteps, levels: Floats, step: int) -> bool:
    """Whether there is a chance above zero that this step ends exactly on one of the levels."""
    if steps.variance[step] > 0.0 or (steps.model and steps.model.jump_rate == math.inf):
        return False
    return bool((abs(levels - steps.drift[step]) <= TIE).any())


def can_reach(
    start: Floats | float, end: Floats, variance: Floats, lower: Floats | float, upper: Floats | float
) -> Flags:
    """Whether a diffusion can touch a level, under either numeraire, as its drift goes from `start` to `end`."""
    spread = REACH * np.sqrt(variance) + TIE * (variance == 0.0)
    falls: Flags = np.minimum(start, end) - spread <= lower
    rises: Flags = np.maximum(start, end) + variance + spread >= upper
    return falls | rises
