"""The reference: exact Gaussian steps between dates, and Brownian bridges when monitoring is continuous.

It has no discretisation bias. The error falls as paths^-1/2, the cost is paths x dates, and memory does not
grow with the paths. Scenarios with the same market and dates share one set of paths, and each gets the price
that it would get alone.
"""

from collections.abc import Hashable, Sequence
from numbers import Real

import numpy as np

from pricers.contracts import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario
from pricers.method import Method
from pricers.monte_carlo.barriers import BarrierSimulation
from pricers.monte_carlo.lookbacks import LookbackSimulation
from pricers.monte_carlo.moments import WIDTH, estimate
from pricers.monte_carlo.streams import LANES, key_of, path_set_of
from pricers.monte_carlo.timeline import observation_times
from pricers.result import Result
from pricers.sampling import DEFAULT_MAX_DATES, DEFAULT_PATHS, DEFAULT_SEED, FEWEST_PATHS

_FIRST_LOOK = 128 * LANES  # paths before a standard error is first compared with its target
_STEPS_A_CALL = 2**28  # a kernel cannot be interrupted, so each call is kept to a fraction of a second


def steps_a_path(scenario: Scenario) -> int:
    return scenario.monitoring or max(len(observation_times(scenario)), 1)


def over_budget(scenario: Scenario, max_dates: int) -> str | None:
    if (scenario.monitoring or 0) <= max_dates:
        return None
    return f"costs too much past {max_dates:,} dates; raise [reference] max_dates to run it"


def price_many(
    scenarios: Sequence[Scenario],
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    standard_error: float | None = None,
    max_dates: int = DEFAULT_MAX_DATES,
) -> list[Result]:
    """With `standard_error`, each scenario doubles its paths until it gets there, and `paths` is the most."""
    if not isinstance(paths, Real) or paths % 1 or paths < FEWEST_PATHS:
        raise ValueError(f"paths must be a whole number from {FEWEST_PATHS}; got {paths!r}")
    groups: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        steps = observation_times(scenario).tobytes() if scenario.is_continuous else None
        groups.setdefault(
            (scenario.market_and_dates, steps, scenario.product in LOOKBACK_PRODUCTS), []
        ).append(index)
    results: dict[int, Result] = {}
    for indices in groups.values():
        group = [scenarios[index] for index in indices]
        if reason := over_budget(group[0], max_dates):
            priced = [Result.not_applicable(reason)] * len(group)
        else:
            priced = _simulate(group, _looks(int(paths), standard_error), int(seed), standard_error or 0.0)
        results.update(zip(indices, priced, strict=True))
    return [results[index] for index in range(len(scenarios))]


def _looks(paths: int, standard_error: float | None) -> list[int]:
    """The path counts at which a scenario may stop."""
    doublings = [_FIRST_LOOK << power for power in range(48)] if standard_error else []
    return [*(count for count in doublings if count < paths), paths]


def _simulate(scenarios: list[Scenario], looks: list[int], seed: int, target: float) -> list[Result]:
    first = scenarios[0]
    family = LookbackSimulation if first.product in LOOKBACK_PRODUCTS else BarrierSimulation
    path_set = path_set_of(first, seed)
    results: dict[int, Result] = {}
    active, moments, done = list(range(len(scenarios))), np.zeros((len(scenarios), WIDTH)), 0
    for look in looks:
        simulation = family([scenarios[index] for index in active])
        stride = LANES * max(_STEPS_A_CALL // (LANES * (steps_a_path(first) + len(active))), 1)
        for start in range(done, look, stride):
            simulation.run(key_of(path_set), start, min(start + stride, look), moments)
        for index, row, payoff in zip(active, moments, simulation.payoffs, strict=True):
            results[index] = estimate(row, payoff, path_set)
        unfinished = [not _is_enough(results[index], target) for index in active]
        active, moments, done = np.compress(unfinished, active).tolist(), moments[unfinished], look
        if not active:
            break
    return [results[index] for index in range(len(scenarios))]


def _is_enough(result: Result, target: float) -> bool:
    assert result.sampling is not None and result.error_estimate is not None
    thin = not result.sampling.is_trusted and result.sampling.resolution > target
    return result.error_estimate <= target and not thin


def cost(scenario: Scenario) -> float:
    """For the default number of paths, when the scenario has them to itself."""
    return DEFAULT_PATHS * (1e-8 + steps_a_path(scenario) * (1.5e-8 if scenario.is_continuous else 7e-10))


METHOD = Method(
    name="monte_carlo",
    kind="reference",
    products=("european", *BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS),
    price_many=price_many,
    cost=cost,
    summary="exact steps between dates, Brownian bridges when continuous, and a control variate",
)
