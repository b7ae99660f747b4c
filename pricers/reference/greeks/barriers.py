"""The claims that make up a European, a barrier or a touch."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.greeks.claims import (
    GAMMA,
    KINK,
    RHO,
    TIED,
    UNWATCHED,
    VEGA,
    Claim,
    Payout,
    Plan,
    in_cash,
    vanilla_of,
)
from pricers.reference.greeks.corridors import weigh
from pricers.reference.greeks.course import Course
from pricers.reference.greeks.paths import Paths
from pricers.reference.greeks.smoothing import Fence, smoothed_claim
from pricers.reference.greeks.walks import Measure, Walk
from pricers.reference.timeline import observation_times


def barrier_plan(scenario: Scenario, paths: Paths) -> Plan:
    plan = Plan()
    if scenario.product == "european":
        _add_vanilla(plan, scenario, paths)
        return plan
    course = Course.through(scenario, observation_times(scenario))
    contract = _Contract(scenario, course, paths, plan)
    lower, upper = contract.lower, contract.upper
    if scenario.knocked or (course.continuous and not lower[0] < 0.0 < upper[0]):
        contract.settle(hit_on=0.0)
    elif (first := course.first_in_reach(lower, upper)) is None:
        contract.settle(hit_on=None)
    elif course.model and course.continuous:
        plan.decline(UNWATCHED)
    elif course.variance[first] > 0.0:
        (contract.add_continuous if course.continuous else contract.add_discrete)(first)
    elif course.model:
        plan.decline("there is no diffusion before the first barrier date to smooth the barrier with")
    elif course.sits_on(np.concatenate((lower[first : first + 2], upper[first : first + 2])), first):
        plan.decline(KINK)
    elif course.continuous and scenario.rebate_at == "hit":
        plan.decline("a path with no vol meets the barrier, and no likelihood ratio sees the time of that hit")
    else:
        contract.settle(hit_on=float(course.times[first]))
    return plan


def _add_vanilla(plan: Plan, scenario: Scenario, paths: Paths) -> None:
    course = Course.through(scenario, np.zeros(0))
    payout, matrix = vanilla_of(scenario, course)
    if course.sits_on(np.array([payout.above, payout.below]), 0):
        plan.decline(KINK)
    if not course.variance[-1]:
        matrix[GAMMA] = 0.0
        if course.model:
            plan.decline("there is no diffusion to smooth the strike with", GAMMA)
    plan.add(matrix, smoothed_claim(paths.walk(course, _measure_of(payout), 0), payout, paths.tail))


def _measure_of(payout: Payout) -> Measure:
    return "share" if payout.power < 0.0 else "cash"


class _Contract:
    """Adds a barrier's or a touch's claims to a plan."""

    def __init__(self, scenario: Scenario, course: Course, paths: Paths, plan: Plan) -> None:
        self._scenario, self._course, self._paths, self._plan = scenario, course, paths, plan
        times = course.times[: course.watched]
        with np.errstate(divide="ignore"):
            self.lower, self.upper = (
                np.log((curve.at(times) if curve else np.full(len(times), absent)) / scenario.spot)
                for curve, absent in ((scenario.lower, 0.0), (scenario.upper, math.inf))
            )
        self._has_option, self._knocks_in = scenario.product == "barrier", scenario.knock == "in"
        self._pays_if_hit = self._has_option != self._knocks_in

    def _rebate_on(self, time: float) -> Floats:
        return in_cash(self._scenario.rebate * math.exp(-self._scenario.rate.integral(time)), time)

    def _add_rebate_if_hit(self, time: float) -> None:
        if self._pays_if_hit:
            self._plan.add(self._rebate_on(time if self._scenario.rebate_at == "hit" else self._scenario.expiry))

    @property
    def _rebate_if_alive(self) -> Floats:
        """What survival adds to the rebate that a hit would have paid by the end of the window."""
        scenario = self._scenario
        paid = self._rebate_on(scenario.window_end if scenario.rebate_at == "hit" else scenario.expiry)
        return -paid if self._pays_if_hit else paid

    def settle(self, hit_on: float | None) -> None:
        """The barrier is certain to be hit at this time, or never."""
        if self._has_option and self._knocks_in == (hit_on is not None):
            _add_vanilla(self._plan, self._scenario, self._paths)
        if hit_on is not None:
            self._add_rebate_if_hit(hit_on)
        elif not self._pays_if_hit:
            self._plan.add(self._rebate_on(self._scenario.expiry))

    def add_continuous(self, first: int) -> None:
        scenario, course, paths, plan = self._scenario, self._course, self._paths, self._plan
        levels = course, self.lower, self.upper, first
        if not course.deviations.all():
            plan.decline("a likelihood ratio cannot see a step with no vol", VEGA, RHO)
        if self._has_option:
            payout, matrix = vanilla_of(scenario, course)
            corridor = paths.corridor(*levels, share=scenario.right == "call")
            plan.add(matrix, corridor.claim(payout, paths.tail, self._knocks_in))
        if not scenario.rebate:
            return
        plan.add(self._rebate_if_alive, paths.corridor(*levels).claim(Payout(), paths.tail))
        onset = 0.0
        if scenario.rebate_at == "hit":  # by parts, the discount to the hit is an integral of survival
            timed = paths.corridor(*levels, timed=True)
            plan.add(in_cash(-scenario.rebate, 0.0), timed.claim(Payout(), paths.tail))
            onset = timed.onset
        self._add_rebate_if_hit(onset)

    def add_discrete(self, first: int) -> None:
        scenario, course, paths, plan = self._scenario, self._course, self._paths, self._plan
        if course.may_tie(self.lower) or course.may_tie(self.upper):
            plan.decline(TIED, VEGA, RHO)
        if self._has_option:
            payout, matrix = vanilla_of(scenario, course)
            walk = paths.walk(course, _measure_of(payout), first)
            if self._knocks_in:
                plan.add(matrix, smoothed_claim(walk, payout, paths.tail))
            plan.add(-matrix if self._knocks_in else matrix, self._survival(walk, payout))
        if not scenario.rebate:
            return
        walk = paths.walk(course, "cash", first)
        plan.add(self._rebate_if_alive, self._survival(walk, Payout()))
        if scenario.rebate_at == "hit" and first < course.watched - 1:
            plan.add(in_cash(scenario.rebate, 0.0), self._cost_of_waiting(walk))
        self._add_rebate_if_hit(float(course.times[first]))

    def _survival(self, walk: Walk, payout: Payout, counts_from: Floats | float = 0.0) -> Claim:
        lower, upper = (_fence(walk, *barrier, counts_from) for barrier in ((self.lower, -1.0), (self.upper, 1.0)))
        return smoothed_claim(walk, payout, self._paths.tail, lower=lower, upper=upper)

    def _cost_of_waiting(self, walk: Walk) -> Claim:
        """The sum over dates of survival times the change in the discount to the next. Each path takes one date."""
        course, first = self._course, walk.smoothed
        times, discounts = course.times[first : course.watched], np.exp(-course.interest[first : course.watched])
        count = len(times) - 1
        weights = count * np.diff(np.stack((discounts, -times * discounts)))
        survival = self._survival(walk, Payout(), (np.arange(len(course.times)) - first) / count)

        def fill(jets: Floats) -> None:
            survival.fill(jets)
            weigh(jets, weights.take((count * self._paths.choices).astype(np.int64), axis=1, mode="clip"))

        limits = survival.limits[:, None].copy()
        weigh(limits, abs(weights).max(axis=1))
        return Claim(fill, limits[:, 0], survival.bias)


def _fence(walk: Walk, levels: Floats, side: float, counts_from: Floats | float) -> Fence | None:
    """Offsets are taken from the first level, so that all flat barriers share a track."""
    steps = np.flatnonzero(np.isfinite(levels))
    if not len(steps := steps[steps >= walk.smoothed]):
        return None
    offsets = np.full(len(walk.course.times), -np.inf)
    offsets[steps] = side * (levels[steps[0]] - levels[steps])
    at_expiry = float(levels[-1]) if len(levels) == len(offsets) else side * math.inf
    return Fence(float(levels[steps[0]]), walk.track(side, offsets, counts_from), at_expiry)
