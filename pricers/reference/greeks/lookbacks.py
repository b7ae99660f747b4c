"""The claims that make up a lookback: an option on the future extreme, and cash or a share for certain."""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.greeks.claims import (
    GAMMA,
    KINK,
    RHO,
    SLOPE,
    TIED,
    UNWATCHED,
    VEGA,
    Claim,
    Payout,
    Plan,
    in_cash,
    in_shares,
)
from pricers.reference.greeks.course import Course
from pricers.reference.greeks.paths import Paths
from pricers.reference.greeks.smoothing import smoothed_claim
from pricers.reference.greeks.walks import SWITCH_VARIANCE
from pricers.reference.timeline import observation_times


def lookback_plan(scenario: Scenario, paths: Paths) -> Plan:
    plan, course = Plan(), _course_of(scenario)
    if scenario.product == "lookback_floating":  # its floor at zero makes the expiry a fixing, if it was not one
        course = replace(course, watched=len(course.times))
    if course.model and course.continuous:
        plan.decline(UNWATCHED)
        return plan
    side, hurdle = 1.0 if scenario.tracks_maximum else -1.0, _hurdle_of(scenario)
    level = math.log(hurdle) if hurdle else -math.inf
    has_hurdle = math.isfinite(level)
    cash = hurdle if has_hurdle else 0.0
    matrix = in_cash(scenario.spot * course.discount, scenario.expiry)
    plan.add(side * (cash - scenario.strike / scenario.spot) * matrix)
    if scenario.product == "lookback_floating":
        plan.add(in_shares(-side * scenario.spot * course.share))

    levels, none = np.full(course.watched, level), np.full(course.watched, -side * np.inf)
    lower, upper = (none, levels) if side > 0.0 else (levels, none)
    if (first := course.first_in_reach(lower, upper) if has_hurdle else 0) is None:
        return plan
    if course.may_tie(np.zeros(course.watched)):
        plan.decline(TIED, VEGA, RHO)
    if course.sits_on(levels[:1], first):
        plan.decline(KINK)

    # Where the extreme is sure to pass the hurdle, the price is linear in the spot.
    is_linear = not has_hurdle or (course.continuous and side * level < 0.0)
    if not is_linear and not course.variance[first] and (course.model or side * (course.drift[first] - level) <= 0.0):
        plan.decline("there is no diffusion before the first date to smooth the extreme with", GAMMA)
    if is_linear or course.continuous or not course.variance[first]:
        matrix[GAMMA] = 0.0
    if course.continuous and not is_linear and course.variance[first]:
        # Gamma is the density of the extreme at the hurdle, and so the slope of the chance of staying short of it.
        density = np.zeros_like(matrix)
        density[GAMMA, SLOPE] = -side * hurdle * scenario.spot * course.discount
        short = Payout(above=lower[0], below=upper[0]) if course.watched > course.bridged else Payout()
        plan.add(density, paths.corridor(course, lower, upper, first).claim(short, paths.tail))

    bounds = (level, math.inf) if side > 0.0 else (-math.inf, level)
    plan.add(matrix, _on_extreme(course, paths, Payout(-side * cash, side, 1.0, *bounds), first))
    return plan


def _hurdle_of(scenario: Scenario) -> float:
    """What a future fixing has to pass to count, over the spot: zero or infinity where anything will."""
    levels = [0.0 if scenario.tracks_maximum else math.inf]
    levels += [level / scenario.spot for level in (scenario.running_extreme, scenario.strike) if level]
    return max(levels) if scenario.tracks_maximum else min(levels)


def _course_of(scenario: Scenario) -> Course:
    """Continuous steps are cut short enough for a maximum's mixture to switch on."""
    times = observation_times(scenario)
    course = Course.through(scenario, times)
    if not (course.continuous and scenario.tracks_maximum):
        return course
    counts = np.ceil(course.deviations[: len(times)] ** 2 / SWITCH_VARIANCE).clip(1).astype(int)
    steps = zip([0.0, *times[:-1]], times, counts, strict=True)
    cuts: list[Floats] = [np.linspace(start, end, count + 1)[1:] for start, end, count in steps]
    return Course.through(scenario, np.concatenate(cuts))


def _on_extreme(course: Course, paths: Paths, payout: Payout, first: int) -> Claim:
    side, smoothed = payout.stock, -1 if course.continuous else first
    walk = paths.walk(course, "maximum" if side > 0.0 else "minimum", smoothed)
    steps = np.arange(len(course.times))
    track = walk.track(side, np.where((smoothed <= steps) & (steps < course.watched), 0.0, -np.inf))

    # A fixing times the mixture's ratio is under the forward times the number of measures, on the dates where
    # the mixture switches. Between them it can stray further.
    if side > 0.0:
        forward, variance = max(course.log_forwards[: course.watched].max(), 0.0), walk.variance[course.watched - 1]
    else:
        forward, variance = (0.0, 0.0) if course.continuous else (course.log_forwards[first], walk.variance[first])
    stray = 0.0 if course.model else paths.tail * math.sqrt(min(variance, SWITCH_VARIANCE))
    size = walk.measures * math.exp(forward + stray)
    return smoothed_claim(walk, payout, paths.tail, on=(track, side), size=size)
