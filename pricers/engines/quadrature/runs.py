"""A run of like dates, rolled back with all its states as one matrix, on one lattice of panels.

The lattice stands still in the log of the underlying, with an edge on each level. So a date only copies rows between
those edges and adds cash, and a step is one Toeplitz product. This is what makes daily dates and long counts cheap.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.contracts.events import Move, Pay
from pricers.engines.quadrature.problem import Actions, Problem
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.numerics.panels.meshes import ORDER, uniform_ratio
from pricers.numerics.panels.toeplitz import convolve_uniform, no_band

SHORTEST = 4  # dates; fewer do not repay laying out the lattice
MOST_UNEVEN = 6.0  # the longest step's variance over the shortest's: a long weekend, and a change of vol
NARROWEST = 1.5  # deviations between two levels; the panels that fit a narrower gap would make the band too wide
_FINER = 0.9  # than other panels, since a run integrates its lines on them too
_MOST_PANELS = 4000
_TINY = 1e-200  # smaller values are dropped before they become subnormal, which is slow


class Run(NamedTuple):
    """The dates from `first` to `last`. No step into or out of one has a deviation under `finest`."""

    first: int
    last: int
    levels: tuple[float, ...]  # one or two, in order
    finest: float

    def lattice(self, low: float, high: float, level: int) -> tuple[Floats, float] | None:
        """The edges of panels over these logs, and their width. None if that takes too many."""
        width, anchor = _FINER * uniform_ratio(level) * self.finest, self.levels[0]
        if corridor := self.levels[-1] - anchor:
            width = corridor / math.ceil(corridor / width)
        if high - low > _MOST_PANELS * width:
            return None
        return anchor + width * np.arange(math.floor((low - anchor) / width) - 1, (high - anchor) / width + 2.0), width


def runs_of(problem: Problem) -> dict[int, Run]:
    """By their last dates. The expiry is in none, so the value that a run starts from is smooth."""
    runs: dict[int, Run] = {}
    variances, last = problem.variances, len(problem.actions) - 2
    if problem.has_exercise or last + 1 < SHORTEST:
        return runs
    known = {id(actions): actions for actions in problem.actions}
    levels_of = {key: _levels(actions) for key, actions in known.items()}
    while last + 1 >= SHORTEST:
        first, levels = last + 1, levels_of[id(problem.actions[last])]
        least = most = variances[first]
        while levels and first and not problem.drops[first - 1] and levels_of[id(problem.actions[first - 1])] == levels:
            variance = variances[first - 1]
            if variance != least:
                if not max(most, variance) < MOST_UNEVEN * min(least, variance):
                    break
                least, most = min(least, variance), max(most, variance)
            first -= 1
        if least and last + 1 - first >= SHORTEST and not 0.0 < levels[-1] - levels[0] < NARROWEST * math.sqrt(least):
            runs[last] = Run(first, last, levels, math.sqrt(least))
        last = min(first, last) - 1
    return runs


def _levels(actions: Actions) -> tuple[float, ...]:
    """None are given for a date that no run can hold."""
    levels = {end for action in actions for end in (action.low, action.high) if math.isfinite(end)}
    return tuple(sorted(levels)) if len(levels) <= 2 and not any(action.shares for action in actions) else ()


def rolled(
    problem: Problem, run: Run, edges: Floats, width: float, values: Floats, lines: Floats, live: list[int]
) -> None:
    """Take `values`, a row for each state, from just after the last date's events to just before the first's.

    `lines` go with them: each state's cash and shares far below the lattice, and far above.
    `live` is how many rows matter on each date: a count cannot be higher than the dates so far.
    """
    dates, bounds = slice(run.first, run.last + 1), (-math.inf, *run.levels, math.inf)
    known = {id(actions): actions for actions in problem.actions[dates]}
    zones = range(len(bounds) - 1)
    tables = [[_outcomes(each, bounds[z], bounds[z + 1], problem.states) for z in zones] for each in known.values()]
    sources, cash = (np.array([[zone[part] for zone in table] for table in tables]) for part in (0, 1))
    numbers = {key: number for number, key in enumerate(known)}
    kinds = np.array([numbers[id(actions)] for actions in problem.actions[dates]])
    starts = ORDER * np.searchsorted(edges[:-1] + 0.5 * width, bounds)
    steps = np.array([problem.carries[dates], problem.variances[dates], problem.discounts[dates]])
    _roll(values, lines, starts, sources, cash, kinds, np.array(live), steps, width)


def _outcomes(actions: Actions, low: float, high: float, states: int) -> tuple[list[int], list[float]]:
    """Between two levels, the state that each one leaves the date in, or -1 if it ends, and the cash that it gets."""
    sources, cash = list(range(states)), [0.0] * states
    for action in reversed(actions):
        if action.low <= low and high <= action.high:
            state, to = action.state, action.to
            if action.kind is Pay:
                cash[state] += action.cash
            elif action.kind is Move:
                sources[state], cash[state] = (-1, 0.0) if to is None else (sources[to], cash[to])
    return sources, cash


@kernel
def _roll(
    values: Floats,
    lines: Floats,
    starts: Integers,
    sources: Integers,
    cash: Floats,
    kinds: Integers,
    live: Integers,
    steps: Floats,
    width: float,
) -> None:
    later, later_lines, band = values.copy(), lines.copy(), no_band()
    for date in range(len(kinds) - 1, -1, -1):
        for state in range(live[date]):
            for zone in range(len(starts) - 1):
                source, paid = sources[kinds[date], zone, state], steps[2, date] * cash[kinds[date], zone, state]
                share = 1.0 if source >= 0 else 0.0
                old, new = later[source, starts[zone] : starts[zone + 1]], values[state, starts[zone] :]
                for node in range(len(old)):
                    new[node] = paid + share * old[node]
                if zone == 0 or zone == len(starts) - 2:
                    side = min(zone, 1)
                    lines[state, side, 0] = paid + share * later_lines[source, side, 0]
                    lines[state, side, 1] = share * later_lines[source, side, 1]
        mean, deviation = steps[0, date] - 0.5 * steps[1, date], math.sqrt(steps[1, date])
        for state in range(live[date] if date else 0):
            means, band = convolve_uniform(values[state], mean, values.shape[1] // ORDER, width, deviation, band)
            for node in range(len(means)):
                later[state, node] = means[node] if abs(means[node]) > _TINY else 0.0
            for part in range(4):
                later_lines[state, part // 2, part % 2] = lines[state, part // 2, part % 2]
