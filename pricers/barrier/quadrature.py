"""Recursive integration of the surviving density (AitSahlia and Lai, 1997), on Gauss-Legendre panels.

Covers any dates, curves and step barriers. Under continuous monitoring the recursion runs over the curves'
steps, with the kernel killed at the barrier. The error falls faster than any power of the panel width; the
cost grows as m^1.5. One sweep serves every strike. Calls are priced with the share as numeraire, where their
payoff is bounded, so no tail of the density is magnified.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pricers.arrays import Floats
from pricers.barrier.legs import Legs, legs_of, log_barriers, settled, size_of
from pricers.barrier.surviving_density import continuous_density, discrete_density
from pricers.contracts import BARRIER_PRODUCTS, Scenario
from pricers.european.closed_form import discount, share_value
from pricers.method import Method
from pricers.numerics.convolution import gaussian_below, mass_below
from pricers.numerics.meshes import NO_DEVIATION, resolvable_deviations
from pricers.numerics.refinement import refine
from pricers.result import Result
from pricers.steps import steps_of

MAX_DATES = 100_000
RELATIVE_TOLERANCE = 1e-11  # of the spot


@dataclass(frozen=True, slots=True)
class _Density:
    """The surviving paths before the last step, which is taken in closed form."""

    edges: Floats | None  # None when there is only one step, and all paths start from today's spot
    values: Floats
    deviation: float
    lower: float
    upper: float
    level: int
    hit_before: float  # the value of one unit of cash at a hit before the last step

    def _below(self, cut: float) -> tuple[float, float]:
        if cut == -math.inf:
            return 0.0, 0.0
        if self.edges is None:
            return gaussian_below(cut, self.deviation)
        return mass_below(self.edges, self.values, cut, self.deviation, self.level)

    def survival(self) -> float:
        return self._below(min(self.upper, 1e3))[0] - self._below(self.lower)[0]

    def put(self, strike: float) -> float:
        """E[(1 - exp(x - strike))+; alive]."""
        top = min(strike, self.upper)
        if top <= self.lower:
            return 0.0
        (mass, tilted), (dead_mass, dead_tilted) = self._below(top), self._below(self.lower)
        return mass - dead_mass - math.exp(top - strike) * tilted + math.exp(self.lower - strike) * dead_tilted


class _Walk:
    """The log price under one numeraire. For calls it is mirrored, which makes their payoff a put's."""

    def __init__(self, scenario: Scenario, share_numeraire: bool) -> None:
        self.continuous = scenario.is_continuous
        self.steps = steps = steps_of(scenario)
        lower, upper = log_barriers(scenario, steps)
        self.means = steps.means
        if share_numeraire:
            self.means, lower, upper = -(self.means + steps.variances), -upper, -lower
        path = np.cumsum(self.means, dtype=np.longdouble).astype(float)  # a low vol magnifies its rounding
        self.mean = float(path[-1])
        self.levels = np.empty((len(path), 2))
        self.levels[:, 0], self.levels[:, 1] = lower - path, upper - path
        self.deviations = resolvable_deviations(steps.variances)
        self.interest = steps.interest
        if self.continuous and steps.monitored == len(path):  # an empty last step, past the window
            self.levels = np.vstack((self.levels, (-np.inf, np.inf)))
            self.means, self.interest = np.append(self.means, 0.0), np.append(self.interest, 0.0)
            self.deviations = np.append(self.deviations, NO_DEVIATION)
        self._densities: dict[tuple[int, bool], _Density] = {}

    def density(self, level: int, wants_hit: bool = False) -> _Density:
        if (level, wants_hit) not in self._densities:
            self._densities[level, wants_hit] = self._sweep(level, wants_hit)
        return self._densities[level, wants_hit]

    def _sweep(self, level: int, wants_hit: bool) -> _Density:
        last = float(self.deviations[-1]), float(self.levels[-1, 0]), float(self.levels[-1, 1])
        if self.continuous:
            walk = self.levels, self.means, self.deviations, self.interest
            edges, values, hit = continuous_density(*walk, wants_hit, level)
            return _Density(edges, values, *last, level, hit)
        edges, values, survival = discrete_density(self.levels, self.deviations, level)
        density = _Density(edges if len(survival) else None, values, *last, level, 0.0)
        if not wants_hit:
            return density
        alive = np.concatenate(([1.0], survival, [density.survival()]))
        return _Density(density.edges, values, *last, level, -float(np.diff(alive) @ self.steps.discounts))


class _Walks:
    """Sweeps for the latest market, dates and barriers, which neighbouring scenarios share."""

    def __init__(self) -> None:
        self._key: Hashable = None
        self._walks: dict[bool, _Walk] = {}

    def get(self, scenario: Scenario, share_numeraire: bool) -> _Walk:
        key = _sweep_key(scenario)
        if key != self._key:
            self._key, self._walks = key, {}
        if share_numeraire not in self._walks:
            self._walks[share_numeraire] = _Walk(scenario, share_numeraire)
        return self._walks[share_numeraire]


def _sweep_key(scenario: Scenario) -> Hashable:
    return scenario.market_and_dates, scenario.lower, scenario.upper


def _price_at(scenario: Scenario, legs: Legs, walks: _Walks, level: int) -> float:
    knock_out = survival = hit = 0.0
    if legs.knock_out:
        call = scenario.right == "call"
        walk = walks.get(scenario, call)
        strike = -scenario.sign * math.log(scenario.strike / scenario.spot) - walk.mean
        numeraire = share_value(scenario) if call else scenario.strike * discount(scenario)
        knock_out = numeraire * walk.density(level).put(strike)
    if legs.survival:
        survival = walks.get(scenario, False).density(level).survival()
    if legs.hit:
        hit = walks.get(scenario, False).density(level, wants_hit=True).hit_before
    return legs.unclipped(knock_out, survival, hit)


def rounding(scenario: Scenario, size: float, has_barrier: bool = True) -> float:
    """A bound on floating-point error: each step adds a little, and a low vol magnifies a barrier's last digit."""
    relative = 4e-14 + 6e-16 * (scenario.monitoring or 4 * len(steps_of(scenario).times))
    if has_barrier:
        end = scenario.window_end
        drift = abs(scenario.rate.integral(end)) + abs(scenario.dividend.integral(end))
        relative += 2e-16 * (1.0 + drift) / math.sqrt(scenario.vol.squared().integral(end))
    return size * relative


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None) -> list[Result]:
    order: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        order.setdefault(_sweep_key(scenario), []).append(index)
    results, walks = {}, _Walks()
    for index in (index for group in order.values() for index in group):
        scenario = scenarios[index]
        results[index] = settled(scenario) or refine(
            partial(_price_at, scenario, legs_of(scenario), walks),
            tolerance or RELATIVE_TOLERANCE * scenario.notional,
            rounding(scenario, size_of(scenario)),
        )
    return [results[index] for index in range(len(scenarios))]


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    return None


def cost(scenario: Scenario) -> float:
    if scenario.monitoring is None:
        return 2e-3 * len(steps_of(scenario).times)
    per_panel = 4e-7 if scenario.dates is None else 2e-5
    return 2e-4 + per_panel * scenario.monitoring * math.sqrt(scenario.monitoring)


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="AitSahlia-Lai recursion: any dates, curves and step barriers, discrete or continuous",
)
