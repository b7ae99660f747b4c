"""The estimators that make up a lookback: an option on the future extreme, and cash or a share for certain."""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.reference.greeks.plans import BY_SPOT, GAMMA, RHO, VEGA, Estimator, Payment, Plan, in_cash, in_shares
from pricers.reference.greeks.reach import KINK, TIED, UNWATCHED, first_in_reach, may_tie, sits_on, without_tiny_vols
from pricers.reference.greeks.samplers import Samplers
from pricers.reference.greeks.smoothing import smoothed_estimator
from pricers.reference.greeks.walks import SWITCH_VARIANCE
from pricers.reference.payoffs.lookbacks import hurdle_of, pays_on_maximum
from pricers.reference.steps import PathSteps


def lookback_plan(scenario: Scenario, samplers: Samplers) -> Plan:
    plan, on_maximum = Plan(), pays_on_maximum(scenario)
    # Continuous steps are cut short enough for a maximum's mixture to switch on.
    steps = without_tiny_vols(PathSteps.of(scenario, SWITCH_VARIANCE if on_maximum else math.inf))
    if scenario.product == "lookback_floating":  # its floor at zero makes the expiry a fixing, if it was not one
        in_sight = np.append(np.pad(steps.in_sight, (0, len(steps.times) - steps.watched))[:-1], True)
        steps = replace(steps, watched=len(in_sight), in_sight=in_sight)
    if steps.model and steps.continuous:
        plan.decline(UNWATCHED)
        return plan
    side, hurdle = 1.0 if on_maximum else -1.0, hurdle_of(scenario) / scenario.spot
    level = math.log(hurdle) if hurdle else -math.inf
    has_hurdle = math.isfinite(level)
    cash = hurdle if has_hurdle else 0.0
    matrix = in_cash(scenario.spot * steps.discount, scenario.expiry + steps.lag)
    plan.add(side * (cash - scenario.strike / scenario.spot) * matrix)
    if scenario.product == "lookback_floating":
        plan.add(in_shares(-side * scenario.spot * steps.share, steps.lag))

    none, opens = np.full(steps.watched, side * np.inf), int(steps.in_sight.argmax())
    levels = np.where(steps.in_sight, level, none)
    lower, upper = (-none, levels) if side > 0.0 else (levels, -none)
    if (first := first_in_reach(steps, lower, upper) if has_hurdle else opens) is None:
        return plan
    if may_tie(steps, np.where(steps.in_sight, 0.0, np.inf)):
        plan.decline(TIED, VEGA, RHO)
    if sits_on(steps, np.array([level]), first):
        plan.decline(KINK)
    payment = Payment(-side * cash, side, 1.0, *((level, math.inf) if side > 0.0 else (-math.inf, level)))
    if steps.continuous and opens:  # the move up to the window's start smooths it, as a first date's would
        if not steps.variance[opens - 1]:
            plan.decline("there is no diffusion before the window opens to smooth the extreme with")
        plan.add(matrix, _on_extreme(steps, samplers, payment, opens - 1))
        return plan

    # Where the extreme is sure to pass the hurdle, the price is linear in the spot.
    is_linear = not has_hurdle or (steps.continuous and side * level < 0.0)
    if not is_linear and not steps.variance[first] and (steps.model or side * (steps.drift[first] - level) <= 0.0):
        plan.decline("there is no diffusion before the first date to smooth the extreme with", GAMMA)
    if is_linear or steps.continuous or not steps.variance[first]:
        matrix[GAMMA] = 0.0
    if steps.continuous and not is_linear and steps.variance[first]:
        # Gamma is the density of the extreme at the hurdle, and so the slope of the chance of staying short of it.
        density = np.zeros_like(matrix)
        density[GAMMA, BY_SPOT] = -side * hurdle * scenario.spot * steps.discount
        short = Payment(above=lower[-1], below=upper[-1]) if steps.watched > steps.bridged else Payment()
        plan.add(density, samplers.corridor(steps, lower, upper, first).estimator(short, samplers.tail))

    plan.add(matrix, _on_extreme(steps, samplers, payment, -1 if steps.continuous else first))
    return plan


def _on_extreme(steps: PathSteps, samplers: Samplers, payment: Payment, smoothed: int) -> Estimator:
    side = payment.stock
    walk = samplers.walk(steps, "maximum" if side > 0.0 else "minimum", smoothed)
    offsets, seen = np.full(len(steps.times), -np.inf), np.flatnonzero(steps.in_sight)
    offsets[seen[seen >= smoothed]] = 0.0
    track = walk.track(side, offsets)

    # A fixing times the mixture's ratio is under the forward times the number of measures, on the dates where
    # the mixture switches. Between them it can stray further.
    if side > 0.0:
        forward, variance = max(steps.log_forwards[: steps.watched].max(), 0.0), walk.variance[steps.watched - 1]
    else:
        forward, variance = (0.0, 0.0) if smoothed < 0 else (steps.log_forwards[smoothed], walk.variance[smoothed])
    stray = 0.0 if steps.model else samplers.tail * math.sqrt(min(variance, SWITCH_VARIANCE))
    size = walk.measures * math.exp(forward + stray)
    return smoothed_estimator(walk, payment, samplers.tail, on=(track, side), size=size)
