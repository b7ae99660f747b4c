"""A claim with only dates, rolled back on the moving lattice.

A date's levels cut the line into pieces. Each takes its events exactly, and they are joined by the weights that
integrate a quintic interpolant up to a level. So a level need not be on a node, and a smooth step keeps a high order.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pricers.contracts.events import Event, Events, Exercise, Move, Pay
from pricers.engines.claims import Claim
from pricers.engines.pde.jumps.lattice import Lattice, span_around
from pricers.engines.pde.jumps.measure import DEPTH, Measure
from pricers.engines.pde.jumps.refinement import Reading, read_off
from pricers.numerics.arrays import Floats

_AROUND = np.arange(-2, 4)  # the nodes about a cell, from its lower end
_LAGRANGE = np.linalg.inv(np.vander(_AROUND.astype(float), increasing=True))  # a row for each power
_INTEGRALS = _LAGRANGE / np.arange(1, 7)[:, None]
_BELOW = np.vstack([1.0 - _INTEGRALS.sum(axis=0).cumsum(), _INTEGRALS])  # each node's weight under a level in the cell
_FEWEST, _MOST = 2**9, 2**19  # nodes
_WORK = 2**23  # nodes times dates on the finest lattice, at the default tolerance


@dataclass(frozen=True, slots=True)
class Reset(Move):
    """The underlying is put back to `level`, as a lookback's extreme over the spot is by a new extreme."""

    level: float = 1.0


