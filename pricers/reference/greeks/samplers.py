"""The walks and corridors that a group of scenarios needs. Each is drawn once a chunk, from the same numbers."""

import math
from collections.abc import Hashable

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.reference.greeks.corridors import Corridor
from pricers.reference.greeks.walks import Measure, Walk
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES, key_of


class Samplers:
    """For scenarios with the same market and dates."""

    def __init__(self, path_set: str, count: int) -> None:
        self.path_set, self.count = path_set, count
        self.tail = math.sqrt(2.0 * math.log(count))  # deviations; less than one path in the sample is further out
        self.choices = np.zeros(0)  # a uniform number for each path of the chunk
        self._key = key_of(path_set)
        self._generator = np.random.default_rng([*self._key.tolist(), 0])
        self._walks: dict[Hashable, Walk] = {}
        self._corridors: dict[Hashable, Corridor] = {}

    def walk(self, steps: PathSteps, measure: Measure, smoothed: int) -> Walk:
        key = steps.times.tobytes(), steps.watched, measure, smoothed
        if key not in self._walks:
            self._walks[key] = Walk(steps, measure, smoothed, self._key)
        return self._walks[key]

    def corridor(
        self, steps: PathSteps, lower: Floats, upper: Floats, first: int, share: bool = False, timed: bool = False
    ) -> Corridor:
        key = steps.times.tobytes(), lower.tobytes(), upper.tobytes(), first, share, timed
        if key not in self._corridors:
            self._corridors[key] = Corridor(steps, lower, upper, first, share, timed, self._key)
        return self._corridors[key]

    def draw(self, paths: int) -> int:
        """Draw the next chunk, in whole blocks that hold this many paths. Returns how many they do hold."""
        self.choices = self._generator.random(-(-paths // LANES) * LANES)
        drawn: list[Walk | Corridor] = [*self._walks.values(), *self._corridors.values()]
        for sampler in drawn:
            sampler.draw(self.choices)
        return len(self.choices)
