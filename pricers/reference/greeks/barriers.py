"""The estimators that make up a European, a barrier or a touch."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.dates import discounts, window_end
from pricers.reference.greeks.corridors import weigh
from pricers.reference.greeks.plans import GAMMA, RHO, VEGA, Estimator, Payment, Plan, in_cash, payment_of
from pricers.reference.greeks.reach import KINK, TIED, UNWATCHED, first_in_reach, may_tie, sits_on, without_tiny_vols
from pricers.reference.greeks.samplers import Samplers
from pricers.reference.greeks.smoothing import Fence, smoothed_estimator
from pricers.reference.greeks.walks import Measure, Walk
from pricers.reference.payoffs.barriers import is_hit_already, knock_outs_of
from pricers.reference.steps import PathSteps


def barrier_plan(scenario: Scenario, samplers: Samplers) -> Plan:
    if scenario.lower_knock:
        return Plan.less(*(barrier_plan(each, samplers) for each in knock_outs_of(scenario)))
    plan = Plan()
    if scenario.product == "european":
        _add_european(plan, scenario, samplers)
        return plan
    steps = without_tiny_vols(PathSteps.of(scenario))
    contract = _Contract(scenario, steps, samplers, plan)
    lower, upper = contract.lower, contract.upper
    if is_hit_already(scenario):
        contract.settle(hit_on=0.0)
    elif (first := first_in_reach(steps, lower, upper)) is None:
        contract.settle(hit_on=None)
    elif steps.model and steps.continuous:
        plan.decline(UNWATCHED)
    elif steps.variance[first] > 0.0:
        (contract.add_continuous if steps.continuous else contract.add_discrete)(first)
    elif steps.model:
        plan.decline("there is no diffusion before the first barrier date to smooth the barrier with")
    elif sits_on(steps, np.concatenate((lower[first : first + 2], upper[first : first + 2])), first):
        plan.decline(KINK)
    elif steps.continuous and scenario.rebate_at == "hit":
        plan.decline("a path with no vol meets the barrier, and no likelihood ratio sees the time of that hit")
    else:
        contract.settle(hit_on=float(steps.times[first]))
    return plan


def _add_european(plan: Plan, scenario: Scenario, samplers: Samplers) -> None:
    steps = without_tiny_vols(PathSteps.through(scenario, np.zeros(0)))
    payment, matrix = payment_of(scenario, steps)
    last = len(steps.times) - 1
    if sits_on(steps, np.array([payment.above, payment.below]), last):
        plan.decline(KINK)
    if not steps.variance[-1]:
        matrix[GAMMA] = 0.0
        if steps.model:
            plan.decline("there is no diffusion to smooth the strike with", *(() if payment.jump else (GAMMA,)))
    plan.add(matrix, smoothed_estimator(samplers.walk(steps, _measure_of(payment), last), payment, samplers.tail))


def _measure_of(payment: Payment) -> Measure:
    return "share" if payment.power < 0.0 else "cash"


class _Contract:
    """Adds a barrier's or a touch's estimators to a plan."""

    def __init__(self, scenario: Scenario, steps: PathSteps, samplers: Samplers, plan: Plan) -> None:
        self._scenario, self._steps, self._samplers, self._plan = scenario, steps, samplers, plan
        self.lower, self.upper = steps.levels(scenario)
        self._has_option, self._knocks_in = scenario.product == "barrier", scenario.knock == "in"
        self._pays_if_hit = self._has_option != self._knocks_in

    def _rebate_on(self, time: float) -> Floats:
        paid_at = time + self._steps.lag
        return in_cash(self._scenario.rebate * float(discounts(self._scenario, paid_at)), paid_at)

    def _add_rebate_if_hit(self, time: float) -> None:
        if self._pays_if_hit:
            self._plan.add(self._rebate_on(time if self._scenario.rebate_at == "hit" else self._scenario.expiry))

    @property
    def _rebate_if_alive(self) -> Floats:
        """What survival adds to the rebate that a hit would have paid by the end of the window."""
        scenario = self._scenario
        paid = self._rebate_on(window_end(scenario) if scenario.rebate_at == "hit" else scenario.expiry)
        return -paid if self._pays_if_hit else paid

    def settle(self, hit_on: float | None) -> None:
        """The barrier is certain to be hit at this time, or never."""
        if self._has_option and self._knocks_in == (hit_on is not None):
            _add_european(self._plan, self._scenario, self._samplers)
        if hit_on is not None:
            self._add_rebate_if_hit(hit_on)
        elif not self._pays_if_hit:
            self._plan.add(self._rebate_on(self._scenario.expiry))

    def add_continuous(self, first: int) -> None:
        scenario, steps, samplers, plan = self._scenario, self._steps, self._samplers, self._plan
        levels = steps, self.lower, self.upper, first
        if not steps.deviations[~steps.is_drop].all():
            plan.decline("a likelihood ratio cannot see a step with no vol", VEGA, RHO)
        if self._has_option:
            payment, matrix = payment_of(scenario, steps)
            corridor = samplers.corridor(*levels, share=_measure_of(payment) == "share")
            plan.add(matrix, corridor.estimator(payment, samplers.tail, self._knocks_in))
        if not scenario.rebate:
            return
        plan.add(self._rebate_if_alive, samplers.corridor(*levels).estimator(Payment(), samplers.tail))
        onset = 0.0
        if scenario.rebate_at == "hit":  # by parts, the discount to the hit is an integral of survival
            timed = samplers.corridor(*levels, timed=True)
            plan.add(in_cash(-scenario.rebate, 0.0), timed.estimator(Payment(), samplers.tail))
            onset = timed.onset
        self._add_rebate_if_hit(onset)

    def add_discrete(self, first: int) -> None:
        scenario, steps, samplers, plan = self._scenario, self._steps, self._samplers, self._plan
        if may_tie(steps, self.lower) or may_tie(steps, self.upper):
            plan.decline(TIED, VEGA, RHO)
        if self._has_option:
            payment, matrix = payment_of(scenario, steps)
            walk = samplers.walk(steps, _measure_of(payment), first)
            if self._knocks_in:
                plan.add(matrix, smoothed_estimator(walk, payment, samplers.tail))
            plan.add(-matrix if self._knocks_in else matrix, self._survival(walk, payment))
        if not scenario.rebate:
            return
        walk = samplers.walk(steps, "cash", first)
        plan.add(self._rebate_if_alive, self._survival(walk, Payment()))
        if scenario.rebate_at == "hit" and first < steps.watched - 1:
            plan.add(in_cash(scenario.rebate, 0.0), self._cost_of_waiting(walk))
        self._add_rebate_if_hit(float(steps.times[first]))

    def _survival(self, walk: Walk, payment: Payment, counts_from: Floats | float = 0.0) -> Estimator:
        lower, upper = (_fence(walk, *barrier, counts_from) for barrier in ((self.lower, -1.0), (self.upper, 1.0)))
        return smoothed_estimator(walk, payment, self._samplers.tail, lower=lower, upper=upper)

    def _cost_of_waiting(self, walk: Walk) -> Estimator:
        """The sum over dates of survival times the change in the discount to the next. Each path takes one date."""
        steps, first = self._steps, walk.smoothed
        times, factors = steps.times[first : steps.watched], np.exp(-steps.interest[first : steps.watched])
        count = len(times) - 1
        weights = count * np.diff(np.stack((factors, -(times + steps.lag) * factors)))
        survival = self._survival(walk, Payment(), (np.arange(len(steps.times)) - first) / count)

        def fill(jets: Floats) -> None:
            survival.fill(jets)
            weigh(jets, weights.take((count * self._samplers.choices).astype(np.int64), axis=1, mode="clip"))

        limits = survival.limits[:, None].copy()
        weigh(limits, abs(weights).max(axis=1))
        return Estimator(fill, limits[:, 0], survival.bias)


def _fence(walk: Walk, levels: Floats, side: float, counts_from: Floats | float) -> Fence | None:
    """Offsets are taken from the first level, so that all flat barriers share a track."""
    dates = np.flatnonzero(np.isfinite(levels))
    if not len(dates := dates[dates >= walk.smoothed]):
        return None
    offsets = np.full(len(walk.steps.times), -np.inf)
    offsets[dates] = side * (levels[dates[0]] - levels[dates])
    at_expiry = float(levels[-1]) if len(levels) == len(offsets) else side * math.inf
    return Fence(float(levels[dates[0]]), walk.track(side, offsets, counts_from), at_expiry)
