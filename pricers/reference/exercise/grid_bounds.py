"""A Bermudan under any model, or an American under jumps: an interval that holds the true price, and a point in it.

A put has cash as numeraire and a call the share, which bounds the payoff. The most that it can be is the stake.
Training draws fit the value at each date, linear between the nodes of a grid, and its mean from the date before,
which is the policy's continuation value. On fresh paths the policy gives a lower bound, and the fitted value less
its mean a dual upper bound. That mean comes from further fresh draws (Andersen and Broadie 2004), so neither
bound trusts the fit. Those draws are nearly all of the noise. They are shared by the paths of a replicate, so the
standard error is over replicates. The model's moments serve only to size the grid.

An American has even dates. Its upper bound lets the holder backdate exercise within a step, which holds for any
martingale and costs about one step's yield. The noise grows with the dates, so their number balances the two.

`paths` is a budget of 16 to 52 draws each, the more the cheaper they are. Memory does not grow with it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.numerics.jit import inline_kernel, kernel
from pricers.reference.dates import can_jump, fixing_dates
from pricers.reference.exercise.bounds import ROUNDING, UNSEEN_PATHS, why_crossed
from pricers.reference.exercise.continuation import Grid, Mover, control_coefficients, means
from pricers.reference.exercise.outcomes import LIKELY_SHARE
from pricers.reference.exercise.rights import steps_of
from pricers.reference.moments import bias_note
from pricers.reference.payoffs.options import OPTION_TERMS, exercise_value, option_of
from pricers.reference.steps import PathSteps
from pricers.reference.streams import generator_of, key_of, path_set_of
from pricers.result import Result, Sampling

_REPLICATES = 64
_STANDARD_ERRORS = 7.1  # Student's t, at the one in a billion of six normal ones
_LOG_ODDS = 14.0  # against a path's leaving the grid on a given side, where that would matter
_BIAS_STAKES = 8.0  # a wrong draw moves a payoff, a fitted value and its mean by under this many stakes in all
_HANDLING_SECONDS = 2e-8  # a draw's diffusion, and its place on the grid
_INNER_SECONDS = 5e-7  # for each of `paths`, under each numeraire
_FEWEST_DATES, _MOST_DATES = 4, 1024  # an American's
_DATES_SCALE = 1.5
_FARTHEST_STATE = 300.0  # further out the spot could overflow, and the payoff no longer changes

# Rows of the fresh paths. The bounds are net of the martingale.
STATE, HEDGE, ALIVE, LOWER, UPPER = range(5)


Gains = Callable[[int, Floats], Floats]  # from a step and the states at its end


class Budget(NamedTuple):
    nodes: int
    training: int  # pairs of draws a step
    inner: int  # pairs of draws a step and replicate
    outer: int  # paths a replicate


class Fit(NamedTuple):
    """A row for each step, and a column for each node."""

    values: Floats  # at the end of the step
    held: Floats  # their mean from its start


def takes(scenario: Scenario) -> bool:
    """Under Black-Scholes, a lag is left to `state_bounds`, whose means are exact."""
    terms = {*OPTION_TERMS, "monitoring", "dates", *(["settlement_lag"] if scenario.model else [])}
    is_vanilla_american = scenario.product == "american" and scenario.payoff == "vanilla" and scenario.expiry < math.inf
    is_known = scenario.product == "bermudan" or (is_vanilla_american and can_jump(scenario))
    return is_known and terms.issuperset(scenario.terms)


def _steps(scenario: Scenario, paths: int) -> PathSteps:
    """With n dates an American's allowance goes as its yield / n, and its noise as its deviation x sqrt(n / paths)."""
    if scenario.monitoring:
        return PathSteps.through(scenario, fixing_dates(scenario))
    coarse = steps_of(scenario, 1)
    earned, lost = (-np.diff(np.log(amounts)) for amounts in _amounts(scenario, coarse))
    model = coarse.share_model if scenario.right == "call" else coarse.model
    variance = min(float(coarse.variance[-1]) + (model.variance * scenario.expiry if model else 0.0), 1.0)
    yields = float((np.maximum(earned, 0.0) + np.maximum(-lost, 0.0)).sum())
    dates = _DATES_SCALE * (paths * yields**2 / max(variance, 1e-12)) ** (1 / 3)
    return steps_of(scenario, max(round(min(dates, _MOST_DATES, math.sqrt(paths))), _FEWEST_DATES))


