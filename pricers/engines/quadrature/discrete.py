"""A claim with only dated events: the problem that it sets for a sweep, and the rounding in the answer."""

import math
from collections import defaultdict

import numpy as np

from pricers.contracts.events import Event, Exercise, Move
from pricers.engines.claims import Claim
from pricers.engines.quadrature.induction import Sweep
from pricers.engines.quadrature.problem import Action, Problem
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import NO_VARIANCE
from pricers.numerics.arrays import Floats
from pricers.numerics.panels.meshes import FINEST, REACH

Sweeps = dict[Problem, dict[int, Sweep]]  # by level

_CERTAIN = 1e-12  # a step that cannot move the value by more is taken as certain, and the estimate allows for it
# The most rounding in a derivative, relative to its size. A first step that leaves more leaves it to differences.
_NOISIEST = np.array([1e-7, 1e-5])


class DiscreteClaim:
    """`start` is the log of the underlying today. Sweeps are in multiples of `unit`, so that strikes can share them."""

    def __init__(self, claim: Claim, start: float, unit: float, sweeps: Sweeps) -> None:
        self._start, self._unit, claim = start, unit, claim.on(claim.eventful_periods())
        steps, actions = claim.steps, _actions_of(claim, unit)
        self.times: list[float] = [period.end for period in claim.schedule.periods]  # of the sweep's dates
        distinct = {id(date): date for date in actions}
        has_exercise = any(action.kind is Exercise for date in distinct.values() for action in date)
        # A low vol would magnify the rounding of these sums.
        forwards, interest = np.cumsum([steps.carry, steps.interest], axis=1, dtype=np.longdouble).astype(float)
        discounts, variances = np.exp(-interest), np.where(steps.variances > NO_VARIANCE, steps.variances, 0.0)
        sizes = {key: _size(date) for key, date in distinct.items()}
        jumps = {key: _jumps(date) for key, date in distinct.items()}
        self._size = float(np.max(discounts * [sizes[id(date)] for date in actions]))
        drops = np.zeros(len(actions))
        if cash := claim.schedule.drops:
            drops = np.array([cash[at].cash if at in cash else 0.0 for at in range(len(steps))]) * np.exp(-forwards)
            shares = max(abs(action.shares) for date in distinct.values() for action in date)
            self._size += shares * float(np.max(discounts * np.exp(forwards)) * (drops.sum() + math.exp(start)))

        drift, total = float(np.abs(steps.carry).sum()), float(variances.sum())
        blur = 2e-16 * (1.0 + abs(start) + drift + 0.5 * total)  # the rounding in a place
        at_jumps = [jumps[id(date)] for date in actions]
        density = _density(at_jumps, forwards, np.cumsum(drops), start, np.cumsum(variances), blur)
        deviations = np.sqrt(variances)
        # The most that each step's randomness can move the value, relative to its size.
        effects = 7.0 * deviations * (1.0 + density)
        is_random = effects > _CERTAIN
        # Panels cannot resolve a jump that is smoothed over less than a small part of the range that they cover.
        extent = REACH * math.sqrt(total) + total + (has_exercise or bool(cash)) * (abs(start) + drift + bool(cash))
        unresolved = float(effects[~is_random].sum() + density * deviations[deviations < FINEST * extent].sum())

        per_date = 6e-16 + 2e-16 * (drift + 0.5 * total)  # a wide range costs a place some of its last digits
        # The first step leaves out tails past `REACH`, which are 7e-15 of a second derivative's kernel.
        self._first_rounding = np.array([4e-15, 1.2e-14]) + per_date + 4.0 * blur * density
        self._rounding = 2e-14 + per_date * len(steps) + 4.0 * blur * density + unresolved
        self._deviation = math.sqrt(total)
        self._problem = Problem(
            actions=actions,
            carries=tuple(steps.carry.tolist()),
            log_forwards=tuple(forwards.tolist()),
            discounts=tuple(discounts.tolist()),
            variances=tuple((variances * is_random).tolist()),
            drops=tuple(drops.tolist()),
            states=claim.schedule.states,
            has_exercise=has_exercise,
            noise=0.5 * self._size * (2e-14 + per_date * len(steps)),
        )
        self._sweeps = sweeps.setdefault(self._problem, {})

    def at(self, level: int, greeks: bool) -> Derivatives:
        """The errors are those of rounding. A derivative's is infinite where differences of prices would do better."""
        if level not in self._sweeps:
            self._sweeps[level] = Sweep(self._problem, level)
        self.sweep = self._sweeps[level]
        values, frequency = self.sweep.today(self._start, greeks)
        size, orders = max(self._size, abs(values[0])), np.arange(3.0)
        # The first step's rounding enters at its own frequency. The rest is smoothed by all the steps, or relative.
        smoothed = 1.0 + 1.0 / self._deviation if frequency else 1.0
        errors = self._rounding * np.maximum(size * smoothed**orders, np.abs(values))
        if greeks:
            errors[1:] += size * self._first_rounding * frequency ** orders[1:]
            is_lost = errors[1:] > _NOISIEST * np.maximum(np.abs(values[1:]), size)
            errors[1:][is_lost | self.sweep.kinks.has_sharp_one_at(self._start)] = math.inf
        return Derivatives((self._unit * values).tolist(), (self._unit * errors).tolist())


