"""From sweeps to results: Bermudans that differ only in spot and strike share their sweeps."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.bermudan.greeks import Moneyness, greeks_of, without_doubtful
from pricers.engines.bermudan.induction import Expectation, Solution, UnitPut, solve
from pricers.numerics.refinement import refine
from pricers.result import Greeks, Result

# Of the value and its derivatives. A first step so short or quiet as to exceed these leaves them to differences.
_NOISIEST = np.array([1.0, 1e-7, 1e-5])


class Solutions(Protocol):
    def result(self, scenario: Scenario, tolerance: float, greeks: bool) -> Result: ...


class GaussianSolutions:
    """What the options with one right, market and dates share. Levels get finer until two agree."""

    def __init__(self, scenario: Scenario, expectation: Callable[[UnitPut, int], Expectation]) -> None:
        self._put, self._expectation = UnitPut(scenario), expectation
        self._solved: dict[int, Solution] = {}

    def result(self, scenario: Scenario, tolerance: float, greeks: bool) -> Result:
        numeraire, x = Moneyness.of(scenario)
        used = []

        def price_at(level: int) -> float:
            if level not in self._solved:
                self._solved[level] = solve(self._put, self._expectation(self._put, level), self._put.ranges(level))
            used.append(self._solved[level])
            return numeraire * used[-1].today(x)

        result = refine(price_at, tolerance, numeraire * self._put.rounding)
        hedges = self._greeks(scenario, x, *used[-2:]) if greeks else None
        return replace(result, boundary=used[-1].boundary(scenario), greeks=hedges)

    def _greeks(self, scenario: Scenario, x: float, coarse: Solution, fine: Solution) -> Greeks:
        if fine.has_kink_at(x):
            return Greeks()
        derivatives, frequency = fine.derivatives(x)
        noise = self._put.noise(frequency)
        errors = np.abs(derivatives - coarse.derivatives(x)[0]) + noise
        return without_doubtful(greeks_of(scenario, derivatives, errors), derivatives, noise / _NOISIEST, None)


def price_bermudans(
    scenarios: Sequence[Scenario],
    solutions_for: Callable[[Scenario], Solutions],
    tolerance: float | None,
    relative_tolerance: float,
    greeks: bool,
) -> list[Result]:
    groups: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        market = scenario.expiry, scenario.rate, scenario.dividend, scenario.vol, scenario.model
        groups.setdefault((scenario.right, market, scenario.monitoring, scenario.dates), []).append(index)
    results = {}
    for group in groups.values():
        solutions = solutions_for(scenarios[group[0]])
        for index in group:
            scenario = scenarios[index]
            results[index] = solutions.result(scenario, tolerance or relative_tolerance * scenario.spot, greeks)
    return [results[index] for index in range(len(scenarios))]
