"""Early exercise of a Black-Scholes vanilla: an interval that holds the true price, and a point estimate inside it.

The price is the European's plus a premium, and only the premium is simulated, which makes the European price
at the exercise time a control. A regression on training paths gives a policy and a martingale. On fresh paths
the policy gives a lower bound and the martingale a dual upper bound. Neither bound trusts the regression: a
poor fit only widens the interval. An American's upper bound covers exercise between the dates of its grid,
at the cost of about one step's yield. A perpetual is cut off at a horizon, and what it could pay later is
added to the upper bound.

`paths` is a budget of 24 steps a path. With more dates than that, fewer and longer paths are drawn, since the
martingale leaves little noise. Time is proportional to `paths`, and memory is bounded.
"""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import FIRST_TERMS, Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.reference.dates import fixing_dates, integrals
from pricers.reference.exercise.exchange import Exchange, american_times, exchange_of, premium_ceilings, yield_curves
from pricers.reference.exercise.outcomes import CENTRAL, LOWER, UPPER, Summary, budget_of, simulate
from pricers.reference.exercise.regression import BAND
from pricers.reference.payoffs.options import exercise_value, option_of
from pricers.reference.steps import PathSteps
from pricers.reference.streams import Words, key_of, path_set_of
from pricers.result import Result, Sampling

MAX_DATES = 10_000
STANDARD_ERRORS = 6.0  # N(-6) is one in a billion
UNSEEN_PATHS = 21.0  # a kind of path that is due this often goes undrawn once in a billion runs
ROUNDING = 1e-13  # of the amount received
_PILOT_SHARE = 32  # an American's pilot run has one path in this many
_HORIZON = 12.0  # a perpetual is followed until the amount received is discounted by exp(-this)
_LOWEST_PERPETUAL_YIELD = 0.001


def takes(scenario: Scenario) -> bool:
    """Others go to `grid_bounds` or `state_bounds`."""
    return scenario.model is None and set(scenario.terms) <= set(FIRST_TERMS)


def why_not(scenario: Scenario) -> str | None:
    """For these bounds and the others."""
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} exercise dates"
    if scenario.expiry == math.inf:
        earned, lost = (curve.values[-1] for curve in yield_curves(scenario))
        # The ratios keep the amount given within the range of a float, out to the horizon.
        if earned < max(_LOWEST_PERPETUAL_YIELD, -lost / 8.0, lost / 50.0):
            name = "dividend" if scenario.right == "call" else "rate"
            return f"the {name} is too low for a perpetual {scenario.right} to be cut off at a finite horizon"
    return None


def cost(scenario: Scenario, paths: int) -> float:
    """Rough CPU seconds."""
    if why_not(scenario):
        return 0.0
    dates = scenario.monitoring or american_steps(paths)
    training, fresh, terms = budget_of(paths, dates)
    return 5e-4 + dates * (1e-4 + (fresh + 3 * training) * (7e-9 + 1.5e-10 * terms))


def price(scenario: Scenario, paths: int, seed: int) -> Result:
    """`error_estimate` is the point estimate's noise alone. Judge other prices against `interval`."""
    if reason := why_not(scenario):
        return Result.not_applicable(reason)
    path_set, is_perpetual = path_set_of(scenario, seed), scenario.expiry == math.inf
    if is_perpetual:
        scenario = replace(scenario, expiry=_horizon(yield_curves(scenario)[0]))
    is_american = scenario.product == "american"
    exchange = exchange_of(scenario, fixing_dates(scenario))
    rounding = ROUNDING * float(exchange.receive.max())
    stake, ceiling = premium_ceilings(scenario) if is_american or len(exchange.receive) > 2 else (0.0, 0.0)

    # low, central and high are premiums over the European.
    if ceiling <= rounding:
        low, central, high, error = 0.0, 0.0, ceiling, 0.0
        sampling = Sampling(paths, float(paths), 0.0, path_set)
    else:
        key = key_of(path_set)
        if is_american:
            pilot_key = ~key  # a stream of its own, so that the fresh paths do not choose their dates
            exchange = exchange_of(scenario, _exercise_grid(scenario, pilot_key, paths, stake))
        run = simulate(exchange, key, paths, stake)
        unseen = _unseen(exchange, run, stake)
        margins = STANDARD_ERRORS * run.standard_error + unseen
        low = max(float(run.mean[LOWER] - margins[LOWER]), 0.0)
        high = min(float(run.mean[UPPER] + margins[UPPER]), ceiling)
        # CENTRAL is LOWER plus a guess at what the grid loses. The guess stops at the upper bound.
        central = float(min(run.mean[CENTRAL], max(run.mean[LOWER], high)))
        error = float(run.standard_error[CENTRAL])
        resolution = float(unseen[CENTRAL]) / UNSEEN_PATHS
        sampling = Sampling(run.paths, _effective_paths(run, rounding), resolution, path_set)

    european = option_of(scenario).lognormal_value(scenario.spot, PathSteps.through(scenario, np.zeros(0)))
    european = max(float(exchange.receive[-1] - exchange.give[-1]), 0.0) if european is None else european
    payoff = float(exercise_value(scenario, np.array(scenario.spot))) if is_american else 0.0
    past_horizon = float(exchange.receive[-1]) if is_perpetual else 0.0
    least, most = max(european + low, payoff), european + high
    if reason := why_crossed(least, most + past_horizon, rounding) or why_crossed(0.0, european, rounding):
        return Result.failed(reason)
    # Exercise today is the holder's choice, and no clamp.
    point, bounds = max(european + central, payoff), (least, max(most, least))
    interval = max(european + low - rounding, payoff), max(most + past_horizon, payoff) + rounding
    return replace(clamped(point, error, *bounds, most=math.inf), sampling=sampling, interval=interval)


