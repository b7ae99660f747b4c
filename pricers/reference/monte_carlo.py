"""The reference: exact steps between dates under any model, and Brownian bridges when monitoring is continuous.

It has no discretisation bias, but for a stated one where it follows infinitely many jumps: see `between`.
A model with a vol of its own needs short steps, whose bias it measures: see `smile`.
The error falls as paths^-1/2, the cost is paths x dates, and memory does not grow with the paths.
Scenarios with the same market and dates share one set of paths, and each gets the price that it would get alone.
`walker` draws the paths and `payoffs` holds the term sheets; `flat_barriers` is a faster
kernel for the commonest contracts. Early exercise is biased either way, so it gets an interval: see `exercise`.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Real
from types import ModuleType

import numpy as np

from pricers.contracts.scenario import EXERCISE_PRODUCTS, Scenario
from pricers.method import Method, in_groups
from pricers.models.base.model import BLACK_SCHOLES
from pricers.numerics.arrays import Floats
from pricers.reference import flat_barriers
from pricers.reference.between import plans
from pricers.reference.dates import can_exercise_early, can_jump, has_smile, observation_times
from pricers.reference.exercise import bounds, grid_bounds, state_bounds
from pricers.reference.flat_barriers import FlatBarrierSimulation
from pricers.reference.moments import WIDTH, estimate, merged
from pricers.reference.payoffs import TERM_SHEETS, TERMS
from pricers.reference.sampling import (
    DEFAULT_MAX_DATES,
    DEFAULT_PATHS,
    DEFAULT_SEED,
    FEWEST_PATHS,
    dates_of,
    first_step,
    is_flat_barrier,
    segments,
)
from pricers.reference.simulation import Simulation, seconds_a_path, walk_key
from pricers.reference.smile import exercise as smile_bounds
from pricers.reference.smile import simulation as smile_simulation
from pricers.reference.smile import steps as smile_steps
from pricers.reference.streams import LANES, key_of, price_path_set_of
from pricers.result import Result

_FIRST_LOOK = 128 * LANES  # paths before a standard error is first compared with its target
_STEPS_A_CALL = 2**28  # a kernel cannot be interrupted, so each call is kept to a fraction of a second

Drawn = dict[tuple[Scenario, range], Floats]  # the moments of a scenario over a segment of its paths


def steps_a_path(scenario: Scenario) -> int:
    drops = len(scenario.cash_dividends) + len(scenario.proportional_dividends)
    return (dates_of(scenario) or max(len(observation_times(scenario)), 1)) + 2 * drops


def why_not(scenario: Scenario) -> str | None:
    if has_smile(scenario):
        return smile_steps.why_not(scenario) or (
            smile_bounds.why_not(scenario) if can_exercise_early(scenario) else None
        )
    if not can_exercise_early(scenario):
        return plans.why_not(scenario) if plans.takes(scenario) else None
    scenario = _less_idle_model(scenario)
    return bounds.why_not(scenario) or (
        state_bounds.why_not(scenario) if _bounds_of(scenario) is state_bounds else None
    )


def _less_idle_model(scenario: Scenario) -> Scenario:
    """With no dates, a model that cannot jump gets Black-Scholes's bounds, which are closer."""
    if scenario.smile:
        return scenario if has_smile(scenario) else replace(scenario, model=None)
    return scenario if can_jump(scenario) or scenario.monitoring else replace(scenario, model=None)


def _bounds_of(scenario: Scenario) -> ModuleType:
    if has_smile(scenario):
        return smile_bounds
    return bounds if bounds.takes(scenario) else grid_bounds if grid_bounds.takes(scenario) else state_bounds


def over_budget(scenario: Scenario, max_dates: int) -> str | None:
    if dates_of(scenario) <= max_dates:
        return None
    return f"costs too much past {max_dates:,} dates; raise [reference] max_dates to run it"


def price_many(
    scenarios: Sequence[Scenario],
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    standard_error: float | None = None,
    max_dates: int = DEFAULT_MAX_DATES,
    greeks: bool = False,
    _drawn: Drawn | None = None,
) -> list[Result]:
    """With `standard_error`, each scenario doubles its paths until it gets there, and `paths` is the most."""
    if not isinstance(paths, Real) or paths % 1 or paths < FEWEST_PATHS:
        raise ValueError(f"paths must be a whole number from {FEWEST_PATHS}; got {paths!r}")

    def price_group(group: list[Scenario]) -> list[Result]:
        if reason := over_budget(group[0], max_dates):
            return [Result.not_applicable(reason)] * len(group)
        if can_exercise_early(group[0]):
            return [_bounded(_less_idle_model(each), int(paths), int(seed), standard_error) for each in group]
        return _simulate(group, int(paths), int(seed), standard_error or 0.0, _drawn or {})

    def with_greeks(priced: list[tuple[Scenario, Result]]) -> list[Result]:
        from pricers.reference.greeks.estimates import greeks_many  # its kernels are slow to load

        if (sampling := priced[0][1].sampling) is None:
            return [result for _, result in priced]
        found = greeks_many([scenario for scenario, _ in priced], sampling.paths, int(seed))
        return [replace(result, greeks=own) for (_, result), own in zip(priced, found, strict=True)]

    results = in_groups(scenarios, _paths_key(scenarios, max_dates), price_group)
    if not greeks:
        return results
    # Each scenario's Greeks get as many paths as its price took.
    return in_groups(
        [*zip(scenarios, results, strict=True)], lambda it: it[1].sampling and it[1].sampling.paths, with_greeks
    )


