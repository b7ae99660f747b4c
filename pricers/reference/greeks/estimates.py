"""The reference's Greeks: unbiased, with finite variance, and never from a bumped price.

Discrete dates and Europeans integrate the first Gaussian move exactly and take pathwise derivatives of the rest
(`smoothing`). Continuous barriers take likelihood ratios (`corridors`). Memory does not grow with the paths.
Scenarios with the same market and dates share paths, and each gets the Greeks that it would get alone.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from pricers.contracts.scenario import EXERCISE_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.reference.greeks.barriers import barrier_plan
from pricers.reference.greeks.lookbacks import lookback_plan
from pricers.reference.greeks.plans import CHUNK, JET, Plan
from pricers.reference.greeks.samplers import Samplers
from pricers.reference.streams import LANES, path_set_of
from pricers.reference.terms import SPECIALIST_TERMS, why_unknown
from pricers.result import GREEKS, Greek, Greeks, Sampling

_EARLY = "there is no sound estimator under early exercise, where a fitted policy biases the Greeks"
_GROUP = 48  # scenarios that are simulated together, which bounds the memory
_PILOT = 2 * LANES  # paths that set the controls, and are not counted
# A path counts as no smaller than this much of what one could give. Where rare paths carry the weight and none
# was drawn, the spread of the rest is then not taken for a standard error to trust.
_UNSEEN = 1 / 8


def greeks_many(scenarios: Sequence[Scenario], paths: int, seed: int) -> list[Greeks]:
    """All four Greeks of each scenario, each with its standard error or the reason why there is none."""
    groups: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        groups.setdefault(scenario.market_and_dates, []).append(index)
    results: dict[int, Greeks] = {}
    for indices in groups.values():
        for first in range(0, len(indices), _GROUP):
            group = indices[first : first + _GROUP]
            results.update(zip(group, _simulate([scenarios[index] for index in group], paths, seed), strict=True))
    return [results[index] for index in range(len(scenarios))]


def _plan_of(scenario: Scenario, samplers: Samplers) -> Plan:
    reason = (
        _EARLY if scenario.product in EXERCISE_PRODUCTS else why_unknown(scenario, SPECIALIST_TERMS, "its Greeks do")
    )
    if reason is None:
        return (lookback_plan if scenario.product in LOOKBACK_PRODUCTS else barrier_plan)(scenario, samplers)
    plan = Plan()
    plan.decline(reason)
    return plan


def _simulate(scenarios: list[Scenario], count: int, seed: int) -> list[Greeks]:
    samplers = Samplers(path_set_of(scenarios[0], seed), count)
    tallies = [_Tally(_plan_of(scenario, samplers)) for scenario in scenarios]
    simulated = [tally for tally in tallies if tally.plan.estimators and len(tally.plan.declined) < len(GREEKS)]
    room = np.empty((JET + len(GREEKS)) * CHUNK)
    for chunk in range(1 - count // -CHUNK if simulated else 0):
        wanted = min(CHUNK, count - (chunk - 1) * CHUNK) if chunk else _PILOT
        drawn = samplers.draw(wanted)
        rows = room[: len(room) // CHUNK * drawn].reshape(-1, drawn)
        jets, greeks = rows[:JET], rows[JET:]
        for tally in simulated:
            greeks.fill(0.0)
            for matrix, estimator in tally.plan.estimators:
                estimator.fill(jets)
                _add_product(matrix, jets, greeks)
            if chunk:
                tally.add(greeks[:, :wanted])
    return [tally.greeks(scenario.spot, samplers) for scenario, tally in zip(scenarios, tallies, strict=True)]


@kernel
def _add_product(matrix: Floats, jets: Floats, greeks: Floats) -> None:
    """Not BLAS, whose bits can depend on its threads."""
    for greek in range(len(greeks)):
        for row in range(JET):
            factor = matrix[greek, row]
            if factor != 0.0:
                for path in range(jets.shape[1]):
                    greeks[greek, path] += factor * jets[row, path]


class _Tally:
    """Running moments of a plan's four Greeks, as deviations from the first path's."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._started = False
        self._origin, self._sum, self._squares, self._least, self._most = np.zeros((5, len(GREEKS)))

    def add(self, greeks: Floats) -> None:
        """Overwrites its argument."""
        if not self._started:
            self._started, self._origin = True, greeks[:, 0].copy()
        greeks -= self._origin[:, None]
        self._sum += greeks.sum(axis=1)
        self._least = np.minimum(self._least, greeks.min(axis=1))
        self._most = np.maximum(self._most, greeks.max(axis=1))
        self._squares += np.square(greeks, out=greeks).sum(axis=1)

    def greeks(self, spot: float, samplers: Samplers) -> Greeks:
        return Greeks(*(self._greek(index, unit, samplers) for index, unit in enumerate((spot, spot * spot, 1.0, 1.0))))

    def _greek(self, index: int, unit: float, samplers: Samplers) -> Greek:
        """The resolution always rests on what a path could give. The largest one seen is no guide: a rare path
        near a barrier can outweigh the common ones a thousandfold, in either direction.
        """
        if index in self.plan.declined:
            return Greek(None, reason=self.plan.declined[index])
        count, mean = samplers.count, float(self._sum[index]) / samplers.count
        squares = max(float(self._squares[index]) - count * mean**2, 0.0)
        largest = max(float(self._most[index]) - mean, mean - float(self._least[index]))
        sizes = [
            (float(abs(matrix[index]) @ estimator.limits), estimator.bias) for matrix, estimator in self.plan.estimators
        ]
        size = max(sum(size for size, _ in sizes), largest)
        effective = squares / max(largest, _UNSEEN * size) ** 2 if size > 1e-150 else 0.0 if size else float(count)
        bias = sum(2.0 * size * bias for size, bias in sizes)  # a path's Greek lies between -size and size
        sampling = Sampling(count, effective, size / count / unit, samplers.path_set, bias / unit)
        value = float(self.plan.known[index] + self._origin[index]) + mean
        return Greek(value / unit, math.sqrt(squares / (count * (count - 1))) / unit, sampling=sampling)
