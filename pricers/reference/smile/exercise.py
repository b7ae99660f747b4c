"""Americans and Bermudans under a smile: an interval that holds the true price, and a point in it.

A call has the share as numeraire and anything else cash, so that a value is bounded. Training draws fit the value on
each date, on a grid of the log spot and the variance. On fresh paths its policy gives a lower bound, and the fit less
its mean a dual upper bound. That mean comes from further draws, in antithetic pairs (Andersen and Broadie, 2004), so
neither bound trusts the fit. An American's upper bound allows for one step's yield.

The same policy on steps four times as long measures the scheme's bias, which widens both ends.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.numerics.jit import kernel
from pricers.reference.dates import changes, fixing_dates, integrals, joined
from pricers.reference.exercise.bounds import ROUNDING, STANDARD_ERRORS, UNSEEN_PATHS, why_crossed
from pricers.reference.moments import Tally, bias_from_gap
from pricers.reference.payoffs.options import option_of
from pricers.reference.smile.scheme import Run
from pricers.reference.smile.steps import RATIO, counts_of, scheme_of
from pricers.reference.steps import PathSteps
from pricers.reference.streams import Singles, Words, key_of, path_set_of
from pricers.result import Result, Sampling

MAX_DATES = 1_000
_AMERICAN_DATES = 64
_SPOT_NODES, _STATE_NODES, _TRAINING_DRAWS, _INNER_DRAWS = 201, 9, 128, 16
_PILOT, _BLOCK = 2048, 1024  # paths
_STEPS_A_PATH = 24  # the budget that `paths` stands for


def why_not(scenario: Scenario) -> str | None:
    if scenario.product not in ("american", "bermudan"):
        return "under a smile it has no bounds for early exercise with barriers"
    if len(scenario.rate.values) > 1 and scenario.settlement_lag and scenario.product == "american":
        return "under a smile its bounds for an American need a flat rate or no settlement lag"
    return f"costs too much past {MAX_DATES:,} exercise dates" if (scenario.monitoring or 0) > MAX_DATES else None


class _Paths(NamedTuple):
    logs: Floats  # over today's spot
    states: Singles


class _Problem:
    """Values are present values of one unit of the numeraire, which is today's spot or cash."""

    def __init__(self, scenario: Scenario, paths: int) -> None:
        self.scheme, self._option, self._spot = scheme_of(scenario), option_of(scenario), scenario.spot
        self.is_american, expiry = scenario.product == "american", scenario.expiry
        dates = times = (
            np.linspace(0.0, expiry, _AMERICAN_DATES + 1)[1:] if self.is_american else fixing_dates(scenario)
        )
        for more in (changes(scenario, expiry), self.scheme.knots) if self.scheme.reads_spot else ():
            times = joined(times, np.array(sorted(time for time in more if time < expiry - 1e-9)))
        self.steps = steps = PathSteps.through(scenario, times)
        self.counts = counts_of(self.scheme, replace(steps, bridged=0), paths) * (1 if self.scheme.is_exact else RATIO)
        self.offers = np.full(len(steps.times), self.is_american)
        self.offers[[*(() if self.is_american else steps.fixings), -1]] = True
        self._carries, self._in_shares = np.diff(steps.log_forwards, prepend=0.0), self._option.is_unbounded
        self.worth = np.exp(steps.log_forwards * self._in_shares - steps.interest)
        self.stake = self._option.ceiling * (self._spot if self._in_shares else 1.0)
        self.today = self.stake * math.exp(-steps.lag_interest) * float(self.payoffs(np.zeros(1))[0])
        self.allowance = self._lost_to_waiting(scenario, dates) if self.is_american else 0.0

    def _lost_to_waiting(self, scenario: Scenario, dates: Floats) -> float:
        """By a holder who exercises on the next date instead: a step's yield on what changes hands."""
        step, rates, yields = float(dates[0]), scenario.rate.values, scenario.dividend.values
        received, given = (yields, rates) if self._in_shares else (rates, yields)
        shares = np.exp(-integrals(scenario.dividend, 0.0, dates)) * math.exp(-self.steps.lag_interest)
        most = max(float((shares if self._in_shares else self.worth).max()), math.exp(-self.steps.lag_interest))
        return self.stake * most * math.expm1(step * (max(*received, 0.0) - min(*given, 0.0)))

    def payoffs(self, logs: Floats) -> Floats:
        spots = self._spot * np.exp(logs.clip(-200.0, 200.0))
        return np.asarray(self._option.at(spots) / (self._option.ceiling * (spots if self._in_shares else 1.0)))

    def noise(self, step: int, block: int, key: Words, count: int, pairs: bool) -> Singles:
        """With `pairs`, each second path has the normals of the one before, with their signs turned."""
        noise = self.scheme.noise(key, block * len(self.counts) + step, int(self.counts[step]), count >> pairs)
        if pairs:
            noise = noise.repeat(2, axis=2)
            noise[:, :2, 1::2] *= -1.0
        return noise

    def moved(self, step: int, paths: _Paths, noise: Singles) -> _Paths:
        one, count = slice(step, step + 1), len(paths.logs)
        run = Run(float(self.steps.times[step]), self.steps.years[one], self._carries[one], np.array([len(noise)]))
        rows, states, on_share = np.empty((1, count)), paths.states.copy(), np.array([count * self._in_shares])
        self.scheme.advance(run, paths.logs, states, noise, on_share, rows, np.zeros((0, count), np.float32))
        return _Paths(rows[0], states)

    def dropped(self, step: int, paths: _Paths) -> tuple[_Paths, Floats | float]:
        """After a dividend; and what a cash one leaves of the numeraire."""
        logs = paths.logs + self._carries[step]
        kept = (1.0 - self.steps.cash_drops[step] / self._spot * np.exp(-logs.clip(-200.0))).clip(0.0)
        return paths._replace(logs=logs + np.log(kept.clip(1e-100))), kept if self._in_shares else 1.0

    def start(self, count: int) -> _Paths:
        return _Paths(np.zeros(count), np.full(count, self.scheme.first_state, np.float32))


