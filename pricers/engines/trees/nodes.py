"""Where the nodes lie: evenly spaced on each date, in the log of the underlying less its mean."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricers.numerics.arrays import Floats

REACH = 5.5  # deviations; a path strays further with probability 8e-8
_WIDEST = 0.03  # in log price; a wider cell blurs the exponential in a payoff
_FINENESS_FOR_JUMPS, _FINENESS_FOR_KINKS = 0.033, 0.04
_MOST_NODES = 1e7  # on all the dates together
_MOST_ON_A_DATE = 2e4


@dataclass(frozen=True, slots=True)
class Scheme:
    """`step_back(values, start, count, variance)` gives the mean of `values` one step later.

    It does so for `count` nodes, of which the first lies at `start` on the later nodes' index. Start and
    variance are in units of the spacing. Values are constant past either end.
    """

    step_back: Callable[[Floats, float, int, float], Floats]
    # The finest spacing that its work allows, from each step's variance and the width of its nodes.
    affordable: Callable[[Floats, Floats], float]

    def finest(self, variances: Floats) -> float:
        widths = 2.0 * REACH * np.sqrt(np.cumsum(variances))
        fits = max(widths.sum() / _MOST_NODES, widths[-1] / _MOST_ON_A_DATE)
        return max(self.affordable(variances, widths), float(fits))


def spacing_for(scheme: Scheme, variances: Floats, has_jumps: bool, corridor: float) -> float:
    """A share of a typical short step's deviation. The error goes as that share squared, over sqrt(m).

    A whole number of cells fits into the narrowest corridor, so that both of its barriers lie midway.
    """
    if not has_jumps:  # after a mere kink in the value, a very short step needs no finer nodes than the others
        variances = np.maximum(variances, 0.25 * variances.mean())
    deviations, finest = np.sqrt(np.sort(variances)), scheme.finest(variances)
    share = (_FINENESS_FOR_JUMPS if has_jumps else _FINENESS_FOR_KINKS) * len(variances) ** 0.25
    spacing = max(float(min(share * deviations[len(variances) // 4], deviations[0], _WIDEST)), finest)
    return corridor / math.ceil(corridor / spacing) if finest <= corridor < math.inf else spacing


def origins_for(lower: Floats, upper: Floats, variances: Floats, spacing: float) -> Floats:
    """A node for each date, half a cell from the barrier that is nearer the paths.

    A date with no barrier in reach keeps the nodes of the date before, and so does a step too short to branch.
    """
    nearer = np.where(np.abs(lower) <= np.abs(upper), lower, upper)
    is_moved = (np.abs(nearer) < REACH * np.sqrt(np.cumsum(variances)) + spacing) & (variances > 0.25 * spacing**2)
    latest = np.maximum.accumulate(np.where(is_moved, np.arange(1, len(nearer) + 1), 0))
    return np.concatenate(([0.0], nearer + 0.5 * spacing))[latest]
