"""Finitely many jumps: a path goes from each to the next, with a Brownian bridge between. That is exact."""

from collections.abc import Iterator, Sequence

import numpy as np

from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.between.laws import Law, Levels
from pricers.reference.bridges import bridge_survives


class JumpTimes:
    def __init__(self, law: Law) -> None:
        self.law = law

    def watch(
        self, generator: np.random.Generator, years: Floats, starts: Floats, levels: Sequence[Levels], alive: Floats
    ) -> Floats:
        """The moves. It multiplies each row of `alive` by the chance of staying between that row's levels."""
        moves = np.zeros(len(years))
        for paths, before, after, variances in self._bridges(generator, years, moves):
            for row, (lower, upper) in zip(alive, levels, strict=True):
                _survive(row, paths, starts, before, after, variances, lower, upper)
        return moves

    def extremes(self, generator: np.random.Generator, years: Floats) -> tuple[Floats, Floats, Floats]:
        """The moves, and the least and the most on the way. Each has its exact law with the move; the pair has not."""
        moves, least, most = np.zeros((3, len(years)))
        for paths, before, after, variances in self._bridges(generator, years, moves):
            reach = np.sqrt((after - before) ** 2 + 2.0 * variances * generator.standard_exponential(len(paths)))
            least[paths] = np.minimum(least[paths], 0.5 * (before + after - reach))
            most[paths] = np.maximum(most[paths], 0.5 * (before + after + reach))
        return moves, least, most

    def _bridges(
        self, generator: np.random.Generator, years: Floats, moves: Floats
    ) -> Iterator[tuple[Integers, Floats, Floats, Floats]]:
        """The paths that have another bridge, with its ends and its variance. It fills `moves` as it goes."""
        law, paths, left, before = self.law, np.arange(len(years)), years, np.zeros(len(years))
        while len(paths):
            waits = np.minimum(generator.standard_exponential(len(paths)) / law.model.jump_rate, left)
            after = moves[paths] = before + law.diffuse(generator, waits)
            yield paths, before, after, law.vol**2 * waits
            jumps = np.flatnonzero(waits < left)
            paths, left = paths[jumps], (left - waits)[jumps]
            before = after[jumps] + law.model.draw_jumps(generator, len(jumps))


@kernel
def _survive(
    alive: Floats,
    paths: Integers,
    starts: Floats,
    before: Floats,
    after: Floats,
    variances: Floats,
    lower: float,
    upper: float,
) -> None:
    for index, path in enumerate(paths):
        if alive[path] != 0.0:
            start, end = starts[path] + before[index], starts[path] + after[index]
            alive[path] *= bridge_survives(start, end, lower, upper, variances[index])