class _Table(NamedTuple):
    """The value of carrying on: linear between even nodes in the log spot and in the root of the state."""

    logs: Floats
    roots: Floats
    values: Floats

    def at(self, paths: _Paths) -> Floats:
        return _read(self.logs, self.roots, self.values, *paths)


@kernel
def _read(logs: Floats, roots: Floats, values: Floats, at_logs: Floats, at_states: Singles) -> Floats:
    found, per_log = np.empty(len(at_logs)), 1.0 / (logs[1] - logs[0])
    per_root = 1.0 / (roots[1] - roots[0]) if len(roots) > 1 else 0.0
    for path in range(len(found)):
        across = min(max((at_logs[path] - logs[0]) * per_log, 0.0), len(logs) - 1.000001)
        along = min(max((math.sqrt(at_states[path]) - roots[0]) * per_root, 0.0), max(len(roots) - 1.000001, 0.0))
        node, row = int(across), int(along)
        near, far, right = values[row], values[min(row + 1, len(roots) - 1)], across - node
        low, high = near[node] + right * (near[node + 1] - near[node]), far[node] + right * (far[node + 1] - far[node])
        found[path] = low + (along - row) * (high - low)
    return found


def _worth(problem: _Problem, tables: list[_Table], step: int, paths: _Paths) -> Floats:
    """At a step's end, before the holder has chosen."""
    held = tables[step].at(paths)
    return np.maximum(held, problem.worth[step] * problem.payoffs(paths.logs)) if problem.offers[step] else held


def _mean_worth(problem: _Problem, tables: list[_Table], step: int, paths: _Paths, noise: Singles) -> Floats:
    draws = noise.shape[2] // len(paths.logs)
    ends = problem.moved(step, _Paths(paths.logs.repeat(draws), paths.states.repeat(draws)), noise)
    return np.asarray(_worth(problem, tables, step, ends).reshape(-1, draws).mean(axis=1))


def _fit(problem: _Problem, key: Words) -> list[_Table]:
    """A pilot places the nodes. They all share their draws, whose first normals are evenly spread."""
    paths, tables = problem.start(_PILOT), []
    for step, is_drop in enumerate(problem.steps.is_drop.tolist()):
        noise = problem.noise(step, 0, key, _PILOT, False)
        paths = problem.dropped(step, paths)[0] if is_drop else problem.moved(step, paths, noise)
        (low, high), roots = np.quantile(paths.logs.clip(-8.0), [0.001, 0.999]), np.sqrt(paths.states.astype(float))
        logs = np.linspace(low - 0.2 * (high - low) - 1e-6, high + 0.2 * (high - low) + 1e-6, _SPOT_NODES)
        roots = np.linspace(roots.min(), roots.max(), _STATE_NODES if np.ptp(roots) > 1e-6 else 1)
        tables.append(_Table(logs, roots, np.zeros((len(roots), _SPOT_NODES))))
    evenly = ndtri((np.arange(_TRAINING_DRAWS) + 0.5) / _TRAINING_DRAWS).astype(np.float32)
    for step in range(len(tables) - 1, 0, -1):
        logs, roots, values = tables[step - 1]
        nodes = _Paths(np.tile(logs, len(roots)), (roots**2).astype(np.float32).repeat(len(logs)))
        if problem.steps.is_drop[step]:
            after, kept = problem.dropped(step, nodes)
            values.ravel()[:] = kept * _worth(problem, tables, step, after)
            continue
        noise = problem.noise(step, 1, key, _TRAINING_DRAWS, True)
        for normals in noise.swapaxes(0, 1)[:2]:
            total = normals.sum(axis=0) / math.sqrt(len(noise))
            normals += (evenly[total.argsort().argsort()] / evenly.std() - total) / math.sqrt(len(noise))
        values.ravel()[:] = _mean_worth(problem, tables, step, nodes, np.tile(noise, values.size))
    return tables


