"""Recursive integration of the surviving density (AitSahlia and Lai, 1997), on Gauss-Legendre panels.

Covers any dates, curves and step barriers. Under continuous monitoring the recursion runs over the curves'
steps, with the kernel killed at the barrier. The error falls faster than any power of the panel width; the
cost grows as m^1.5. One sweep serves every strike. Calls are priced with the share as numeraire, where their
payoff is bounded, so no tail of the density is magnified.
"""

import math
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from pricers.arrays import Floats
from pricers.barrier.legs import Legs, legs_of, log_barriers, settled, size_from
from pricers.barrier.surviving_density import centred_levels, continuous_density, discrete_density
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


class _Density:
    """The surviving paths before the last step, which is taken in closed form."""

    def __init__(self, edges: Floats | None, values: Floats, last_step: tuple[float, float, float], level: int) -> None:
        self.edges = edges  # None when there is only one step, and all paths start from today's spot
        self.values, self.level = values, level
        self.deviation, self.lower, self.upper = last_step
        self.dead = self._below(self.lower)
        self.hit = 0.0  # the value of one unit of cash at the hit, if that was asked for

    def _below(self, cut: float) -> tuple[float, float]:
        if cut == -math.inf:
            return 0.0, 0.0
        if self.edges is None:
            return gaussian_below(cut, self.deviation)
        return mass_below(self.edges, self.values, cut, self.deviation, self.level)

    def survival(self) -> float:
        return self._below(min(self.upper, 1e3))[0] - self.dead[0]

    def put(self, strike: float) -> float:
        """E[(1 - exp(x - strike))+; alive]."""
        top = min(strike, self.upper)
        if top <= self.lower:
            return 0.0
        (mass, tilted), (dead_mass, dead_tilted) = self._below(top), self.dead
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
        self.levels, self.mean = centred_levels(self.means, lower, upper)
        self.deviations = resolvable_deviations(steps.variances, 0.0)
        self.interest = steps.interest
        if self.continuous and steps.monitored == len(lower):  # an empty last step, past the window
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
            density = _Density(edges, values, last, level)
            density.hit = hit
            return density
        edges, values, survival = discrete_density(self.levels, self.deviations, level, wants_hit)
        density = _Density(edges if len(survival) else None, values, last, level)
        if wants_hit:
            alive = np.concatenate(([1.0], survival, [density.survival()]))
            density.hit = -float(np.diff(alive) @ self.steps.discounts)
        return density


class _Sweeps:
    """All that is common to scenarios with the same market, dates and barriers."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._share, self._cash = share_value(scenario), discount(scenario)
        self._rounding = rounding(scenario, 1.0)
        self._walks: dict[bool, _Walk] = {}

    def price(self, scenario: Scenario, tolerance: float | None) -> Result:
        return refine(
            partial(self._price_at, scenario, legs_of(scenario)),
            tolerance or RELATIVE_TOLERANCE * scenario.notional,
            self._rounding * size_from(scenario, self._share, self._cash),
        )

    def _walk(self, share_numeraire: bool) -> _Walk:
        if share_numeraire not in self._walks:
            self._walks[share_numeraire] = _Walk(self._scenario, share_numeraire)
        return self._walks[share_numeraire]

    def _price_at(self, scenario: Scenario, legs: Legs, level: int) -> float:
        knock_out = survival = hit = 0.0
        if legs.knock_out:
            call = scenario.right == "call"
            walk = self._walk(call)
            strike = -scenario.sign * math.log(scenario.strike / scenario.spot) - walk.mean
            numeraire = self._share if call else scenario.strike * self._cash
            knock_out = numeraire * walk.density(level).put(strike)
        if legs.survival:
            survival = self._walk(False).density(level).survival()
        if legs.hit:
            hit = self._walk(False).density(level, wants_hit=True).hit
        return legs.unclipped(knock_out, survival, hit)


def _sweep_key(scenario: Scenario) -> Hashable:
    return scenario.market_and_dates, scenario.lower, scenario.upper, scenario.knocked


def rounding(scenario: Scenario, size: float, has_barrier: bool = True) -> float:
    """A bound on floating-point error: each step adds a little, and a low vol magnifies a barrier's last digit."""
    relative = 4e-14 + 6e-16 * (scenario.monitoring or 4 * len(steps_of(scenario).times))
    if has_barrier:
        end = scenario.window_end
        drift = abs(scenario.rate.integral(end)) + abs(scenario.dividend.integral(end))
        relative += 2e-16 * (1.0 + drift) / math.sqrt(scenario.vol.squared().integral(end))
    return size * relative


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None) -> list[Result]:
    groups: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        groups.setdefault(_sweep_key(scenario), []).append(index)
    results = {}
    for group in groups.values():
        sweeps = None
        for index in group:
            scenario = scenarios[index]
            if sweeps is None:  # a group is settled as a whole, or not at all
                if known := settled(scenario):
                    results[index] = known
                    continue
                sweeps = _Sweeps(scenario)
            results[index] = sweeps.price(scenario, tolerance)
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
