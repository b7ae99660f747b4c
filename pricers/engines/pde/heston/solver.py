"""The backward loop for any claim. Values are present values, by state, variance and place.

A continuous barrier is an end of its state's mesh, where the values are a rebate or those of the state that it leads
to. A drop reads the next period's values at the lower spots.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from pricers.engines.claims import Claim
from pricers.engines.pde.general.stages import Rule, Stage, after, outcome, stages_of
from pricers.engines.pde.graded import STENCIL, interpolate
from pricers.engines.pde.heston.adi import across_date, roll_back
from pricers.engines.pde.heston.mesh import Grid, mean_variances
from pricers.engines.pde.heston.stencils import Differences, along_spot, along_variance
from pricers.greeks.derivatives import through_nodes
from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats

_L_STABLE = 1.0 - math.sqrt(0.5)  # with this implicitness a jump dies at once, so dates need no damping steps
_UNBOUNDED = -math.inf, math.inf


class HestonSolver:
    def __init__(self, model: Heston, claim: Claim) -> None:
        if not claim.schedule.is_continuous:
            claim = claim.on(claim.eventful_periods())
        steps = claim.steps
        variances = mean_variances(model, steps.times, steps.years)
        # Black-Scholes with the mean variance only says where to put the nodes.
        self.stages = stages_of(
            replace(claim, steps=replace(steps, means=steps.carry - 0.5 * variances, variances=variances))
        )
        self.model, self.claim, self.grid = model, claim, Grid(model, claim, self.stages)
        self._today = outcome(claim.schedule.periods[0].throughout, 0, 1.0)
        self.values = cache(self._values)

    def work(self, level: int) -> float:
        """Nodes times time steps."""
        return self.claim.schedule.states * self.grid.work(level)

    @property
    def least(self) -> float:
        """What exercise pays today."""
        payoffs = (rule.payoff for rule in self.stages[0].rules if rule.state == self._today.to)
        return max((payoff.at(1.0) for payoff in payoffs if payoff), default=0.0)

    def _values(self, level: int) -> Floats:
        """Today's value and its first two derivatives in the underlying, as rows: at the spot and to either side."""
        first, (state, at_once, at_the_end) = self.stages[0], self._today
        found = np.zeros((3, 3))
        found[0] = at_once + at_the_end * first.discount
        if state is None:
            return found
        sweep = _Sweep(self, level)
        for number in reversed(range(len(self.stages))):
            sweep.take_back(number)
        own = sweep.alive[state]
        places, columns = sweep.places[own], np.ascontiguousarray(sweep.values[state, :, own].T)
        values = interpolate(sweep.variances, columns, np.array([self.model.variance]))[:, 0]
        nearby = np.array([-0.3, 0.0, 0.3]) * min(math.sqrt(first.variance), 0.5)
        for column, place in enumerate(nearby.clip(0.5 * places[0], 0.5 * places[-1])):
            start = max(min(int(places.searchsorted(place)) - STENCIL // 2, len(places) - STENCIL), 0)
            found[:, column] += through_nodes(places[start : start + STENCIL] - place, values[start : start + STENCIL])
        return found


class _Sweep:
    """One level's pass from the expiry to today."""

    def __init__(self, solver: HestonSolver, level: int) -> None:
        self._solver, self._level, states = solver, level, solver.claim.schedule.states
        self.places, self.variances = solver.grid.places(level), solver.grid.variances(level)
        self.values = np.zeros((states, len(self.variances), len(self.places)))
        self.alive = [slice(None)] * states  # the nodes between each state's barriers
        self._spots = np.exp(self.places)
        # The least that is stable with the mixed derivative (In 't Hout and Mishra, 2013).
        self._implicitness = max(_L_STABLE, (1.02 + abs(solver.model.correlation)) / 6.0)
        variance = along_variance(solver.model, self.variances)

        @lru_cache(maxsize=4)
        def axis(first: int, last: int) -> Differences:
            return Differences(self.places[first : last + 1], is_log=True)

        @lru_cache(maxsize=4)
        def generator(first: int, last: int, carry: float) -> tuple[Floats, Floats, Floats]:
            own = axis(first, last)
            return along_spot(own, self.variances, carry), own.inner_slope, variance

        self._generator: Callable[[int, int, float], tuple[Floats, Floats, Floats]] = generator

    def take_back(self, number: int) -> None:
        stage = self._solver.stages[number]
        if stage.drop:
            lower = after(stage.drop, self.places)
            for values, own in zip(self.values, self.alive, strict=True):
                values[:] = interpolate(self.places[own], np.ascontiguousarray(values[:, own]), lower)
        if len(stage.table):
            across_date(stage.table, self.places, self.values)
        years = self._solver.claim.steps.years[number]
        self._diffuse(stage, self._solver.grid.lengths(number, self._level), years)

    def _diffuse(self, stage: Stage, lengths: Floats, years: float) -> None:
        rules = stage.rules or [Rule(state, _UNBOUNDED, (None, None), None) for state in range(len(self.values))]
        places, carry = self.places, round(stage.carry / years, 14)  # equal rates then share their bands
        discounts = stage.discount * np.exp(stage.interest / years * np.append(0.0, lengths.cumsum()))
        barriers = {barrier for rule in rules for barrier in rule.barriers}
        node_of = {it: int(np.abs(places - min(max(it, places[0]), places[-1])).argmin()) for it in barriers}
        watched = np.array([*node_of.values()])
        traces: dict[int, dict[float, Floats]] = {}
        for state, sides, hits, payoff in rules:
            first, last = (node_of[side] for side in sides)
            ends = np.zeros((2, len(discounts), len(self.variances)))
            if last - first < 2:  # no path is between its barriers
                self.alive[state], traces[state] = slice(None), dict.fromkeys(barriers, ends[0])
                continue
            own = self.alive[state] = slice(first, last + 1)
            exercise = np.outer(discounts, payoff[1:]) if payoff else np.empty((0, 2))
            is_fixed = first > 0, last < len(places) - 1
            for end, side, hit, is_met in zip(ends, sides, hits, is_fixed, strict=True):
                if hit and is_met:
                    end += (hit.at_once * discounts + hit.at_the_end * stage.discount)[:, None]
                    end += 0.0 if hit.to is None else traces[hit.to][side]
                    if payoff:
                        np.maximum(end, (exercise @ (1.0, self._spots[node_of[side]]))[:, None], out=end)
            values = np.zeros((len(self.variances) + 4, last - first + 5))
            values[2:-2, 2:-2] = self.values[state, :, own]
            scheme = self._generator(first, last, carry), self._implicitness, lengths
            trace = roll_back(
                values, *scheme, is_fixed, ends, self._spots[own], exercise, watched.clip(first, last) - first
            )
            self.values[state, :, own], traces[state] = values[2:-2, 2:-2], dict(zip(node_of, trace, strict=True))