def why_crossed(low: float, high: float, rounding: float) -> str | None:
    """Each bound has its sampling error in it already, so only a fault can put them in the wrong order."""
    if low > high + rounding:
        return f"its bounds cross: the price is at least {low:.6g} and at most {high:.6g}"
    return None


def _horizon(earned: StepCurve) -> float:
    """Exercise after this time pays no more than the amount received then, which only falls from there."""
    settled = max(earned.knots, default=0.0)
    return settled + max(_HORIZON - float(integrals(earned, 0.0, settled)), 1.0) / earned.values[-1]


def american_steps(paths: int) -> int:
    """The grid's allowance and the sampling margin then shrink together."""
    return min(max(round(0.4 * math.sqrt(paths)), 16), MAX_DATES)


def _exercise_grid(scenario: Scenario, key: Words, paths: int, stake: float) -> Floats:
    """An American's dates, dense where a pilot run exercises. Any grid gives valid bounds.

    Cutting a step in k divides its allowance by k, so the best k goes as the allowance's square root.
    """
    steps, pilot_paths = american_steps(paths), paths // _PILOT_SHARE
    coarse = american_times(scenario, american_steps(pilot_paths))
    if steps < 2 * len(coarse):
        return american_times(scenario, steps)
    allowed = simulate(exchange_of(scenario, coarse), key, pilot_paths, stake).allowed
    # On a finer grid, some of a step's exercise moves into the steps beside it.
    weights = np.sqrt(np.convolve(np.maximum(allowed, 0.0), [1.0, 2.0, 1.0], mode="same"))
    weights += 0.2 * weights.mean() or 1.0  # the pilot may have missed some exercise
    shares = np.append(0.0, np.cumsum(weights) / weights.sum())
    # Interpolating the root of time keeps the first steps short.
    roots = np.interp(np.arange(1, steps) / steps, shares, np.sqrt(np.append(0.0, coarse)))
    return np.union1d(roots**2, american_times(scenario, 1))


def _unseen(exchange: Exchange, run: Summary, stake: float) -> Floats:
    """The most by which the kinds of path that were never drawn could move each outcome's mean.

    Within the band an outcome is the fitted premium, plus the residuals along its path, plus at most one
    step's allowance. A path that leaves the band puts the whole stake in doubt.
    """
    reach, random_dates = run.misfit, int(np.count_nonzero(exchange.deviation))
    if exchange.continuous and random_dates:
        yields = abs(np.diff(np.log(exchange.receive))) + abs(np.diff(np.log(exchange.give)))
        reach += (exchange.receive[:-1] * yields).max()
    within: Floats = np.maximum(run.largest, min(reach, stake)) * UNSEEN_PATHS / run.paths
    return within + random_dates * math.erfc(BAND / math.sqrt(2.0)) * stake


def _effective_paths(run: Summary, rounding: float) -> float:
    if run.largest[CENTRAL] <= rounding:
        return float(run.paths)
    return float(run.paths * (run.paths - 1) * (run.standard_error[CENTRAL] / run.largest[CENTRAL]) ** 2)
