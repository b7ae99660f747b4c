"""A claim with continuous barriers or free exercise, stepped back on the graded mesh.

Steps are BDF2, so each period inverts one matrix. Exercise is split from the step, with the last step's gain from
it as a source (Ikonen and Toivanen, 2004). Space and time are refined together, and both are of second order.
"""

import math

import numpy as np

from pricers.contracts.events import Events, Exercise, Move, Pay, Payoff
from pricers.engines.claims import Claim
from pricers.engines.pde.jumps.graded import Grading, Operator
from pricers.engines.pde.jumps.measure import DEPTH, Measure
from pricers.engines.pde.jumps.refinement import Reading, read_off
from pricers.numerics.arrays import Floats

_STEPS, _WITH_EXERCISE, _LEAST_STEPS = 24, 48, 6  # on the coarsest mesh: over the whole life, and in any period
_CELLS, _MOST_CELLS = 1000, 2400  # on the finest mesh: at the default tolerance, and at any
FURTHEST = 25.0  # past every level by this, in logs, a bounded value is constant
ROUNDING = 2e-14  # on the coarsest mesh, of a claim's size

Layout = tuple[float, float, list[float], list[float]]  # in logs: the mesh's ends, its barriers and its breaks


class WatchedSolver:
    """For a bounded claim of one state, whose only dated events are the payments at its expiry."""

    is_second_order = True

    def __init__(self, claim: Claim, measure: Measure) -> None:
        self._measure, self._periods, steps = measure, len(claim.steps), claim.steps
        drifts = steps.carry - 0.5 * steps.variances - measure.convexity * steps.years
        powers, bounds = measure.chernoff(steps, drifts)
        fall, rise = ((DEPTH + bounds) / powers).min(axis=1).tolist()
        deviation = min(math.sqrt(measure.moment(2) * steps.years.sum() + steps.variances.sum()), 1.0)
        self._grading = Grading(*self._layout(claim, fall, rise, float(np.abs(drifts).sum())), deviation)
        self._operators: dict[int, Operator] = {}

    def _layout(self, claim: Claim, fall: float, rise: float, drift: float) -> Layout:
        """From how far a path can fall, rise and drift."""
        lowers, uppers = claim.corridors(0)
        barriers = {log for log in (*lowers.tolist(), *uppers.tolist()) if -fall < log < rise}
        breaks = {log for it in claim.schedule.periods[-1].at_end for log in it.region.logs if -fall < log < rise}
        furthest = FURTHEST + max(map(abs, {0.0, *barriers, *breaks})) + drift
        low, high = max(-fall, -furthest, float(lowers.min())), min(rise, furthest, float(uppers.max()))
        apart = [it for it in sorted(breaks) if low < it < high and all(abs(it - log) > 1e-9 for log in barriers)]
        return low, high, sorted(barriers), apart

    def levels(self, effort: float) -> int:
        cells = min(_CELLS * (effort * min(4 / self._periods, 1.0)) ** (1 / 3), _MOST_CELLS)
        return max(int(math.log2(cells / self._grading.cells)) + 1, 4)

    def read(self, claim: Claim, level: int) -> Reading:
        """The claim is the solver's own, or that one in a market that has barely moved."""
        logs, values = self._solve(claim, level)
        (lowers, uppers), floor = claim.corridors(0), _floor(claim.schedule.periods[0].throughout, logs)
        first, last = _ends(logs, lowers[0], uppers[0])
        start = min(max(int(np.abs(logs).argmin()) - 3, first), last - 6)
        near = slice(max(start, first), min(start + 7, last + 1))
        reading = read_off(logs[near], values[near], ROUNDING * 2.0**level)
        if floor is not None and 0 < np.count_nonzero((values <= floor)[near] & (floor[near] > 0.0)) < 7:
            # Gamma jumps at the exercise boundary, and with no diffusion delta may too.
            excess = (values - floor)[near]
            slope = np.abs(np.diff(excess) / np.diff(logs[near])).max()
            return reading._replace(doubts=reading.doubts + np.array([0.1 * excess.max(), slope, math.inf]))
        return reading

    def _solve(self, claim: Claim, level: int, below_in_shares: bool = False) -> tuple[Floats, Floats]:
        """The nodes, and today's values on them."""
        if level not in self._operators:
            self._operators[level] = Operator(self._measure, self._grading.nodes(level), below_in_shares)
        operator, steps, periods = self._operators[level], claim.steps, claim.schedule.periods
        logs, (lowers, uppers) = operator.logs, claim.corridors(0)
        values = np.zeros(len(logs))
        for event in periods[-1].at_end:
            assert isinstance(event, Pay)
            values += _sampled(event.payoff, logs)
        for at in reversed(range(len(periods))):
            events, years = periods[at].throughout, float(steps.years[at])
            (first, last), floor = _ends(logs, lowers[at], uppers[at]), _floor(events, logs)
            count = (_STEPS if floor is None else _WITH_EXERCISE) * math.sqrt(years / steps.years.sum())
            is_fixed = _knock_out(events, logs, values)
            matrix = np.zeros((len(logs), len(logs)))
            if last - first > 1:
                matrix[first + 1 : last] = operator.matrix(
                    first, last, steps.carry[at] / years, steps.variances[at] / years
                )
            matrix[np.diag_indices(len(logs))] -= steps.interest[at] / years * ~is_fixed
            values = _stepped(matrix, values, floor, years, max(round(count), _LEAST_STEPS) << level)
        return logs, values


