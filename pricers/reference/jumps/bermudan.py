"""A Bermudan under a Lévy model: an interval that holds the true price, and a point estimate inside it.

As in `early_exercise`, the holder exchanges `give` times a martingale for `receive`, which bounds the payoff.
Training draws fit the value at each date, linear between the nodes of a grid, and its mean from the date before,
which is the policy's continuation value. On fresh paths the policy gives a lower bound, and the fitted value less
its mean a dual upper bound. That mean comes from further fresh draws (Andersen and Broadie 2004), so neither
bound trusts the fit. Those draws are nearly all of the noise. They are shared by the paths of a replicate, so the
standard error is over replicates. The model's moments serve only to size the grid.

`paths` is a budget of 16 to 52 draws each, the more the cheaper they are. Memory does not grow with it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.numerics.jit import inline_kernel, kernel
from pricers.reference.exercise.bounds import ROUNDING, UNSEEN_PATHS, why_crossed
from pricers.reference.exercise.elementary import exp
from pricers.reference.exercise.exchange import Exchange, exchange_of
from pricers.reference.jumps.continuation import Grid, Mover, control_slopes, means
from pricers.reference.jumps.increments import Increments, generator_of, runs_of, seconds_a_draw
from pricers.reference.moments import bias_note
from pricers.reference.streams import key_of, path_set_of
from pricers.result import Result, Sampling

_REPLICATES = 64
_STANDARD_ERRORS = 7.1  # Student's t, at the one in a billion of six normal ones
_LOG_ODDS = 14.0  # against a path's leaving the grid on a given side, where that would matter
_BIAS_STAKES = 8.0  # a wrong draw moves a payoff, a fitted value and its mean by under this many stakes in all
_HANDLING_SECONDS = 2e-8  # a draw's diffusion, and its place on the grid
_INNER_SECONDS = 5e-7  # for each of `paths`, under each numeraire

# Rows of the fresh paths. The bounds are net of the martingale.
STATE, HEDGE, ALIVE, LOWER, UPPER = range(5)


class Budget(NamedTuple):
    nodes: int
    training: int  # pairs of draws a step
    inner: int  # pairs of draws a step and replicate
    outer: int  # paths a replicate


class Fit(NamedTuple):
    """A row for each step, and a column for each node."""

    values: Floats  # at the end of the step
    held: Floats  # their mean from its start


def _budget(scenario: Scenario, paths: int) -> Budget:
    each = paths // (scenario.monitoring or 1)
    nodes = 2 ** min(max(each.bit_length(), 9), 13)
    pairs = min(max(round(_INNER_SECONDS / (seconds_a_draw(scenario) + _HANDLING_SECONDS)), 6), 24) * each
    return Budget(nodes, max(each, 32), max(pairs // _REPLICATES, 2), min(max(2 * each // _REPLICATES, 8), 2**12))


def cost(scenario: Scenario, paths: int) -> float:
    """Rough CPU seconds."""
    nodes, training, inner, outer = _budget(scenario, paths)
    draws = 2 * training + _REPLICATES * (2 * inner + outer)
    transforms = _REPLICATES * nodes * (3e-8 if scenario.dates else 1e-8)
    return (scenario.monitoring or 1) * (draws * (seconds_a_draw(scenario) + _HANDLING_SECONDS) + transforms)


def price(scenario: Scenario, paths: int, seed: int) -> Result:
    """`error_estimate` is the point estimate's noise alone. Judge other prices against `interval`."""
    path_set, increments = path_set_of(scenario, seed), Increments(scenario)
    exchange = exchange_of(scenario, scenario.monitoring_times())
    stake = float(exchange.receive[1:].max())
    floor, rounding = max(float((exchange.receive - exchange.give)[1:].max()), 0.0), ROUNDING * stake
    if not increments.is_random:
        interval = max(floor - rounding, 0.0), floor + rounding
        return Result(floor, 0.0, sampling=Sampling(paths, float(paths), 0.0, path_set), interval=interval)

    budget = _budget(scenario, paths)
    grid = _grid(scenario, increments, exchange, budget.nodes)
    unlike = abs(np.diff(increments.years)) + (abs(np.diff(increments.deviations)) > 1e-12 * increments.deviations[1:])
    runs = list(runs_of(unlike, len(increments.years)))
    training, fresh = (Mover(increments, scenario.sign, generator_of(key_of(path_set), block)) for block in (0, 1))
    fit = _fit(exchange, grid, runs, training, budget.training)
    outcomes, noise = _simulate(exchange, grid, runs, fresh, fit, budget)

    replicates = outcomes.mean(axis=2)
    centres, errors = replicates.mean(axis=1), replicates.std(axis=1, ddof=1) / math.sqrt(_REPLICATES)
    unseen = _unseen(fit, outcomes, noise, stake, budget)
    bias = _BIAS_STAKES * stake * increments.total_variation()
    below, above = (_STANDARD_ERRORS * errors + unseen + bias + rounding).tolist()
    low = max(float(centres[0]) - below, floor - rounding, 0.0)
    high = min(float(centres[1]) + above, stake + rounding)
    if reason := why_crossed(low, high, rounding):
        return Result.failed(reason)
    low, high = min(low, stake), max(high, low)
    drawn = _REPLICATES * budget.outer
    sampling = Sampling(drawn, float(drawn), float(unseen[1]) / UNSEEN_PATHS, path_set, bias)
    result = clamped(float(centres[0]), float(errors[0]), low, high, most=math.inf)  # a poor policy earns too little
    return replace(result, reason=bias_note(bias) or result.reason, sampling=sampling, interval=(low, high))


