"""The walker for continuous monitoring under jumps. It watches the barriers or the extremes as it goes."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.between.plans import Plan, Stepper, Watch
from pricers.reference.paths import LOG_OF_ZERO, CashFlow, Paths
from pricers.reference.streams import Words, generator_of
from pricers.reference.walker import Walker


class Sights(NamedTuple):
    """Of the spot itself, net of its dividends. A column for each path."""

    alive: Floats  # a row for each of the watch's barriers: the chance of no hit so far
    extremes: Floats  # the least log spot, and the greatest
    at_hit: list[CashFlow]


@dataclass(eq=False)
class FollowedPaths(Paths):
    watch: Watch = field(kw_only=True)
    sights: Sights = field(kw_only=True)

    def survival(self, scenario: Scenario) -> Floats:
        return np.asarray(self.sights.alive[self.watch.barriers.index((scenario.lower, scenario.upper))])

    def unit_at_hit(self, scenario: Scenario) -> list[CashFlow]:
        return self.sights.at_hit

    @cached_property
    def _log_extremes(self) -> Floats:
        return self.sights.extremes


class Follower(Walker):
    most_paths = 2**15  # its loops run until a block's last path is done, so wide blocks waste less

    def __init__(self, spot: float, plan: Plan, mixture: Floats) -> None:
        super().__init__(spot, plan.steps, mixture)
        self._plan = plan

    def walk(self, key: Words, block: int, count: int) -> tuple[Paths, Floats]:
        steps, plan, generator = self._steps, self._plan, generator_of(key, block)
        on_share, log_spots = self._on_share(generator, count), np.empty((len(steps.times), count))
        sights = Sights(np.ones((len(plan.watch.barriers), count)), np.outer([np.inf, -np.inf], np.ones(count)), [])
        gross, logs, ratio = np.zeros(count), np.zeros(count), np.ones(count)  # `logs` are net of cash dividends
        for step, drift in enumerate(np.diff(steps.drift, prepend=0.0).tolist()):
            in_sight, before = step < steps.watched and steps.in_sight[step], sights.alive[-1:].copy()
            groups = slice(0, on_share[step]), slice(on_share[step], count)  # the share's paths, and cash's
            if steps.is_drop[step]:
                gross = gross + drift
                with np.errstate(over="ignore"):
                    ratio -= steps.cash_drops[step] / self._spot * np.exp(-gross) if steps.cash_drops[step] else 0.0
                logs = gross + np.log(ratio, out=np.full(count, LOG_OF_ZERO), where=ratio > 0.0)
                if in_sight:
                    self._look(step, logs, sights)
            else:
                moves = (
                    self._follow(generator, step, groups, logs, sights)
                    if in_sight
                    else self._leap(generator, step, groups)
                )
                gross, logs = gross + moves, logs + moves
            if in_sight and plan.watch.times_hit:
                sights.at_hit.append(CashFlow(before[0] - sights.alive[-1], float(steps.times[step])))
            log_spots[step] = gross
        log_scale, weights = self._weighed(log_spots)
        unused = partial(generator_of, ~key, block)
        return FollowedPaths(
            self._spot, steps, log_spots, None, unused, log_scale, watch=plan.watch, sights=sights
        ), weights

    def _leap(self, generator: np.random.Generator, step: int, groups: tuple[slice, slice]) -> Floats:
        """The moves over a step that nothing watches."""
        years, moves = float(self._steps.years[step]), []
        for law, group in zip(self._plan.laws[step], groups, strict=True):
            count = group.stop - group.start
            moves.append(law.diffuse(generator, np.full(count, years)) + law.model.draw(generator, years, count))
        return np.concatenate(moves)

    def _look(self, step: int, logs: Floats, sights: Sights) -> None:
        for row, (lower, upper) in zip(sights.alive, self._plan.levels[step], strict=True):
            row *= (lower < logs) & (logs < upper)
        sights.extremes[:] = np.minimum(sights.extremes[0], logs), np.maximum(sights.extremes[1], logs)

    def _follow(
        self, generator: np.random.Generator, step: int, groups: tuple[slice, slice], logs: Floats, sights: Sights
    ) -> Floats:
        """The moves. A unit due at a hit is worth the unit at the step's end, plus the interest on it from the hit.
        That is estimated without bias at one uniform time, where the step is cut in two.
        """
        steps, plan = self._steps, self._plan
        years, moves = np.full(len(logs), steps.years[step]), np.zeros(len(logs))
        steppers: list[tuple[Stepper, slice]] = list(zip(plan.steppers[step], groups, strict=True))
        if not plan.watch.barriers:
            for stepper, group in steppers:
                moves[group], least, most = stepper.extremes(generator, years[group])
                np.minimum(sights.extremes[0, group], logs[group] + least, out=sights.extremes[0, group])
                np.maximum(sights.extremes[1, group], logs[group] + most, out=sights.extremes[1, group])
            return moves

        def watch(spans: Floats) -> None:
            for stepper, group in steppers:
                starts, alive = logs[group] + moves[group], sights.alive[:, group]
                moves[group] += stepper.watch(generator, spans[group], starts, plan.levels[step], alive)

        if plan.watch.times_hit:
            late, before = years * generator.random(len(logs)), sights.alive[-1].copy()
            watch(years - late)
            interest = steps.interest[step] - (steps.interest[step - 1] if step else steps.lag_interest)
            sights.at_hit.append(CashFlow(interest * (before - sights.alive[-1]), steps.times[step] - late))
            years = late
        watch(years)
        return moves
