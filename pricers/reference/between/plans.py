"""How a contract's paths are followed under jumps, what that costs, and a bound on what it misses.

Jump times are exact, and serve where there are not too many. Sticks serve elsewhere. Their bias is bounded beforehand
from the model's moments, with no assumption on any density.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.models.base.levy import EACH_DRAW_BIAS, LevyModel
from pricers.reference.between.jump_times import JumpTimes
from pricers.reference.between.laws import Law, Levels, chance_of_straying
from pricers.reference.between.sticks import Pace, Sticks
from pricers.reference.dates import can_exercise_early, can_jump, integrals, is_always_watched
from pricers.reference.payoffs.barriers import knock_outs_of
from pricers.reference.payoffs.lookbacks import pays_on_maximum
from pricers.reference.payoffs.options import option_of
from pricers.reference.steps import PathSteps

_MOST_JUMPS = 2000  # a path, to be followed one by one
_MISSED_HIT = 1e-8  # the chance of one, on a path
_MISSED_REACH = 1e-7  # of the log of an extreme, on average
_CROSSING = 1e-6  # the chance of crossing a corridor within a span that is small enough
_SPANS_A_LIFE = 32  # the most, in the time that a path lasts between two barriers
_FINEST = 2.0**-30  # a span, over the window
_SWITCH_VARIANCE = 1.0  # between the dates of a maximum's mixture of numeraires
_MOST_VARIANCE = 200.0
_FEWEST_MOMENTS = 3.0  # a weighted maximum has as many as the model's two tails together

Barriers = tuple[StepCurve | None, StepCurve | None]
Stepper = JumpTimes | Sticks


class Watch(NamedTuple):
    """What has to be seen of a path. Scenarios can share paths only if theirs are equal."""

    barriers: tuple[Barriers, ...] = ()  # the last has all the levels; none for a lookback
    times_hit: bool = False
    on_maximum: bool = False


def takes(scenario: Scenario) -> bool:
    return can_jump(scenario) and is_always_watched(scenario) and not can_exercise_early(scenario)


def watch_of(scenario: Scenario) -> Watch:
    if scenario.product in LOOKBACK_PRODUCTS:
        return Watch(on_maximum=pays_on_maximum(scenario))
    if scenario.product == "autocallable":
        return Watch(((scenario.lower, None),))
    parts = knock_outs_of(scenario) if scenario.lower_knock else (scenario,)
    return Watch(tuple((it.lower, it.upper) for it in parts), bool(scenario.rebate) and scenario.rebate_at == "hit")


def why_not(scenario: Scenario) -> str | None:
    model = _model_of(scenario)
    if not _has_few_jumps(scenario) and not _gives(model, "draw_each"):
        return f"it cannot follow continuous monitoring under {model.name}, which has no draw_each"
    if not watch_of(scenario).on_maximum:
        return None
    if model.moment_range[1] - model.moment_range[0] <= _FEWEST_MOMENTS:
        return "both tails are so heavy that a continuous maximum has no standard error to trust"
    if _jump_variance(model) * scenario.expiry + integrals(scenario.vol, 0.0, scenario.expiry, 2) > _MOST_VARIANCE:
        return f"a continuous maximum under jumps costs too much past a total variance of {_MOST_VARIANCE:g}"
    return None


def _model_of(scenario: Scenario) -> LevyModel:
    if scenario.jumps is None:
        raise ValueError("only paths with jumps have a plan")
    return scenario.jumps


def _gives(model: LevyModel, sampler: str) -> bool:
    """An inherited one will not do for a subclass that has a law of its own."""
    owner = next(it for it in type(model).__mro__ if {sampler, "draw"} & vars(it).keys())
    return owner is not LevyModel and sampler in vars(owner)


def _jumps_a_year(model: LevyModel) -> float:
    return max(model.jump_rate, model.tilted(1.0).jump_rate)


def _has_few_jumps(scenario: Scenario) -> bool:
    model = _model_of(scenario)
    return _gives(model, "draw_jumps") and _jumps_a_year(model) * scenario.expiry <= _MOST_JUMPS


def _jump_variance(model: LevyModel) -> float:
    """A year, under the numeraire that has less. A maximum outruns both ends of a step only by a rise and a fall."""
    return min(model.variance, model.tilted(1.0).variance)


class Plan:
    def __init__(self, scenario: Scenario) -> None:
        self._model, self.watch, self._is_exact = _model_of(scenario), watch_of(scenario), _has_few_jumps(scenario)
        cuts = (_SWITCH_VARIANCE, _jump_variance(self._model)) if self.watch.on_maximum else ()
        self.steps = steps = PathSteps.of(scenario, *cuts)
        sides = [steps.levels(replace(scenario, lower=lower, upper=upper)) for lower, upper in self.watch.barriers]
        self.levels: list[list[Levels]] = [
            [(float(lower[step]), float(upper[step])) for lower, upper in sides] for step in range(steps.watched)
        ]
        followed = np.flatnonzero(steps.in_sight & ~steps.is_drop[: steps.watched]).tolist()
        self.laws = {step: self._laws(step) for step in np.flatnonzero(~steps.is_drop).tolist()}
        self._paces = {
            step: Pace(max(abs(it.mean) for it in self.laws[step]), max(it.variance for it in self.laws[step]))
            for step in followed
        }
        self._window = float(steps.years[followed].sum())
        # Then nothing that the paths miss can pay more than the option does between those levels.
        self._ends_in_corridor = steps.watched == len(steps.times) and math.isfinite(self._width(steps.watched - 1))

        self.steppers: dict[int, list[Stepper]] = {}  # for each step in sight, under the share and then cash
        self._missed = self._sticks = 0.0  # the chance that a path's hits are wrong, and its usual number of sticks
        self.largest_weight, self.draw_bias = 1.0, steps.draw_bias
        if self._is_exact:
            self.steppers = {step: [JumpTimes(law) for law in self.laws[step]] for step in followed}
        else:
            (self._plan_hits if self.watch.barriers else self._plan_extremes)()
            self.draw_bias += 2.0 * self._sticks * EACH_DRAW_BIAS if steps.draw_bias else 0.0

    def bias(self, scenario: Scenario, ceiling: float, rebate: float) -> float:
        """From what the sticks miss. No weighted payoff is over `ceiling`, and `rebate` is at its most."""
        steps = self.steps
        if self._is_exact:
            return 0.0
        if not self.watch.barriers:
            return scenario.spot * steps.discount * sum(map(self._missed_extreme, self._paces))
        if self._ends_in_corridor and scenario.product == "barrier":
            option, levels = option_of(scenario), scenario.spot * np.exp(self.levels[-1][-1])
            ceiling = rebate + steps.discount * max(float(option.at(levels).max()), option.at_strike)
        interest = float(abs(np.diff(steps.interest, prepend=steps.lag_interest)).sum())
        return min(self._missed, 2.0) * (ceiling + rebate * interest * self.watch.times_hit)

    @property
    def seconds_a_path(self) -> float:
        """Rough CPU time."""
        fixed = 6e-8 * len(self.laws) * (1 + self.watch.times_hit)
        if self._is_exact:
            return fixed + 6e-8 * self._window * 0.5 * (self._model.jump_rate + _jumps_a_year(self._model))
        return fixed + self._sticks * (2e-8 + 1.5 * self._model.draw_seconds(0.0))

    def _laws(self, step: int) -> list[Law]:
        steps = self.steps
        years, variance = float(steps.years[step]), float(steps.deviations[step]) ** 2
        drift, vol = float(steps.drift[step] - (steps.drift[step - 1] if step else 0.0)), math.sqrt(variance / years)
        return [Law(self._model.tilted(1.0), (drift + variance) / years, vol), Law(self._model, drift / years, vol)]

    def _width(self, step: int) -> float:
        return self.levels[step][-1][1] - self.levels[step][-1][0] if self.watch.barriers else math.inf

    def _plan_extremes(self) -> None:
        for step, pace in self._paces.items():
            last = min(
                0.81 * _MISSED_REACH**2 / max(pace.variance, 1e-100), 0.1 * _MISSED_REACH / max(pace.mean, 1e-100)
            )
            self.steppers[step] = [Sticks(law, pace, last, 0.0) for law in self.laws[step]]
            self._sticks += 2.0 + max(math.log(self.steps.years[step] / last), 0.0)

    def _missed_extreme(self, step: int) -> float:
        """Over the spot. The mean of exp(a maximum) - 1 is at most the maximum's with the share as numeraire, but for
        the carry. That bounds both the extreme before the last piece, and the factor that the piece adds to it.
        """
        steps = self.steps
        start = float(steps.log_forwards[step - 1]) if step else 0.0
        most = math.exp(start + 2.0 * abs(float(steps.log_forwards[step]) - start))
        return most * (1.0 + self._paces[step].reach(float(steps.years[step]))) * _MISSED_REACH

    def _plan_hits(self) -> None:
        """Hitting both barriers in a span takes a first hit, which comes once at most, and then a crossing."""
        spans = {step: self._span(step) for step in self._paces}
        crossing = max((chance for _, chance, _ in spans.values()), default=0.0)
        counts = {step: float(self.steps.years[step]) / longest for step, (longest, _, _) in spans.items()}
        total = sum(math.ceil(count) + 2 for count in counts.values())
        hidden = max(_MISSED_HIT, 0.1 * crossing)
        self._missed, self.largest_weight = crossing + hidden, 2.0 if crossing else 1.0
        for step, (longest, _, life) in spans.items():
            self.steppers[step] = [
                Sticks(law, self._paces[step], longest, 0.5 * hidden / total) for law in self.laws[step]
            ]
            lived = max(counts[step] * min(life / self._window, 1.0), 1.0) + self.watch.times_hit
            self._sticks += lived * (4.0 - math.log(hidden))

    def _span(self, step: int) -> tuple[float, float, float]:
        """The longest span, a bound on the chance of crossing the corridor in one, and about how long a path lasts."""
        if not 0.0 < (width := self._width(step)) < math.inf:
            return math.inf, 0.0, math.inf
        span, life, laws = self._window, 0.0, self.laws[step][self._ends_in_corridor :]
        while True:
            chance = max(chance_of_straying(law, width, span) for law in laws)
            life = life or span * (chance < 0.5)
            if chance <= _CROSSING or span <= max(life / _SPANS_A_LIFE, _FINEST * self._window):
                return span, chance, life
            span *= 0.5