def _actions_of(claim: Claim, unit: float) -> tuple[tuple[Action, ...], ...]:
    def actions(events: tuple[Event, ...]) -> tuple[Action, ...]:
        found = []
        for event in events:
            action = Action(type(event), event.state, *event.region.logs, event.region.is_closed)
            if isinstance(event, Move):
                found.append(action._replace(to=event.to))
                continue
            found.append(action._replace(cash=event.payoff.cash / unit, shares=event.payoff.shares / unit))
            if isinstance(event, Exercise) and may_be_negative:  # outside its region, exercise pays nothing
                found.append(Action(Exercise, event.state, -math.inf, math.inf, True))
        return tuple(found)

    may_be_negative = claim.schedule.can_charge
    return tuple(claim.schedule.by_date(actions))


def _ends(action: Action) -> list[float]:
    return [end for end in (action.low, action.high) if math.isfinite(end)]


def _size(actions: tuple[Action, ...]) -> float:
    """Of the terms in one date's payoffs, in the state where they are largest."""
    sizes: defaultdict[int, float] = defaultdict(float)
    for each in actions:
        sizes[each.state] += max(abs(each.cash), abs(each.shares) * math.exp(max(_ends(each), default=0.0)))
    return max(sizes.values(), default=0.0)


def _jumps(actions: tuple[Action, ...]) -> set[float]:
    """The logs at which one date's events make the value jump."""
    ends = [(each, end) for each in actions for end in _ends(each)]
    return {x for it, x in ends if it.kind is Move or abs(it.cash + it.shares * math.exp(x)) > 1e-14 * abs(it.cash)}


def _density(
    jumps: list[set[float]], log_forwards: Floats, dropped: Floats, start: float, variances: Floats, blur: float
) -> float:
    """The most density that the underlying has at a jump: how far moving the jump moves the value."""
    pairs = [(date, end) for date, ends in enumerate(jumps) for end in ends if variances[date]]
    if not pairs:
        return 0.0
    dates, ends = map(np.array, zip(*pairs, strict=True))
    places = ends - log_forwards[dates]
    if dropped[-1]:  # a path meets the jump if it would have been that much higher with no drops
        places = np.log(np.exp(places) + dropped[dates])
    distances = np.maximum(np.abs(places - start + 0.5 * variances[dates]) - blur, 0.0)
    return float(np.max(np.exp(-0.5 * distances**2 / variances[dates]) / np.sqrt(2.0 * np.pi * variances[dates])))
