"""Early exercise with barriers, dividends or a lag, under Black-Scholes: an interval that holds the true price.

A fit on a grid gives a policy and a martingale (`hedges`). On fresh paths the policy gives a lower bound, and the
martingale a dual upper bound (Rogers 2002). A poor fit only widens the interval. Touches between the dates are drawn
from Brownian bridges. An American's upper bound lets the holder backdate exercise within a step (`rights`), at the
cost of about one step's yield. A call's paths have cash as numeraire or the share, at even odds, which bounds it.

`paths` is a budget of 6 steps a path, since the martingale leaves little noise. Memory does not grow with it.
"""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.reference.bridges import early_hit_chances
from pricers.reference.dates import Flags, integrals, log_levels, observation_times
from pricers.reference.exercise.bounds import (
    MAX_DATES,
    ROUNDING,
    STANDARD_ERRORS,
    UNSEEN_PATHS,
    american_steps,
    why_crossed,
)
from pricers.reference.exercise.continuation import Grid
from pricers.reference.exercise.hedges import Hedge, carried_on
from pricers.reference.exercise.outcomes import CENTRAL, LIKELY_SHARE, LOWER, UPPER
from pricers.reference.exercise.rights import ENDED, TERMS, UNWATCHED, Date, Rights, counts_of, is_american, steps_of
from pricers.reference.moments import Tally
from pricers.reference.payoffs import why_unknown
from pricers.reference.steps import PathSteps
from pricers.reference.streams import generator_of, key_of, path_set_of
from pricers.result import Result, Sampling

_STEPS_A_PATH = 6
_PATHS_AT_ONCE = 2**14
_FEWEST_NODES, _MOST_NODES = 2**8, 2**12
_MOST_CELLS = 2**23  # dates x states x nodes, which bounds the memory
_REACH = 7.0  # deviations to each end of the grid
_DEVIATIONS_A_CORRIDOR = 5.0  # a step's
_LARGEST_VARIANCE = 100.0
_AS_GOOD_AS_ZERO = 1e-3  # of the lowest level that matters; the grid stops there if dividends can take the whole spot