def draw_share(scenarios: Sequence[Scenario], paths: int, seed: int, max_dates: int, share: int, shares: int) -> Drawn:
    """One of several shares of the work. `price_many` takes their union, and gives the same bits as without."""

    def draw_group(group: list[Scenario]) -> list[Drawn]:
        if can_exercise_early(group[0]) or over_budget(group[0], max_dates) or why_not(group[0]):
            return [{}] * len(group)
        simulation, path_set = _simulation(group, paths), price_path_set_of(group[0], seed)
        rows = {part: _draw(simulation, group, path_set, part) for part in segments(0, paths)[share::shares]}
        return [{(scenario, part): rows[part][index] for part in rows} for index, scenario in enumerate(group)]

    shared = in_groups(scenarios, _paths_key(scenarios, max_dates), draw_group)
    return {key: row for drawn in shared for key, row in drawn.items()}


def _paths_key(scenarios: Sequence[Scenario], max_dates: int) -> Callable[[Scenario], Hashable]:
    """Equal for those that one simulation can take. Each gets the paths that it would get alone."""
    starts = {it: start for it in scenarios if (start := first_step(it)) and not over_budget(it, max_dates)}
    chains: dict[Scenario, int] = {}

    def chain_numbers(group: list[Scenario]) -> list[int]:
        numbers = flat_barriers.nested(group)
        return [numbers[it.market_and_dates] for it in group]

    def key(scenario: Scenario) -> Hashable:
        if chains and scenario in chains:
            return starts[scenario], chains[scenario]
        if can_exercise_early(scenario) or is_flat_barrier(scenario):
            return scenario.market_and_dates, can_exercise_early(scenario)
        return walk_key(scenario)

    chains.update(zip(starts, in_groups([*starts], starts.get, chain_numbers), strict=True))
    return key


def _simulation(scenarios: list[Scenario], paths: int) -> Simulation | FlatBarrierSimulation:
    if has_smile(scenarios[0]):
        return smile_simulation.SmileSimulation(scenarios, paths)
    return (FlatBarrierSimulation if is_flat_barrier(scenarios[0]) else Simulation)(scenarios)


def _draw(
    simulation: Simulation | FlatBarrierSimulation, scenarios: list[Scenario], path_set: str, segment: range
) -> Floats:
    moments = np.zeros((len(scenarios), 2, WIDTH) if has_smile(scenarios[0]) else (len(scenarios), WIDTH))
    block = simulation.block
    stride = block * max(_STEPS_A_CALL // (block * (steps_a_path(max(scenarios, key=dates_of)) + len(scenarios))), 1)
    for start in segment[::stride]:
        simulation.run(key_of(path_set), start, min(start + stride, segment.stop), moments)
    return moments


def _simulate(scenarios: list[Scenario], paths: int, seed: int, target: float, drawn: Drawn) -> list[Result]:
    path_set = price_path_set_of(scenarios[0], seed)
    results: dict[Scenario, Result] = {}
    active, moments, done = scenarios, np.zeros((len(scenarios), WIDTH)), 0
    while active and done < paths:
        look = min(max(2 * done, _FIRST_LOOK), paths) if target else paths
        simulation = _simulation(active, look)
        afresh = has_smile(active[0])  # its steps depend on the paths, so earlier ones are of no use
        for segment in segments(0 if afresh else done, look):
            if drawn and (look == paths or not afresh) and all((scenario, segment) in drawn for scenario in active):
                more = np.array([drawn[scenario, segment] for scenario in active])
            else:
                more = _draw(simulation, active, path_set, segment)
            moments = merged(moments, more) if segment.start else more
        priced = [estimate(row, known, path_set) for row, known in zip(moments, simulation.known, strict=True)]
        results.update(zip(active, priced, strict=True))
        unfinished = [not _is_enough(result, target) for result in priced]
        active, moments, done = list(compress(active, unfinished)), moments[unfinished], look
    return [results[scenario] for scenario in scenarios]


def _bounded(scenario: Scenario, paths: int, seed: int, target: float | None) -> Result:
    """Early exercise has a policy of its own for each scenario, so no work is shared."""
    tried = min(_FIRST_LOOK, paths) if target else paths
    price: Callable[[Scenario, int, int], Result] = _bounds_of(scenario).price
    while (result := price(scenario, tried, seed)).error_estimate and tried < paths:
        if result.error_estimate <= (target or 0.0):
            break
        tried = min(4 * tried, paths)
    return result


def _is_enough(result: Result, target: float) -> bool:
    if result.sampling is None or result.error_estimate is None:  # it failed, which more paths cannot mend
        return True
    thin = not result.sampling.is_trusted and result.sampling.resolution > target
    return result.error_estimate <= target and not thin


def cost(scenario: Scenario) -> float:
    """For the default number of paths, when the scenario has them to itself."""
    if why_not(scenario):
        return 0.0
    if can_exercise_early(scenario):
        scenario = _less_idle_model(scenario)
        return float(_bounds_of(scenario).cost(scenario, DEFAULT_PATHS))
    if has_smile(scenario):
        return DEFAULT_PATHS * smile_simulation.seconds_a_path(scenario, DEFAULT_PATHS)
    if is_flat_barrier(scenario):
        return DEFAULT_PATHS * flat_barriers.seconds_a_path(steps_a_path(scenario))
    return DEFAULT_PATHS * seconds_a_path(scenario, steps_a_path(scenario))


METHOD = Method(
    name="monte_carlo",
    kind="reference",
    products=(*TERM_SHEETS, *EXERCISE_PRODUCTS),
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="exact steps, Brownian bridges when continuous; lower and dual upper bounds for early exercise",
    terms=TERMS,
    models=(BLACK_SCHOLES, "heston", "cev", "local_vol", "ngarch"),
    levy=True,
)
