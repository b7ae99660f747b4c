"""Any term sheet under a smile, with the bias of its steps measured.

Each path is walked twice on the same noise: by the fine steps, which give the price, and by steps four times as long.
If the bias at least halves with the step, it is at most a third of the mean gap between the two. The gap is itself
noisy, so it counts with two of its standard errors.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.reference.dates import is_always_watched
from pricers.reference.moments import add_controls, add_payoffs
from pricers.reference.paths import Paths
from pricers.reference.simulation import Simulation, mixture_of
from pricers.reference.smile.steps import RATIO, counts_of, layouts_of, legs_of, scheme_of
from pricers.reference.smile.walker import SmileWalker
from pricers.reference.streams import Singles, Words, generator_of

_NUMBERS_A_BLOCK = 2**20  # random ones, which bounds the memory
_FEWEST_PATHS, _MOST_PATHS = 64, 2**12  # in a block

Noise = tuple[list[Singles], Integers]  # for each walker; and the paths under each measure of the mixture


class SmileSimulation(Simulation):
    """Its moments have two rows for each scenario: the payoff's, and the gap's. `counts` overrides the legs' steps."""

    def __init__(self, scenarios: Sequence[Scenario], paths: int, counts: Integers | None = None) -> None:
        self._paths, self._given_counts = paths, counts
        super().__init__(scenarios)

    def _prepare(self, first: Scenario) -> None:
        self._scheme = scheme = scheme_of(first)
        legs = legs_of(first, scheme)
        self.counts = counts_of(scheme, legs, self._paths) if self._given_counts is None else self._given_counts
        layouts = layouts_of(scheme, legs, self.counts)
        self.steps, self._draws = layouts[0].steps, int(layouts[0].counts.sum())
        coarse = layouts[-1].steps
        mixtures = [np.zeros(len(self.steps.times)), mixture_of(self._numeraire, coarse, can_jump=True)]
        mixtures[0][np.cumsum(np.where(coarse.is_drop | (not legs.continuous), 1, RATIO)) - 1] = mixtures[1]
        self._mixture = mixtures[0]
        self.walkers = [SmileWalker(first.spot, scheme, *each) for each in zip(layouts, mixtures, strict=False)]
        fitting = 2 ** (_NUMBERS_A_BLOCK // max(self._draws * scheme.factors, len(self._mixture))).bit_length() // 2
        self.block = min(max(fitting, _FEWEST_PATHS), _MOST_PATHS)

    def _sample(self, count: int) -> Paths:
        key = np.zeros(2, np.uint64)
        noises, switches = self.noise(key, 0, count)
        return self.walkers[0].walk(noises[0], switches, key, 0)[0]

    def noise(self, key: Words, block: int, count: int) -> Noise:
        parts = self._mixture[self._mixture > 0.0]
        switches = generator_of(key, block).multinomial(count, np.append(parts, max(1.0 - parts.sum(), 0.0)))[:-1]
        fine = self._scheme.noise(key, block, self._draws, count)
        if self._scheme.is_exact:
            return [fine] * len(self.walkers), switches
        coarse = fine.reshape(-1, RATIO, *fine.shape[1:]).sum(axis=1)
        coarse *= np.float32(1.0 / math.sqrt(RATIO))
        return [fine, coarse], switches

    def outcomes(self, level: int, noise: Noise, key: Words, block: int) -> Iterator[tuple[Floats, Floats]]:
        """Each scenario's weighted payoffs and controls: by the fine steps at level 0, and by the coarsest at -1."""
        return self._outcomes(*self.walkers[level].walk(noise[0][level], noise[1], key, block))

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        for first in range(start, stop, self.block):
            block, count = first // self.block, min(self.block, stop - first)
            noise = self.noise(key, block, count)
            levels = [self.outcomes(level, noise, key, block) for level in range(len(self.walkers))]
            for rows, (payoffs, controls), *others in zip(moments, *levels, strict=True):
                gaps = [(payoffs - coarse[0], controls - coarse[1]) for coarse in others]
                for row, (amounts, on) in zip(rows, [(payoffs, controls), *gaps], strict=False):
                    add_controls(row, on, count)
                    add_payoffs(row, amounts, on, count)


def seconds_a_path(scenario: Scenario, paths: int) -> float:
    scheme = scheme_of(scenario)
    legs = legs_of(scenario, scheme)
    layouts = layouts_of(scheme, legs, counts_of(scheme, legs, paths))
    draws, rows = sum(int(it.counts.sum()) for it in layouts), sum(len(it.counts) for it in layouts)
    a_row = 6e-9 if is_always_watched(scenario) else 4e-9 if scenario.product in ("asian", "autocallable") else 2e-9
    return 4e-8 * len(layouts) + draws * scheme.seconds_a_step + rows * a_row
