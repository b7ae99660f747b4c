"""A continuous extreme's mean excess over a level: the integral of the chance of touching each level past it.

That chance depends on a level's distance alone, so one solve gives it for all. A maximum takes the share as numeraire,
where the chance is weighted by the level: the integrand is then bounded, and the mesh's error in it is not magnified.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricers.engines.claims import Claim
from pricers.engines.pde.jumps.refinement import Reading, read_off
from pricers.engines.pde.jumps.watched import FURTHEST, ROUNDING, Layout, WatchedSolver

LONGEST_TAIL = 600.0  # in logs; the spot would overflow not far past it


@dataclass(frozen=True, slots=True)
class Touches(Claim):
    """It pays at a touch of its one lower barrier, with no discount, and stands for the integral over all past it."""

    moves_with_spot: bool = False  # whether the level is the spot itself, and not a fixing or a strike


class ExtremeSolver(WatchedSolver):
    def _layout(self, claim: Claim, fall: float, rise: float, drift: float) -> Layout:
        barrier = max(float(claim.corridors(0)[0][0]), -LONGEST_TAIL)
        furthest = LONGEST_TAIL + barrier if claim.in_shares else FURTHEST + rise
        return barrier, max(min(fall, furthest), 1e-3 * fall), [barrier], [0.0] * (barrier < -1e-9)

    def read(self, claim: Claim, level: int) -> Reading:
        assert isinstance(claim, Touches)
        logs, values = self._solve(claim, level, claim.in_shares)
        spot, decay = int(np.abs(logs).argmin()), 0.0 if claim.in_shares else 1.0
        integrand = (values * np.exp(-decay * np.maximum(logs, 0.0)))[spot:]
        total = float(0.5 * (integrand[1:] + integrand[:-1]) @ np.diff(logs[spot:]))
        near = slice(max(spot - 3, 1), max(spot - 3, 1) + 7)  # the chance may jump at the barrier
        touch = read_off(logs[near], values[near], ROUNDING * 2.0**level)
        doubts, rounding = np.append(0.0, touch.doubts[:2]), np.append(touch.rounding[0], touch.rounding[:2])
        rounding[0] *= 1.0 + logs[-1]
        doubts[0] = abs(integrand[len(integrand) - 2**level - 1]) * logs[-1] * claim.in_shares  # for the tail left out
        if claim.moves_with_spot:
            return Reading(total * decay ** np.arange(3), doubts[0] * np.ones(3), 0.0, rounding[0] * np.ones(3))
        if not spot and not claim.steps.variances[0]:  # the chance leaves 1 with a jump, or as a fractional power
            doubts[1:] += abs(values[0] - touch.values[0]), math.inf
        slope = decay * total - touch.values[0]
        return Reading(np.array([total, slope, decay * slope - touch.values[1]]), doubts, touch.cell, rounding)