def _ends(logs: Floats, lower: float, upper: float) -> tuple[int, int]:
    """The nodes on a period's barriers, or else the mesh's ends."""
    return max(int(logs.searchsorted(lower, side="right")) - 1, 0), min(int(logs.searchsorted(upper)), len(logs) - 1)


def _floor(events: Events, logs: Floats) -> Floats | None:
    return next((_sampled(it.payoff, logs) for it in events if isinstance(it, Exercise)), None)


def _sampled(payoff: Payoff, logs: Floats) -> Floats:
    """A node on the region's end takes the part of its two half cells that is inside."""
    edges = np.concatenate([logs[:1], 0.5 * (logs[1:] + logs[:-1]), logs[-1:]])
    inside = np.diff(np.clip(edges, *payoff.region.logs)) / np.diff(edges)
    return np.asarray(inside * (payoff.cash + payoff.shares * np.exp(logs)))


def _knock_out(events: Events, logs: Floats, values: Floats) -> np.typing.NDArray[np.bool_]:
    """Put the rebates past the barriers. Returns where they are paid at the hit, and so are not discounted."""
    is_fixed = np.zeros(len(logs), bool)
    for event in reversed(events):
        is_within = (event.region.logs[0] <= logs) & (logs <= event.region.logs[1])
        if isinstance(event, Move):
            values[is_within] = 0.0
        elif isinstance(event, Pay):
            values[is_within] += event.payoff.cash + event.payoff.shares * np.exp(logs[is_within])
            is_fixed |= is_within & (event.due is None)
    return is_fixed


def _stepped(matrix: Floats, values: Floats, floor: Floats | None, years: float, count: int) -> Floats:
    """BDF2 from rest lags by half a step, to second order. So it needs no other rule to start it."""
    matrix *= -2.0 / 3.0 * years / (count - 0.5)
    matrix[np.diag_indices(len(values))] += 1.0
    scales = 1.0 / np.abs(matrix.diagonal())  # the rows beside a barrier are larger by many orders
    inverse = np.linalg.inv(matrix * scales[:, None]) * scales
    earlier, gains = values, np.zeros(len(values))
    for _ in range(count):
        earlier, values = values, inverse @ ((4.0 * values - earlier) / 3.0 + gains)
        if floor is not None:
            held = values - gains
            values = np.maximum(held, floor)
            gains = values - held
    return values
