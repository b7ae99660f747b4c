"""Any Lévy process: its extremes by stick-breaking (Pitman and Uribe Bravo 2012; González Cázares, Mijatović and
Uribe Bravo 2022).

Break a uniform part off a span of time, again and again, and draw an increment over each stick. Their sum is the move,
and together with it the sum of the rises has the law of the maximum, and that of the falls the law of the minimum.
What is left shrinks geometrically, and is at last drawn in one piece. Only the extremes within that piece are lost.

The two extremes have not their joint law. So between two barriers a path survives with the weight 1 less a hit on each
side, which may be -1. Its mean is the true chance less that of hitting both in one span, and the spans are kept short.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats, Integers
from pricers.reference.between.laws import Law, Levels

_BY_DRIFT = 0.1  # the part of a distance that the mean may cover in the last piece


class Pace(NamedTuple):
    """The larger of each under the two numeraires, a year. Both then break by one rule, as their weights require."""

    mean: float  # its size
    variance: float

    def reach(self, years: float) -> float:
        """A bound on the mean of either extreme's size (Dubins and Schwarz)."""
        return self.mean * years + math.sqrt(self.variance * years)

    def years_within(self, distances: Floats, risk: float) -> Floats:
        """So short that a path strays this far with at most this chance, by Kolmogorov's inequality."""
        by_noise = distances * (risk * (1.0 - _BY_DRIFT) ** 2 / max(self.variance, 1e-100))
        return distances * np.minimum(by_noise, _BY_DRIFT / max(self.mean, 1e-100))


class Sticks(NamedTuple):
    law: Law
    pace: Pace
    longest: float  # a span between two barriers, or the last piece of a lookback's step
    risk: float  # the chance that the last piece of a span hides a hit on a given side

    def watch(
        self, generator: np.random.Generator, years: Floats, starts: Floats, levels: Sequence[Levels], alive: Floats
    ) -> Floats:
        """As `JumpTimes.watch`. The last row has all the levels that any has."""
        moves, left = np.zeros(len(years)), years.copy()
        for row, (lower, upper) in zip(alive, levels, strict=True):
            row *= (lower < starts) & (starts < upper)
        while len(paths := np.flatnonzero((left > 0.0) & alive.any(axis=0))):
            spans, before = left[paths], starts[paths] + moves[paths]
            spans = np.where((alive[-1, paths] != 0.0) & (spans > self.longest * (1.0 + 1e-9)), self.longest, spans)
            falls, rises = self._past(generator, spans, before - levels[-1][0], levels[-1][1] - before)
            for row, (lower, upper) in zip(alive, levels, strict=True):
                hits = 1.0 * (falls >= before - lower) + (rises >= upper - before)
                row[paths] *= (1.0 - hits) * ((lower < before + rises - falls) & (before + rises - falls < upper))
            moves[paths] += rises - falls
            left[paths] -= spans
        ended = np.flatnonzero(left)
        moves[ended] += self.law.draw(generator, left[ended])
        return moves

    def extremes(self, generator: np.random.Generator, years: Floats) -> tuple[Floats, Floats, Floats]:
        """As `JumpTimes.extremes`."""
        falls, rises = self._broken(generator, years, lambda paths, falls, rises: self.longest)
        return rises - falls, -falls, rises

    def _past(
        self, generator: np.random.Generator, years: Floats, under: Floats, over: Floats
    ) -> tuple[Floats, Floats]:
        """Breaks until the level at each of these distances has been passed, or is out of the last piece's reach."""

        def last_piece(paths: Integers, falls: Floats, rises: Floats) -> Floats:
            below, above = under[paths] - falls, over[paths] - rises
            below[below <= 0.0], above[above <= 0.0] = np.inf, np.inf
            return self.pace.years_within(np.minimum(below, above), self.risk)

        return self._broken(generator, years, last_piece)

    def _broken(
        self,
        generator: np.random.Generator,
        years: Floats,
        last_piece: Callable[[Integers, Floats, Floats], Floats | float],
    ) -> tuple[Floats, Floats]:
        """The sums of the falls and of the rises. `last_piece` says how much may be left, given those so far."""
        totals, paths, left = np.empty((2, len(years))), np.arange(len(years)), years
        falls, rises = np.zeros((2, len(years)))
        while len(paths):
            kept = left * generator.random(len(paths)) * (left > last_piece(paths, falls, rises))
            moves = self.law.draw(generator, left - kept)
            falls, rises, left = falls - np.minimum(moves, 0.0), rises + np.maximum(moves, 0.0), kept
            if not kept.all():
                done, going = np.flatnonzero(kept == 0.0), np.flatnonzero(kept)
                totals[0, paths[done]], totals[1, paths[done]] = falls[done], rises[done]
                paths, falls, rises, left = paths[going], falls[going], rises[going], kept[going]
        return totals[0], totals[1]
