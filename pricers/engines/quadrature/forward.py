"""Recursive integration of the surviving density (AitSahlia and Lai, 1997), on Gauss-Legendre panels.

Covers any dates, curves and step barriers. Under continuous monitoring the recursion runs over the curves'
steps, with the kernel killed at the barrier. The error falls faster than any power of the panel width; the
cost grows as m^1.5. One sweep serves every strike. Calls are priced with the share as numeraire, where their
payoff is bounded, so no tail of the density is magnified. Delta and gamma take one more sweep each, from the
derivatives of the first step's kernel.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import cast

from pricers.contracts.scenario import Scenario
from pricers.engines.quadrature.killed_walk import Walk
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import (
    Legs,
    constant_derivatives,
    last_digit,
    legs_of,
    log_barriers,
    settled,
    size_of,
    vanilla_derivatives,
)
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.method import in_groups
from pricers.models.base.steps import steps_of
from pricers.needs import at_most
from pricers.numerics.clamps import clamped_approximation
from pricers.numerics.refinement import refine, refine_derivatives
from pricers.result import Result

why_not = at_most(100_000)
RELATIVE_TOLERANCE = 1e-11  # of the notional


def _walk_of(scenario: Scenario, share_numeraire: bool) -> Walk:
    """The log price under one numeraire. For calls it is mirrored, which makes their payoff a put's."""
    steps = steps_of(scenario)
    lower, upper = log_barriers(scenario, steps)
    continuous, means = scenario.is_continuous, steps.means
    if share_numeraire:
        means, lower, upper = -(means + steps.variances), -upper, -lower
    watches_last_step = continuous and steps.monitored == len(lower)
    return Walk.of(continuous, (means, steps.variances, steps.interest), (lower, upper), watches_last_step)


class _Sweeps:
    """The sweeps that are shared by scenarios with the same market, dates and barriers."""

    def __init__(self, scenario: Scenario, estimates: bool) -> None:
        self._scenario, self._estimates = scenario, estimates
        self._share, self._cash = share_value(scenario), discount(scenario)
        self._rounding = rounding(scenario, 1.0)
        self._walks: dict[bool, Walk] = {}

    def price(self, scenario: Scenario, tolerance: float | None, greeks: bool) -> Result:
        legs, tolerance = legs_of(scenario), tolerance or RELATIVE_TOLERANCE * scenario.notional
        noise = self._rounding * size_of(scenario, self._share, self._cash)
        as_put = self._as_put(scenario) if legs.knock_out else None
        price_at = partial(self._price_at, as_put, legs)
        if self._estimates:
            result = refine(price_at, tolerance, noise)
        else:
            result = clamped_approximation(price_at(0), scenario.notional)
        return with_derivatives(result, scenario.spot, self._derivatives(scenario, legs, tolerance) if greeks else None)

    def _walk(self, share_numeraire: bool) -> Walk:
        if share_numeraire not in self._walks:
            self._walks[share_numeraire] = _walk_of(self._scenario, share_numeraire)
        return self._walks[share_numeraire]

    def _as_put(self, scenario: Scenario) -> tuple[Walk, float, float]:
        """The option's walk, its strike there, and the value of its numeraire."""
        call = scenario.right == "call"
        walk = self._walk(call)
        strike = -scenario.sign * math.log(scenario.strike / scenario.spot) - walk.mean
        return walk, strike, self._share if call else scenario.strike * self._cash

    def _price_at(self, as_put: tuple[Walk, float, float] | None, legs: Legs, level: int) -> float:
        knock_out = survival = hit = 0.0
        if as_put:
            walk, strike, numeraire = as_put
            knock_out = numeraire * walk.density(level).put(strike)
        if legs.survival:
            survival = self._walk(False).density(level).survival()
        if legs.hit:
            hit = self._walk(False).density(level, wants_hit=True).hit
        return legs.unclipped(knock_out, survival, hit)

    def _derivatives(self, scenario: Scenario, legs: Legs, tolerance: float) -> Derivatives | None:
        walks = [self._walk(scenario.right == "call").derivatives]
        if scenario.rebate:
            walks.append(self._walk(False).derivatives)
        if not all(walk.is_resolved for walk in walks):
            return None
        scale = min(walk.scale for walk in walks)
        moving = refine_derivatives(partial(self._derivatives_at, scenario, legs), tolerance, scale)
        return constant_derivatives(scenario, legs) + moving

    def _derivatives_at(self, scenario: Scenario, legs: Legs, level: int) -> Derivatives:
        total = legs.knock_out * self._knock_out_derivatives(scenario, level) if legs.knock_out else Derivatives()
        if legs.survival:
            total += legs.survival * self._walk(False).derivatives.survival(level)
        if legs.hit:
            total += legs.hit * self._walk(False).derivatives.hit(level)
        return total

    def _knock_out_derivatives(self, scenario: Scenario, level: int) -> Derivatives:
        walk, strike, numeraire = self._as_put(scenario)
        if walk.derivatives.is_free:
            return vanilla_derivatives(scenario)
        derivatives = walk.derivatives.put(strike, level)
        if scenario.right == "call":  # mirrored, and the numeraire moves with the spot
            derivatives = derivatives.chained(-1.0).with_value(walk.density(level).put(strike), self._rounding).grown()
        return numeraire * derivatives


def rounding(scenario: Scenario, size: float) -> float:
    """A bound on floating-point error: each step adds a little, and a low vol magnifies a barrier's last digit."""
    relative = 4e-14 + 6e-16 * (scenario.monitoring or 4 * len(steps_of(scenario).times))
    return size * (relative + (last_digit(scenario) if scenario.knock else 0.0))


def price_many(
    scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False, estimates: bool = True
) -> list[Result]:
    """Without `estimates`, a price comes from the coarsest mesh alone, in under a third of the time."""

    def price_ladder(ladder: list[Scenario]) -> list[Result]:
        if settled(ladder[0]):  # a ladder is settled as a whole, or not at all
            return [cast(Result, settled(each, greeks)) for each in ladder]
        sweeps = _Sweeps(ladder[0], estimates)
        return [sweeps.price(each, tolerance, greeks) for each in ladder]

    return in_groups(scenarios, lambda it: (it.market_and_dates, it.lower, it.upper, it.knocked), price_ladder)


def cost(scenario: Scenario) -> float:
    if scenario.monitoring is None:
        return 2e-3 * len(steps_of(scenario).times)
    per_panel = 4e-7 if scenario.dates is None else 2e-5
    return 2e-4 + per_panel * scenario.monitoring * math.sqrt(scenario.monitoring)