class DatedSolver:
    is_second_order = False

    def __init__(self, claim: Claim, measure: Measure) -> None:
        self._measure, self._kept = measure, claim.eventful_periods()
        claim = claim.on(self._kept)
        powers, bounds = measure.chernoff(claim.steps, measure.mean * claim.steps.years)
        # Far up, a claim that is not bounded is worth shares, which weigh their paths more.
        tilted = powers - np.array([[0.0], [0.0 if claim.is_bounded else 1.0]])
        fall, rise = ((DEPTH + bounds) / np.maximum(tilted, 1e-9)).min(axis=1).tolist()
        self._reach = -fall, rise
        places = [0.0]
        for period, centre in zip(claim.schedule.periods, self._centres(claim).tolist(), strict=True):
            places += [log - centre for log in _levels(period.at_end) if -fall < log - centre < rise]
        low, high = min(places), max(places)
        if claim.schedule.has(Exercise):  # a kink's size falls with the spot
            low = min(low, max(low + _lowest_kink(claim), -float(((DEPTH + bounds[0]) / (powers[0] + 1.0)).min())))
        self._span = span_around(low, high, powers, bounds)
        width = self._span.high - self._span.low
        deviation = math.sqrt(measure.moment(2) * claim.steps.years.sum() + claim.steps.variances.sum())
        cell = min(measure.peak_width, 0.25 * deviation, 0.1)
        self._fewest = min(max(_FEWEST, 2 ** math.ceil(math.log2(width / cell))), _MOST // 4)
        self._work = len(claim.steps) * claim.schedule.states
        self._lattices: dict[int, Lattice] = {}

    def levels(self, effort: float) -> int:
        return max(int(math.log2(min(effort * _WORK / (self._work + 30), 4 * _MOST) / self._fewest)) + 1, 3)

    def _centres(self, claim: Claim) -> Floats:
        steps = claim.steps
        return np.cumsum(steps.carry - 0.5 * steps.variances - self._measure.growth * steps.years)

    def read(self, claim: Claim, level: int) -> Reading:
        """The claim is the solver's own, or that one in a market that has barely moved."""
        if level not in self._lattices:
            self._lattices[level] = Lattice(self._measure, self._span, self._fewest << level)
        claim, lattice = claim.on(self._kept), self._lattices[level]
        steps, states = claim.steps, claim.schedule.states
        values, lines = np.zeros((states, len(lattice.logs))), np.zeros((states, 2, 2))
        columns = self._centres(claim), steps.discounts, steps.years, steps.variances
        rows = zip(claim.schedule.periods, *(column.tolist() for column in columns), strict=True)
        for period, centre, discount, years, variance in reversed([*rows]):
            values = self._across(period.at_end, lattice, values, lines, centre, discount)
            lattice.step(values, lines, years, variance)
        near = slice(lattice.origin - 3, lattice.origin + 4)
        rounding = 1e-16 * (self._span.amplification + len(steps) + 4.0 * lattice.activity * steps.years.sum())
        return read_off(np.asarray(lattice.logs[near], float), values[0, near], rounding)

    def _across(
        self, events: Events, lattice: Lattice, values: Floats, lines: Floats, centre: float, discount: float
    ) -> Floats:
        """The present values just before a date. The lines change in place."""
        (lowest, highest), count, forward = self._reach, len(lattice.logs), math.exp(centre)
        cuts = sorted({log - centre for log in _levels(events) if lowest < log - centre < highest})
        places = [-math.inf, *(lattice.origin + cut / lattice.cell for cut in cuts), math.inf]
        joined = np.zeros_like(values)
        for (start, end), (low, high) in zip(pairwise(places), pairwise([lowest, *cuts, highest]), strict=True):
            first, stop = int(max(start, 2.0)) - 2, int(min(end, count - 4.0)) + 4
            piece, spots = values[:, first:stop].copy(), lattice.spots[first:stop]
            ends = [side for side, place in enumerate((start, end)) if math.isinf(place)]
            middle = centre + 0.5 * (low + high)
            for event in reversed(events):
                if not event.region.logs[0] < middle < event.region.logs[1]:
                    continue
                if isinstance(event, Reset):
                    place = lattice.origin + (math.log(event.level) - centre) / lattice.cell
                    piece[event.state] = worth = _at(values[event.state], min(max(place, 2.0), count - 4.0))
                    lines[event.state, ends] = worth, 0.0
                elif isinstance(event, Move):
                    piece[event.state] = 0.0 if event.to is None else piece[event.to]
                    lines[event.state, ends] = 0.0 if event.to is None else lines[event.to, ends]
                else:
                    line = discount * np.array([event.payoff.cash, forward * event.payoff.shares])
                    _offer(event, line, spots, piece[event.state], [(lines[event.state, it], -it) for it in ends])
            if len(ends) < 2:
                _trim(piece, start, end)
            joined[:, first:stop] += piece
        return joined


def _levels(events: Events) -> list[float]:
    levels = [log for event in events for log in event.region.logs if math.isfinite(log)]
    return levels + [math.log(event.level) for event in events if isinstance(event, Reset)]


def _lowest_kink(claim: Claim) -> float:
    """In logs, how far under its strike a put's far line can change: where interest and dividends balance."""
    rates, dividends = claim.steps.interest, claim.steps.interest - claim.steps.carry
    payoffs = {event.payoff for event in claim.schedule.events() if isinstance(event, Exercise)}
    if len(payoffs) > 1:
        return -math.inf
    if (rates <= np.minimum(dividends, 0.0)).all() or (rates >= np.maximum(dividends, 0.0)).all():
        return 0.0
    return -math.log((dividends / rates).max()) if (rates > 0.0).all() else -math.inf


def _offer(event: Event, line: Floats, spots: Floats, values: Floats, ends: list[tuple[Floats, int]]) -> None:
    """Make a payment, or take it where it beats holding. `ends` are the far lines, each with the node at its end."""
    amounts = line[0] + line[1] * spots
    if isinstance(event, Pay):
        values += amounts
        for far, _ in ends:
            far += line
        return
    for far, node in ends:
        if amounts[node] > far[0] + far[1] * spots[node]:
            far[:] = line
    gains = amounts - values
    is_taken = gains > 0.0
    values += gains * is_taken
    cells = np.flatnonzero(is_taken[2:-3] != is_taken[3:-2]) + 2
    parts = gains[cells] / (gains[cells] - gains[cells + 1])
    nodes, signs = cells[:, None] + _AROUND, np.where(is_taken[cells], 1.0, -1.0)[:, None]
    np.add.at(values, nodes, signs * (parts[:, None] ** np.arange(7) @ _BELOW - (_AROUND <= 0)) * gains[nodes])


def _trim(piece: Floats, start: float, end: float) -> None:
    """Weight the nodes about a piece's ends, which are given in cells."""
    above, below = ((place % 1.0) ** np.arange(7) @ _BELOW if math.isfinite(place) else None for place in (start, end))
    outside = 0.0 if above is None else piece[:, :6] * above
    if below is not None:
        piece[:, -6:] *= below
    piece[:, :6] -= outside


def _at(values: Floats, place: float) -> float:
    return float((place % 1.0) ** np.arange(6) @ _LAGRANGE @ values[int(place) + _AROUND])
