"""The path walker under a smile. Its mixture of numeraires, and its weights, are those of `reference.walker`."""

from collections.abc import Hashable
from functools import partial
from itertools import pairwise

import numpy as np

from pricers.numerics.arrays import Floats, Integers
from pricers.reference.paths import LOG_OF_ZERO
from pricers.reference.smile.paths import SmilePaths
from pricers.reference.smile.scheme import Run, Scheme
from pricers.reference.smile.steps import Layout
from pricers.reference.streams import Singles, Words, generator_of
from pricers.reference.walker import weigh


class SmileWalker:
    def __init__(self, spot: float, scheme: Scheme, layout: Layout, mixture: Floats) -> None:
        self._spot, self._scheme, self._mixture = spot, scheme, mixture
        self.steps, self._counts = steps, counts = layout
        self._levels: dict[Hashable, tuple[Floats, Floats]] = {}
        self._drawn, self._carries = np.append(0, np.cumsum(counts)), np.diff(steps.log_forwards, prepend=0.0)
        drops, changes = np.flatnonzero(steps.is_drop), np.searchsorted(steps.times, np.add(scheme.knots, 1e-9))
        self._runs = [slice(*ends) for ends in pairwise(sorted({0, *drops, *(drops + 1), *changes, len(counts)}))]

    def walk(self, noise: Singles, switches: Integers, key: Words, block: int) -> tuple[SmilePaths, Floats]:
        """Paths of the gross spot, and their weights. `switches` shares them out among the mixture's measures."""
        steps, count = self.steps, noise.shape[2]
        on_share = np.zeros(len(steps.times), int)
        on_share[self._mixture > 0.0] = switches
        on_share = np.cumsum(on_share[::-1])[::-1].copy()
        logs = np.empty((len(steps.times) + 1, count))  # from today's
        spreads = np.zeros((len(steps.times) * steps.continuous, count), np.float32)
        logs[0], states = 0.0, np.full(count, self._scheme.first_state, np.float32)
        ratios = None  # of the spot to the gross spot, once a cash dividend has parted them
        for run in self._runs:
            gross, rows = logs[run.start], logs[1:][run]
            if steps.is_drop[run.start]:
                rows[0] = gross + self._carries[run.start]
                if cash := steps.cash_drops[run.start] / self._spot:
                    with np.errstate(over="ignore"):
                        ratios = (1.0 if ratios is None else ratios) - cash * np.exp(-rows[0])
                continue
            moves = Run(float(steps.times[run.stop - 1]), steps.years[run], self._carries[run], self._counts[run])
            rest = states, noise[self._drawn[run.start] :], on_share[run], rows, spreads[run]
            if ratios is None or not self._scheme.reads_spot:
                self._scheme.advance(moves, gross, *rest)
                continue
            # The vol is read at the spot itself. Where a dividend took all of that, the martingale stops.
            is_gone = ratios <= 0.0
            log_ratios = np.log(ratios, out=np.full(count, LOG_OF_ZERO), where=~is_gone)
            self._scheme.advance(moves, gross + log_ratios, *rest)
            rows -= log_ratios
            rows[:, is_gone] = gross[is_gone] + np.cumsum(moves.carries)[:, None]
        log_scale, weights = weigh(logs[1:], steps.log_forwards, self._mixture, max(1.0 - self._mixture.sum(), 0.0))
        common = self._spot, steps, logs[1:], None, partial(generator_of, ~key, block), log_scale, self._levels
        return SmilePaths(*common, scheme=self._scheme, runs=self._runs, spreads=spreads), weights
