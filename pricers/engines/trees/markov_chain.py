"""The Markov chain of Duan and Simonato (2001) and Duan, Dudley, Gauthier and Simonato (2003): one transition a date.

Its states are cells of the log price less its drift, with a barrier on a cell's edge, and a transition's
probability is the normal mass of its cell. Unlike the papers, each date has its own cells, which follows step
barriers and curves, and the variance has Sheppard's correction, without which the error grows with m. The error is
of second order in the cell's width, and of first order where a barrier follows a step whose deviation is under one
cell. The cost grows about as m. NGARCH goes to `garch_chain`.
"""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import schedule_of
from pricers.engines.trees import garch_chain
from pricers.engines.trees.induction import REACH, Scheme, roll_back, tree_method
from pricers.models.base.model import BLACK_SCHOLES
from pricers.models.ngarch import Ngarch
from pricers.needs import needs
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel, vector_kernel
from pricers.numerics.normal import normal_cdf
from pricers.result import Result

MAX_WORK = 2e8  # transitions on all the dates together


@kernel
def _probabilities(mean: float, variance: float) -> Floats:
    """The chance of landing in each cell around the nearest.

    Rounding to a cell's centre adds 1/12 to the variance (Sheppard), on every date, so that much is taken off
    first. A step too short for that gets three probabilities that match its moments.
    """
    if variance < 0.5:
        outer, chances = max(variance + mean * mean, abs(mean)), np.empty(3)
        chances[0], chances[1], chances[2] = 0.5 * (outer - mean), 1.0 - outer, 0.5 * (outer + mean)
        return chances
    deviation = math.sqrt(variance - 1.0 / 12.0)
    half = math.ceil(REACH * deviation + 0.5)
    chances, below = np.empty(2 * half + 1), 0.0
    for cell in range(2 * half + 1):
        top = normal_cdf((cell - half + 0.5 - mean) / deviation) if cell < 2 * half else 1.0
        chances[cell], below = top - below, top
    return chances


@vector_kernel
def _step_back(values: Floats, start: float, count: int, variance: float) -> Floats:
    """The matrix is banded and constant along its diagonals, so one row stands for it."""
    nearest = math.floor(start + 0.5)
    chances = _probabilities(start - nearest, variance)
    later = np.empty(count + len(chances) - 1)
    for node in range(len(later)):
        later[node] = values[min(max(nearest - len(chances) // 2 + node, 0), len(values) - 1)]
    means = np.zeros(count)
    for cell in range(len(chances)):
        chance, reached = chances[cell], later[cell:]
        for node in range(count):
            means[node] += chance * reached[node]
    return means


def _affordable(variances: Floats, widths: Floats) -> float:
    return math.sqrt(2.0 * REACH * float(np.sqrt(variances) @ widths) / MAX_WORK)


SCHEME = Scheme(_step_back, _affordable)
SUMMARY = "Duan-Dudley-Gauthier-Simonato Markov chain: any discrete dates, curves and barriers; ngarch"
_PLAIN = tree_method("markov_chain", SCHEME, (5e-4, 2e-5), SUMMARY)


def _price(scenario: Scenario, greeks: bool = False) -> Result:
    if isinstance(scenario.model, Ngarch):
        return garch_chain.price(scenario)
    return roll_back(scenario, schedule_of(scenario), SCHEME, greeks)


def _why_not_daily(scenario: Scenario) -> str | None:
    return garch_chain.why_not(scenario, model) if isinstance(model := scenario.model, Ngarch) else None


def _cost(scenario: Scenario) -> float:
    return garch_chain.cost(scenario, model) if isinstance(model := scenario.model, Ngarch) else _PLAIN.cost(scenario)


METHOD = replace(
    _PLAIN, models=(BLACK_SCHOLES, Ngarch.name), price=_price, why_not=needs(_PLAIN.why_not, _why_not_daily), cost=_cost
)