def _outcomes(problem: _Problem, tables: list[_Table], key: Words, block: int, count: int) -> Floats:
    """What the policy earns and what foresight could, net of the martingale; and the policy's gap on long steps."""
    walks, is_biased = [problem.start(count)] * 2, not problem.scheme.is_exact
    kept, earned, is_held = np.ones((2, count)), np.zeros((2, count)), np.ones((2, count), bool)
    hedge, stopped_hedge, best = np.zeros(count), np.zeros(count), np.full(count, -np.inf)
    for step, is_drop in enumerate(problem.steps.is_drop.tolist()):
        if is_drop:
            for level in range(2):
                walks[level], left = problem.dropped(step, walks[level])
                kept[level] *= left
        else:
            inner = problem.noise(step, 2 * block + 3, key, count * _INNER_DRAWS, True)
            mean, noise = (
                _mean_worth(problem, tables, step, walks[0], inner),
                problem.noise(step, 2 * block + 2, key, count, False),
            )
            walks[0] = problem.moved(step, walks[0], noise)
            coarse = noise.reshape(-1, RATIO, *noise.shape[1:]).sum(axis=1) / math.sqrt(RATIO) if is_biased else None
            walks[1] = walks[0] if coarse is None else problem.moved(step, walks[1], coarse)
            hedge += kept[0] * (_worth(problem, tables, step, walks[0]) - mean)
            stopped_hedge = np.where(is_held[0], hedge, stopped_hedge)
        for level in range(2 * problem.offers[step]):
            gains = problem.worth[step] * problem.payoffs(walks[level].logs)
            stops = is_held[level] & (gains > 0.0) & (gains >= tables[step].at(walks[level]))
            earned[level] += stops * kept[level] * gains
            is_held[level] &= ~stops
            if not level:  # no best policy stops early for nothing
                best = np.where(
                    (gains > 0.0) | (step == len(tables) - 1), np.maximum(best, kept[0] * gains - hedge), best
                )
    return np.asarray(problem.stake * np.array([earned[0] - stopped_hedge, best, earned[0] - earned[1]]))


def _drawn(steps: int, paths: int) -> int:
    return max(paths * _STEPS_A_PATH // (_INNER_DRAWS * max(steps, _STEPS_A_PATH)), 200)


def cost(scenario: Scenario, paths: int) -> float:
    problem = _Problem(scenario, paths)
    nodes = _SPOT_NODES * (_STATE_NODES if problem.scheme.first_state else 1) * _TRAINING_DRAWS
    draws = nodes + _drawn(int(problem.counts.sum()), paths) * (_INNER_DRAWS + 2)
    return float(draws * (2.0 * problem.counts.sum() * problem.scheme.seconds_a_step + 4e-8 * len(problem.counts)))


def price(scenario: Scenario, paths: int, seed: int) -> Result:
    """`error_estimate` is the point estimate's noise alone. Judge other prices against `interval`."""
    problem, path_set = _Problem(scenario, paths), path_set_of(scenario, seed)
    drawn, key = _drawn(int(problem.counts.sum()), paths), key_of(path_set)
    tables, tally = _fit(problem, key), Tally(3)
    for block, first in enumerate(range(0, drawn, _BLOCK)):
        tally.add(_outcomes(problem, tables, key, block, min(_BLOCK, drawn - first)))
    (lower, upper, gap), errors, largest = (each.tolist() for each in tally.summary())
    bias, rounding = bias_from_gap(gap, errors[2]), ROUNDING * problem.stake * len(tables)
    # Fitted: what a path of a kind that was never drawn could be out by. The grid spans about nine deviations.
    unseen = max(*largest[:2], 0.1 * problem.stake * min(float(np.ptp(tables[-1].logs)) / 9.0, 1.0))
    below, above = (STANDARD_ERRORS * error + UNSEEN_PATHS * unseen / drawn + bias + rounding for error in errors[:2])
    now = problem.today * problem.is_american
    low, high = max(lower - below, now - rounding, 0.0), max(upper + above, now) + problem.allowance
    if reason := why_crossed(low, high, rounding):
        return Result.failed(reason)
    effective = drawn * (drawn - 1) * (errors[0] / largest[0]) ** 2 if largest[0] > rounding else drawn
    sampling = Sampling(drawn, float(effective), unseen / drawn, path_set, bias)
    return replace(
        clamped(max(lower, now), errors[0], low, high, most=math.inf), sampling=sampling, interval=(low, high)
    )
