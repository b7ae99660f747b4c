"""The reference for early exercise: an interval that holds the true price, and a point estimate inside it.

The price is the European's plus a premium, and only the premium is simulated, which makes the European price
at the exercise time a control. A regression on training paths gives a policy and a martingale. On fresh paths
the policy gives a lower bound and the martingale a dual upper bound. Neither bound trusts the regression: a
poor fit only widens the interval. An American's upper bound covers exercise between the dates of its grid,
at the cost of about one step's yield.

`paths` is a budget of 32 steps a path. With more dates than that, fewer and longer paths are drawn, since the
martingale leaves little noise. Time is proportional to `paths`, and memory is bounded.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.arrays import Floats
from pricers.contracts import Scenario
from pricers.monte_carlo.early_exercise.exchange import (
    Exchange,
    american_times,
    european_value,
    exchange_of,
    premium_ceilings,
)
from pricers.monte_carlo.early_exercise.outcomes import CENTRAL, LOWER, UPPER, simulate_block
from pricers.monte_carlo.early_exercise.regression import BAND, TERMS_A_PASS, Fit, fit_premium
from pricers.monte_carlo.streams import LANES, Words, block_state, key_of, path_set_of
from pricers.result import Result, Sampling

MAX_DATES = 10_000
_STEPS_A_PATH = 32
_STANDARD_ERRORS = 6.0
_UNSEEN_PATHS = 21.0  # a kind of path that is due this often goes undrawn once in a billion runs
_ROUNDING = 1e-13  # of the larger leg
_TERMS = 48


class Budget(NamedTuple):
    training: int
    fresh: int  # each serves both bounds
    terms: int


class Summary(NamedTuple):
    """Of the outcomes LOWER, CENTRAL and UPPER."""

    mean: Floats
    standard_error: Floats
    largest: Floats  # distance of one path from the mean


def why_not(scenario: Scenario) -> str | None:
    if scenario.expiry == math.inf:
        return "a perpetual option has no last date to simulate to"
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} exercise dates"
    return None


def cost(scenario: Scenario, paths: int) -> float:
    """Rough CPU seconds."""
    if why_not(scenario):
        return 0.0
    dates = scenario.monitoring or _american_steps(paths)
    training, fresh, terms = _budget(paths, dates)
    return 3e-4 + dates * (6e-5 + (fresh + 3 * training) * (5e-9 + 1e-10 * terms))


def price(scenario: Scenario, paths: int, seed: int) -> Result:
    """`error_estimate` is the point estimate's noise alone. Judge other prices against `interval`."""
    if reason := why_not(scenario):
        return Result.not_applicable(reason)
    is_american = scenario.product == "american"
    times = american_times(scenario, _american_steps(paths)) if is_american else scenario.monitoring_times()
    exchange, path_set = exchange_of(scenario, times), path_set_of(scenario, seed)
    dates = len(exchange.receive) - 1
    european = european_value(exchange)
    payoff = max(scenario.sign * (scenario.spot - scenario.strike), 0.0) if is_american else 0.0
    rounding = _ROUNDING * float(exchange.receive.max())
    stake, ceiling = premium_ceilings(scenario) if dates > 1 else (0.0, 0.0)

    if ceiling <= rounding:
        low, central, high, error = 0.0, 0.0, ceiling, 0.0
        sampling = Sampling(paths, float(paths), 0.0, path_set)
    else:
        training, fresh, terms = _budget(paths, dates)
        key = key_of(path_set)
        fit = fit_premium(exchange, block_state(key, 0), training, terms, stake)
        mean, errors, largest = _simulate(exchange, fit, key, fresh)
        # Inside the band an outcome strays from the fitted premium by no more than the residuals on its way.
        unseen = np.maximum(largest, min(fit.misfit, stake)) / fresh
        strays = dates * math.erfc(BAND / math.sqrt(2.0)) if exchange.deviation[-1] else 0.0
        margins = _STANDARD_ERRORS * errors + _UNSEEN_PATHS * unseen + strays * stake
        low = max(float(mean[LOWER] - margins[LOWER]), 0.0)
        high = min(float(mean[UPPER] + margins[UPPER]), ceiling)
        central, error = float(mean[CENTRAL]), float(errors[CENTRAL])
        effective = (fresh * error / largest[CENTRAL]) ** 2 if largest[CENTRAL] > rounding else fresh
        sampling = Sampling(fresh, min(float(effective), fresh), float(unseen[CENTRAL]), path_set)

    estimate = max(european + min(max(central, low), high), payoff)
    interval = max(european + low - rounding, payoff), max(european + high, payoff) + rounding
    return Result(estimate, error, sampling=sampling, interval=interval)


def _american_steps(paths: int) -> int:
    """The grid's allowance and the sampling margin then shrink together."""
    return min(max(round(0.3 * math.sqrt(paths)), 16), MAX_DATES)


def _budget(paths: int, dates: int) -> Budget:
    drawn = max(paths * _STEPS_A_PATH // max(dates, _STEPS_A_PATH), paths // 64, 100)
    training = min(max(drawn // 24, 50), 2**14)
    terms = min(_TERMS, training // 12)
    return Budget(training, drawn - training, TERMS_A_PASS * max(terms // TERMS_A_PASS, 1))


def _simulate(exchange: Exchange, fit: Fit, key: Words, paths: int) -> Summary:
    """Block 0 of the stream went to the training. Sums are of distances from the first path, for their digits."""
    origin, total, squares, least, most = np.zeros((5, 3))
    for block, first in enumerate(range(0, paths, LANES), 1):
        outcomes = simulate_block(exchange, fit, block_state(key, block), min(LANES, paths - first))
        if first == 0:
            origin = outcomes[:, 0].copy()
        outcomes -= origin[:, None]
        total += outcomes.sum(axis=1)
        squares += (outcomes * outcomes).sum(axis=1)
        least, most = np.minimum(least, outcomes.min(axis=1)), np.maximum(most, outcomes.max(axis=1))
    mean = total / paths
    variance = np.maximum(squares - total * mean, 0.0) / (paths - 1)
    return Summary(origin + mean, np.sqrt(variance / paths), np.maximum(most - mean, mean - least))