def _grid(scenario: Scenario, increments: Increments, exchange: Exchange, nodes: int) -> Grid:
    """Out to where Chernoff's bound makes a path unlikely, or the amount given is too small to matter."""
    model = increments.share_model if scenario.right == "call" else increments.cash_model
    variance, (least, most) = float(increments.timeline.variance[-1]), model.moment_range
    drift = float(increments.drifts.sum()) + variance * (scenario.right == "call")  # of the log martingale
    reaches = []
    for side in -1.0, 1.0:
        direction = -scenario.sign * side
        sizes = min(most if direction > 0.0 else -least, 1e6) * np.geomspace(1e-7, 0.98, 150)
        with np.errstate(over="ignore", invalid="ignore"):
            jumps = model.log_moment((direction * sizes).astype(complex)).real * scenario.expiry
            logs = jumps + direction * sizes * drift + 0.5 * variance * sizes**2
        reaches.append(float(np.nanmin((_LOG_ODDS + np.maximum(logs, 0.0)) / sizes, initial=np.inf)))
    negligible = _LOG_ODDS + max(math.log(exchange.give.max() / exchange.receive.min()), 0.0)
    down, up = min(reaches[0], negligible), min(reaches[1], _LOG_ODDS)
    return Grid(-down, (down + up) / (nodes - 1), nodes)


def _fit(exchange: Exchange, grid: Grid, runs: list[range], mover: Mover, pairs: int) -> Fit:
    martingale = np.exp(grid.first + grid.spacing * np.arange(grid.nodes))
    fit, held = Fit(*np.empty((2, runs[-1].stop, grid.nodes))), np.zeros(grid.nodes)
    for run in reversed(runs):
        moves = mover.sample(run.start, grid, 1, pairs * len(run))
        for step in reversed(run):
            fit.values[step] = np.maximum(exchange.receive[step + 1] - exchange.give[step + 1] * martingale, held)
            plain = means(fit.values[step], moves)[0]
            held = plain - control_slopes(plain / moves.mass[0], grid) * (moves.mass[0] - 1.0)
            held = fit.held[step] = np.clip(held, 0.0, fit.values[step].max())
    return fit


def _simulate(
    exchange: Exchange, grid: Grid, runs: list[range], mover: Mover, fit: Fit, budget: Budget
) -> tuple[Floats, float]:
    """Both bounds' outcomes by replicate and path, and the sum over steps of the fresh means' largest misfit."""
    rows, noise = np.zeros((5, _REPLICATES, budget.outer)), 0.0
    rows[ALIVE], rows[UPPER] = 1.0, -np.inf
    for run in runs:
        moves = mover.sample(run.start, grid, _REPLICATES, budget.inner * len(run))
        for step in run:
            expected = means(fit.values[step], moves) - control_slopes(fit.held[step], grid) * (moves.mass - 1.0)
            noise += float(abs(expected - fit.held[step]).max())
            moved = mover.draw(step, _REPLICATES * budget.outer).reshape(_REPLICATES, -1)
            _follow(exchange.receive[step + 1], exchange.give[step + 1], step, grid, fit, expected, moved, rows)
    return rows[LOWER:], noise


def _unseen(fit: Fit, outcomes: Floats, noise: float, stake: float, budget: Budget) -> Floats:
    """The most by which the kinds of draw that never came could lower the lower bound, and raise the upper.

    A path's outcome is today's fit plus the residuals along it, unless it leaves the grid. An inner draw adds its
    weight, at most 2, times the value's height over a tangent to its mean. Values are convex in the martingale,
    so that is at most the stake, and at least minus one step's time value.
    """
    kinks = sum(float(abs(np.diff(row, 2)).max()) for row in fit.values)
    spread = np.ptp(outcomes, axis=(1, 2))
    outer = np.maximum(spread, min(noise + kinks, stake)) / (_REPLICATES * budget.outer)
    time_value = max(float((held - values).max()) for values, held in zip(*fit, strict=True))
    inner = np.array([max(time_value, 0.0), stake]) / (_REPLICATES * budget.inner)
    return np.asarray(UNSEEN_PATHS * (outer + inner) + 2.0 * stake * math.exp(-_LOG_ODDS))


@inline_kernel
def _at(values: Floats, place: float) -> float:
    """`place` counts nodes."""
    place = min(max(place, 0.0), len(values) - 1.0)
    node = min(int(place), len(values) - 2)
    return float(values[node] + (place - node) * (values[node + 1] - values[node]))


@kernel
def _follow(
    receive: float, give: float, step: int, grid: Grid, fit: Fit, expected: Floats, moves: Floats, rows: Floats
) -> None:
    """The means are known at the nodes alone, so a path's hedge is a blend of those of the nodes beside it."""
    values, is_last = fit.values[step], step + 1 == len(fit.values)
    for replicate in range(len(moves)):
        states, hedge, alive = rows[STATE, replicate], rows[HEDGE, replicate], rows[ALIVE, replicate]
        lower, upper, mean = rows[LOWER, replicate], rows[UPPER, replicate], expected[replicate]
        for lane in range(len(states)):
            place = min(max((states[lane] - grid.first) / grid.spacing, 0.0), grid.nodes - 1.0)
            part = place - math.floor(place)
            landing = place - part + moves[replicate, lane] / grid.spacing
            hedge[lane] += (1.0 - part) * _at(values, landing) + part * _at(values, landing + 1.0) - _at(mean, place)
            states[lane] += moves[replicate, lane]
            gain = max(receive - give * exp(states[lane]), 0.0)
            if gain > 0.0 or is_last:  # no best policy stops early for nothing
                upper[lane] = max(upper[lane], gain - hedge[lane])
                place = (states[lane] - grid.first) / grid.spacing
                if alive[lane] and (is_last or gain >= _at(fit.held[step + 1], place)):
                    alive[lane], lower[lane] = 0.0, gain - hedge[lane]