def why_not(scenario: Scenario) -> str | None:
    if scenario.model is not None:
        what = "a perpetual" if scenario.expiry == math.inf else "early exercise with barriers or dividends"
        return f"under {scenario.model.name} it has no bounds for {what}"
    if scenario.expiry == math.inf:
        return "it cuts a perpetual off at a horizon only when there are no discrete dividends"
    if is_american(scenario) and scenario.payoff != "vanilla":
        return "its bound on exercise between dates holds for a vanilla payoff alone"
    if integrals(scenario.vol, 0.0, scenario.expiry, power=2) > _LARGEST_VARIANCE:
        return f"its grid for early exercise cannot span a total variance over {_LARGEST_VARIANCE:g}"
    if (scenario.monitoring or 0) * counts_of(scenario) > (most := _MOST_CELLS // _FEWEST_NODES):
        return f"costs too much past {most:,} exercise dates times Parisian counts"
    return why_unknown(scenario, TERMS, "its bounds for early exercise do")


def _fewest_steps(scenario: Scenario, paths: int) -> int:
    """An American's. A step that touches both of two continuous levels widens the interval, so few may."""
    usual = american_steps(paths)
    if scenario.monitoring or not (scenario.lower and scenario.upper):
        return usual
    lower, upper = log_levels(scenario, observation_times(scenario))
    variance = float(integrals(scenario.vol, 0.0, scenario.expiry, power=2))
    wanted = variance * (_DEVIATIONS_A_CORRIDOR / float((upper - lower).min())) ** 2
    return max(usual, math.ceil(min(wanted, 8 * usual, MAX_DATES)))


def _budget(dates: int, states: int, paths: int) -> tuple[int, int]:
    """The nodes, and the paths to draw."""
    nodes = min(max(min(_MOST_CELLS // (dates * states), 8 * math.isqrt(paths)), _FEWEST_NODES), _MOST_NODES)
    return nodes, max(paths * _STEPS_A_PATH // max(dates, 8 * _STEPS_A_PATH), paths // 256, 100)


def cost(scenario: Scenario, paths: int) -> float:
    """Rough CPU seconds."""
    own = scenario.monitoring or 1
    dates = own * math.ceil(_fewest_steps(scenario, paths) / own) if is_american(scenario) else own
    states = max(counts_of(scenario), 1) + ("in" in (scenario.knock, scenario.lower_knock, scenario.upper_knock))
    nodes, drawn = _budget(dates, states, paths)
    touches = 1 + (scenario.monitoring is None) * (bool(scenario.lower) + bool(scenario.upper))
    fits = (2 + drawn // _PATHS_AT_ONCE) * (4e-4 + states * nodes * (3e-8 + 1.5e-10 * nodes / math.sqrt(dates)))
    return dates * touches * (fits + drawn * 1e-7)


def price(scenario: Scenario, paths: int, seed: int) -> Result:
    """`error_estimate` is the point estimate's noise alone. Judge other prices against `interval`."""
    path_set, steps = path_set_of(scenario, seed), steps_of(scenario, _fewest_steps(scenario, paths))
    rights = Rights(scenario, steps)
    state, owed, gain = rights.today()
    if state == ENDED:
        interval = owed * (1.0 - ROUNDING), owed * (1.0 + ROUNDING)
        return Result(owed, 0.0, sampling=Sampling(paths, float(paths), 0.0, path_set), interval=interval)

    nodes, drawn = _budget(len(rights.dates), rights.states, paths)
    grid, stake = _grid(scenario, steps, rights, nodes), _stake(scenario, steps, rights)
    held, misfit = _fit(rights, grid)
    tally = Tally(3)
    for block, first in enumerate(range(0, drawn, _PATHS_AT_ONCE)):
        generator = generator_of(key_of(path_set), block)
        tally.add(_simulate(rights, grid, held, state, min(_PATHS_AT_ONCE, drawn - first), generator))
    means, errors, largest = tally.summary()

    # A path's outcome is today's fit plus the residuals along it and one step's yield, unless it leaves the grid.
    yields = max(abs(date.carry) + abs(math.log(date.discounts[0] / date.discounts[1])) for date in rights.dates)
    reach = misfit + stake * (yields * rights.is_american + _AS_GOOD_AS_ZERO * bool(scenario.cash_dividends))
    unseen = np.maximum(largest, reach * (not steps.is_certain)) * UNSEEN_PATHS / drawn
    rounding = ROUNDING * stake * len(rights.dates)
    margins = STANDARD_ERRORS * errors + unseen + 4.0 * stake * math.erfc(_REACH / math.sqrt(2.0)) + rounding
    low, high = max(float(means[LOWER] - margins[LOWER]), gain - rounding, 0.0), float(means[UPPER] + margins[UPPER])
    if reason := why_crossed(low, high, rounding):
        return Result.failed(reason)
    high, error = max(high, low), float(errors[CENTRAL])
    effective = drawn * (drawn - 1) * (error / largest[CENTRAL]) ** 2 if largest[CENTRAL] > rounding else drawn
    sampling = Sampling(drawn, float(effective), float(unseen[CENTRAL]) / UNSEEN_PATHS, path_set)
    # The guess at what the dates lose stops at the upper bound, and exercise today is the holder's choice.
    point = max(min(float(means[CENTRAL]), high), gain)
    return replace(clamped(point, error, low, high, most=math.inf), sampling=sampling, interval=(low, high))


def _stake(scenario: Scenario, steps: PathSteps, rights: Rights) -> float:
    """The most that a weighted payment can be."""
    discounts, option = np.exp(-np.append(steps.lag_interest, steps.interest)), rights.option
    units = scenario.spot * np.exp(np.append(0.0, steps.log_forwards)) if option.is_unbounded else 1.0
    return (1 + option.is_unbounded) * float((discounts * (option.ceiling * units + scenario.rebate)).max())


def _grid(scenario: Scenario, steps: PathSteps, rights: Rights, nodes: int) -> Grid:
    spread = _REACH * math.sqrt(steps.variance[-1]) + 1e-6
    low = min(float(steps.drift.min()), 0.0) - spread
    high = max(float((steps.drift + rights.option.is_unbounded * steps.variance).max()), 0.0) + spread
    if scenario.cash_dividends:
        left = (
            1.0
            - float((steps.cash_drops * np.exp(_REACH * np.sqrt(steps.variance) - steps.drift)).sum()) / scenario.spot
        )
        levels = [level for level in (scenario.lower.values if scenario.lower else ()) if level]
        floor = _AS_GOOD_AS_ZERO * min(scenario.spot, scenario.strike, *levels) / scenario.spot
        low = min(low, math.log(max(left * math.exp(low), floor)))
    return Grid(low, (high - low) / (nodes - 1), nodes)


def _fit(rights: Rights, grid: Grid) -> tuple[Floats, float]:
    """The value just after each date, by state and node, and the size of the residuals along a path."""
    held, squares = np.zeros((len(rights.dates), rights.states, grid.nodes)), 0.0
    inner = grid.first + grid.spacing * np.arange(1, grid.nodes - 1)
    weights = 2.0 / (1.0 + np.exp(inner)) if rights.option.is_unbounded else 1.0
    for index, date in reversed(list(enumerate(rights.dates))):
        hedge = Hedge(rights, date, grid, held[index])
        squares += float((weights * hedge.roughness()).max()) ** 2
        if index:
            held[index - 1] = hedge.held_before()
    return held, math.sqrt(squares)


def _simulate(
    rights: Rights, grid: Grid, held: Floats, state: int, count: int, generator: np.random.Generator
) -> Floats:
    """The rows LOWER, CENTRAL and UPPER, net of the martingale. A path is followed until its contract ends."""
    outcomes, is_mixed = np.full((3, count), -np.inf), rights.option.is_unbounded
    paths, states, is_held = np.arange(count), np.full(count, state), np.ones(count, bool)
    logs, log_martingale, hedged, best = np.zeros(count), np.zeros(count), np.zeros(count), np.full(count, -np.inf)
    on_share, weights = (generator.random(count) < 0.5) & is_mixed, np.ones(count)
    for date, held_after in zip(rights.dates, held, strict=True):
        noise = date.deviation * (generator.standard_normal(len(paths)) + date.deviation * on_share)
        moves, earlier = date.mean + noise, weights
        if is_mixed:
            log_martingale += noise - 0.5 * date.deviation**2
            weights = 2.0 / (1.0 + np.exp(log_martingale))
        touched = _touches(date, logs, logs + moves, generator)
        if date.deviation:
            drawn, means = Hedge(rights, date, grid, held_after).along(states, logs, moves, touched)
            hedged += weights * drawn - earlier * means
        outcome = rights.outcome(date, states, logs + moves, touched)
        gain, states, logs, ends = outcome.gain, outcome.states, outcome.logs, outcome.states == ENDED

        # No best policy stops early for nothing.
        most = np.where(ends, np.maximum(outcome.backdated, outcome.paid + outcome.more), outcome.backdated)
        best = np.where(ends | (most > 0.0), np.maximum(best, weights * most - hedged), best)
        exercises = (gain > 0.0) & (gain >= carried_on(outcome, grid, held_after))
        stops = np.flatnonzero(is_held & (exercises | ends))
        least = np.where(exercises, gain, outcome.paid - outcome.less)[stops]
        likely = np.where(exercises, gain + LIKELY_SHARE * (outcome.backdated - gain), outcome.paid)[stops]
        outcomes[LOWER, paths[stops]] = weights[stops] * least - hedged[stops]
        outcomes[CENTRAL, paths[stops]] = weights[stops] * likely - hedged[stops]
        is_held[stops] = False
        if ends.any():
            outcomes[UPPER, paths[ends]], kept = best[ends], np.flatnonzero(~ends)
            paths, states, is_held, on_share = paths[kept], states[kept], is_held[kept], on_share[kept]
            logs, log_martingale, hedged, best, weights = (
                it[kept] for it in (logs, log_martingale, hedged, best, weights)
            )
            if not len(paths):
                break
    return outcomes


def _touches(date: Date, starts: Floats, ends: Floats, generator: np.random.Generator) -> tuple[Flags, Flags] | None:
    """Which paths touch the lower level in the course of the step, and which the upper."""
    if date.watched == UNWATCHED:
        return None
    whole, draws = np.ones(len(starts)), generator.random(len(starts))

    def chances(lower: float, upper: float) -> Floats:
        if (lower, upper) == UNWATCHED:
            return np.zeros(len(starts))
        return early_hit_chances(starts, ends, date.deviation, lower, upper, whole, whole)

    lower, upper = date.watched
    under, over = chances(lower, math.inf), chances(-math.inf, upper)
    either = chances(lower, upper) if math.isfinite(upper - lower) else under + over
    return draws < under, (either - over <= draws) & (draws < either)
