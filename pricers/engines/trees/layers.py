"""Evenly spaced states for each date of a walk with no drift, for lattices and Markov chains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricers.numerics.arrays import Floats

REACH = 5.5  # deviations; a path strays further with probability 8e-8
WIDEST = 0.03  # in log price; a wider cell blurs the exponential in a payoff
MAX_DATES = 10_000
_MOST_STATES = 1e7  # on all the dates together
_MOST_ON_A_DATE = 2e4


@dataclass(frozen=True, slots=True)
class Scheme:
    """`roll_back(values, start, count, variance)` gives the mean of `values` one step later.

    It does so for `count` states, of which the first lies at `start` on the later states' index. Start and
    variance are in units of the spacing. Values are constant past either end.
    """

    roll_back: Callable[[Floats, float, int, float], Floats]
    # The finest spacing that its work allows, from each step's variance and the width of its states.
    affordable: Callable[[Floats, Floats], float]

    def finest(self, variances: Floats) -> float:
        widths = 2.0 * REACH * np.sqrt(np.cumsum(variances))
        fits = max(widths.sum() / _MOST_STATES, widths[-1] / _MOST_ON_A_DATE)
        return max(self.affordable(variances, widths), float(fits))


def spacing_for(variances: Floats, fineness: float, scheme: Scheme) -> float:
    """A share of a typical short step's deviation. The error goes as that share squared, over sqrt(m)."""
    deviations = np.sqrt(np.sort(variances))
    wanted = fineness * len(variances) ** 0.25 * deviations[len(variances) // 4]
    return max(float(min(wanted, deviations[0], WIDEST)), scheme.finest(variances))