def _amounts(scenario: Scenario, steps: PathSteps) -> tuple[Floats, Floats]:
    """What a vanilla's exercise receives and gives, today and at each step's end, if the spot is its forward."""
    discounts = np.exp(-np.append(steps.lag_interest, steps.interest))
    cash, share = scenario.strike * discounts, scenario.spot * np.exp(np.append(0.0, steps.log_forwards)) * discounts
    return (share, cash) if scenario.right == "call" else (cash, share)


def _seconds_a_draw(scenario: Scenario, dates: int) -> float:
    return (scenario.jumps.draw_seconds(scenario.expiry / dates) if scenario.jumps else 0.0) + _HANDLING_SECONDS


def _budget(scenario: Scenario, dates: int, paths: int) -> Budget:
    each = paths // dates
    nodes = 2 ** min(max(each.bit_length(), 9), 13)
    pairs = min(max(round(_INNER_SECONDS / _seconds_a_draw(scenario, dates)), 6), 24) * each
    return Budget(nodes, max(each, 32), max(pairs // _REPLICATES, 2), min(max(2 * each // _REPLICATES, 8), 2**12))


def cost(scenario: Scenario, paths: int) -> float:
    """Rough CPU seconds."""
    dates = scenario.monitoring or len(_steps(scenario, paths).times)
    nodes, training, inner, outer = _budget(scenario, dates, paths)
    draws = 2 * training + _REPLICATES * (2 * inner + outer)
    transforms = _REPLICATES * nodes * (3e-8 if scenario.dates else 1e-8)
    return dates * (draws * _seconds_a_draw(scenario, dates) + transforms)


def price(scenario: Scenario, paths: int, seed: int) -> Result:
    """`error_estimate` is the point estimate's noise alone. Judge other prices against `interval`."""
    path_set, option = path_set_of(scenario, seed), option_of(scenario)
    steps, is_american = _steps(scenario, paths), scenario.product == "american"
    forwards, discounts = scenario.spot * np.exp(steps.log_forwards), np.exp(-steps.interest)
    if is_american:  # it can be exercised today too
        forwards, discounts = np.append(scenario.spot, forwards), np.append(math.exp(-steps.lag_interest), discounts)
    if option.is_call:
        stake = max(option.shares, option.at_strike / option.strike) * float((discounts * forwards).max())
    else:
        stake = option.ceiling * float(discounts.max())
    # Exercise at the forward is all that a certain path can do, and by Jensen's inequality the least for a vanilla.
    is_convex, rounding = not option.at_strike, ROUNDING * stake
    floor = float((discounts * exercise_value(scenario, forwards)).max()) if is_convex or steps.is_certain else 0.0
    if steps.is_certain:
        interval = max(floor - rounding, 0.0), floor + rounding
        return Result(floor, 0.0, sampling=Sampling(paths, float(paths), 0.0, path_set), interval=interval)

    budget = _budget(scenario, scenario.monitoring or len(steps.times), paths)
    grid = _grid(scenario, steps, budget.nodes)
    unlike = abs(np.diff(steps.years)) > 1e-15 * scenario.expiry * is_american
    unlike |= abs(np.diff(steps.deviations)) > 1e-12 * steps.deviations[1:]
    runs = [range(*ends) for ends in pairwise([0, *(np.flatnonzero(unlike) + 1).tolist(), len(steps.years)])]
    training, fresh = (Mover(steps, option.is_call, generator_of(key_of(path_set), block)) for block in (0, 1))
    gains = partial(_gains, scenario, steps)
    fit = _fit(gains, grid, runs, training, budget.training)
    backdated = partial(_backdated, *_amounts(scenario, steps)) if is_american else None
    outcomes, noise = _simulate(gains, backdated, grid, runs, fresh, fit, budget)
    if is_american:  # a path's outcome can also hold one step's allowance
        noise += stake * float(abs(np.diff(np.log(_amounts(scenario, steps)))).sum(axis=0).max())

    replicates = outcomes.mean(axis=2)
    centres, errors = replicates.mean(axis=1), replicates.std(axis=1, ddof=1) / math.sqrt(_REPLICATES)
    steepness = 0.0 if is_convex else max(float(abs(control_coefficients(row, grid)).max()) for row in fit.held)
    unseen = _unseen(fit, outcomes, noise, stake, steepness, budget)
    bias = _BIAS_STAKES * (stake + steepness) * steps.draw_bias
    below, above = (_STANDARD_ERRORS * errors + unseen + bias + rounding).tolist()
    low = max(float(centres[0]) - below, floor - rounding, 0.0)
    high = min(float(centres[1]) + above, stake + rounding)
    if reason := why_crossed(low, high, rounding):
        return Result.failed(reason)
    low, high = min(low, stake), max(high, low)
    drawn = _REPLICATES * budget.outer
    sampling = Sampling(drawn, float(drawn), float(unseen[1]) / UNSEEN_PATHS, path_set, bias)
    # An American's point has a guess at what its dates lose.
    points = replicates[0] + LIKELY_SHARE * is_american * (replicates[1] - replicates[0])
    point, error = float(points.mean()), float(points.std(ddof=1)) / math.sqrt(_REPLICATES)
    if is_american:  # exercise today is the holder's choice, and no clamp
        today = float(discounts[0] * exercise_value(scenario, forwards[:1])[0])
        point, low, high = max(point, today), max(low, today), max(high, today)
    result = clamped(point, error, low, high, most=math.inf)  # a poor policy earns too little
    return replace(result, reason=bias_note(bias) or result.reason, sampling=sampling, interval=(low, high))


def _gains(scenario: Scenario, steps: PathSteps, step: int, states: Floats) -> Floats:
    """The exercise value at the end of a step, discounted, and weighted for the numeraire."""
    martingale = np.exp(np.clip(states, -_FARTHEST_STATE, _FARTHEST_STATE))
    forward, discount = scenario.spot * math.exp(steps.log_forwards[step]), math.exp(-steps.interest[step])
    if scenario.right == "call":
        return discount * martingale * exercise_value(scenario, forward / martingale)
    return discount * exercise_value(scenario, forward * martingale)


def _backdated(receive: Floats, give: Floats, step: int, states: Floats) -> Floats:
    """No less than exercise at any time in the step could gain. `exchange.fill_gains` has the argument."""
    sag = math.exp(-0.125 * math.log(give[step] / give[step + 1]) ** 2)
    martingale = sag * np.exp(np.minimum(states, _FARTHEST_STATE))
    at_start, at_end = (receive[date] - give[date] * martingale for date in (step, step + 1))
    return np.asarray(np.maximum(np.maximum(at_start, at_end), 0.0))


def _grid(scenario: Scenario, steps: PathSteps, nodes: int) -> Grid:
    """Out to where Chernoff's bound makes a path unlikely, or it is so deep in the money that nothing changes."""
    is_call, variance = scenario.right == "call", float(steps.variance[-1])
    model, sign = (steps.share_model, -1.0) if is_call else (steps.model, 1.0)  # the state's, in the log spot
    least, most = model.moment_range if model else (-math.inf, math.inf)
    drift = float(steps.drift[-1] - steps.log_forwards[-1]) + variance * is_call
    reaches = []
    for direction in -sign, sign:
        sizes = min(most if direction > 0.0 else -least, 1e6) * np.geomspace(1e-7, 0.98, 150)
        with np.errstate(over="ignore", invalid="ignore"):
            jumps = model.log_moment((direction * sizes).astype(complex)).real * scenario.expiry if model else 0.0
            logs = jumps + direction * sizes * drift + 0.5 * variance * sizes**2
        reaches.append(float(np.nanmin((_LOG_ODDS + np.maximum(logs, 0.0)) / sizes, initial=np.inf)))
    strikes = sign * (math.log(scenario.strike / scenario.spot) - steps.log_forwards)  # as states
    negligible = _LOG_ODDS + max(-float(strikes.min()), 0.0)
    down, up = min(reaches[0], negligible), min(reaches[1], _LOG_ODDS)
    return Grid(-down, (down + up) / (nodes - 1), nodes)


def _fit(gains: Gains, grid: Grid, runs: list[range], mover: Mover, pairs: int) -> Fit:
    states = grid.first + grid.spacing * np.arange(grid.nodes)
    fit, held = Fit(*np.empty((2, runs[-1].stop, grid.nodes))), np.zeros(grid.nodes)
    for run in reversed(runs):
        moves = mover.sample(run.start, grid, 1, pairs * len(run))
        for step in reversed(run):
            fit.values[step] = np.maximum(gains(step, states), held)
            plain = means(fit.values[step], moves)[0]
            held = plain - control_coefficients(plain / moves.mass[0], grid) * (moves.mass[0] - 1.0)
            held = fit.held[step] = np.clip(held, 0.0, fit.values[step].max())
    return fit


def _simulate(
    gains: Gains, backdated: Gains | None, grid: Grid, runs: list[range], mover: Mover, fit: Fit, budget: Budget
) -> tuple[Floats, float]:
    """Both bounds' outcomes by replicate and path, and the sum over steps of the fresh means' largest misfit."""
    rows, noise = np.zeros((5, _REPLICATES, budget.outer)), 0.0
    rows[ALIVE], rows[UPPER] = 1.0, -np.inf
    for run in runs:
        moves = mover.sample(run.start, grid, _REPLICATES, budget.inner * len(run))
        for step in run:
            expected = means(fit.values[step], moves) - control_coefficients(fit.held[step], grid) * (moves.mass - 1.0)
            noise += float(abs(expected - fit.held[step]).max())
            moved = mover.draw(step, _REPLICATES * budget.outer).reshape(_REPLICATES, -1)
            states = rows[STATE] + moved
            gained = gains(step, states)
            _follow(gained, backdated(step, states) if backdated else gained, step, grid, fit, expected, moved, rows)
    return rows[LOWER:], noise


def _unseen(fit: Fit, outcomes: Floats, noise: float, stake: float, steepness: float, budget: Budget) -> Floats:
    """The most by which the kinds of draw that never came could lower the lower bound, and raise the upper.

    A path's outcome is today's fit plus the residuals along it, unless it leaves the grid. An inner draw adds its
    weight, at most 2, times the value's height over a tangent to its mean. Where values are convex in the
    martingale, that is at most the stake, and at least minus one step's time value. Where the payoff jumps, it is
    within the stake plus the tangent's `steepness`.
    """
    kinks = sum(float(abs(np.diff(row, 2)).max()) for row in fit.values)
    spread = np.ptp(outcomes, axis=(1, 2))
    outer = np.maximum(spread, min(noise + kinks, stake)) / (_REPLICATES * budget.outer)
    time_value = max(float((held - values).max()) for values, held in zip(*fit, strict=True))
    heights = [stake + steepness] * 2 if steepness else [max(time_value, 0.0), stake]
    inner = np.array(heights) / (_REPLICATES * budget.inner)
    return np.asarray(UNSEEN_PATHS * (outer + inner) + 2.0 * stake * math.exp(-_LOG_ODDS))


@inline_kernel
def _at(values: Floats, place: float) -> float:
    """`place` counts nodes."""
    place = min(max(place, 0.0), len(values) - 1.0)
    node = min(int(place), len(values) - 2)
    return float(values[node] + (place - node) * (values[node + 1] - values[node]))


@kernel
def _follow(
    gains: Floats, most: Floats, step: int, grid: Grid, fit: Fit, expected: Floats, moves: Floats, rows: Floats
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
            gain = gains[replicate, lane]
            if most[replicate, lane] > 0.0 or is_last:  # no best policy stops early for nothing
                upper[lane] = max(upper[lane], most[replicate, lane] - hedge[lane])
            if gain > 0.0 or is_last:
                place = (states[lane] - grid.first) / grid.spacing
                if alive[lane] and (is_last or gain >= _at(fit.held[step + 1], place)):
                    alive[lane], lower[lane] = 0.0, gain - hedge[lane]
