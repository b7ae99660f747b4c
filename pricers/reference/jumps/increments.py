"""The steps of a Lévy market: their lengths, their random streams, and the bias of their draws."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Floats
from pricers.reference.streams import Words
from pricers.reference.timeline import observation_times, timeline_of


class Increments:
    """Arrays have an entry for each step. The martingale is the spot over its forward.

    Weighting paths by the martingale takes the share as numeraire. The jumps are then `share_model`'s, and
    each step of the diffusion gains its variance.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.model is not None
        self.cash_model: LevyModel = scenario.model
        self.share_model = scenario.model.tilted(1.0)
        self.timeline = timeline = timeline_of(scenario, observation_times(scenario))
        self.years = np.diff(timeline.times, prepend=0.0)
        if scenario.dates is None and timeline.watched:
            self.years[: timeline.watched] = scenario.window_end / timeline.watched  # equal, unlike differences
        self.deviations = timeline.deviations
        self.drifts = -0.5 * self.deviations**2 - scenario.model.log_growth * self.years  # of the log martingale
        self.carry = timeline.drift + 0.5 * timeline.variance  # log of the forward over the spot
        self.is_random = bool(timeline.variance[-1] > 0.0 or (scenario.expiry and scenario.model.jump_rate))

    def total_variation(self) -> float:
        """A bound on the distance between a drawn path's law and the true one, under either numeraire."""
        lengths, counts = (part.tolist() for part in np.unique(self.years, return_counts=True))
        biases = [max(self.cash_model.draw_bias(years), self.share_model.draw_bias(years)) for years in lengths]
        return math.fsum(bias * count for bias, count in zip(biases, counts, strict=True))


def runs_of(changes: Floats, longest: int) -> Iterator[range]:
    """Runs of steps that are alike. `changes` is other than zero between those that are not."""
    for start, stop in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(changes) + 1]):
        for first in range(start, stop, longest):
            yield range(first, min(first + longest, stop))


def generator_of(key: Words, block: int) -> np.random.Generator:
    """Its numbers depend only on the stream's key and the block's index."""
    return np.random.Generator(np.random.SFC64([*key.tolist(), block]))


def seconds_a_draw(scenario: Scenario) -> float:
    assert scenario.model is not None
    return scenario.model.draw_seconds(scenario.expiry / (scenario.monitoring or 1))
