"""The schedule of an autocallable note.

The coupons do not depend on the knock-in, nor the face on the coupons missed. So each is a leg with its own states,
which add instead of multiplying, and only the face's two states see a daily knock-in.
"""

import math
from functools import cache

import numpy as np

from pricers.contracts.counts import count_states, counted
from pricers.contracts.curves import StepCurve
from pricers.contracts.dates import are_watched, knock_in_dates, periods_at
from pricers.contracts.dividends import drops_of
from pricers.contracts.events import EVERYWHERE, Events, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats


def note_schedule(scenario: Scenario, ends: Floats) -> Schedule:
    face, strike, is_continuous = scenario.payout, scenario.strike, scenario.lower_monitoring == "continuous"
    lower = scenario.lower or StepCurve.constant(0.0)
    is_in = scenario.knocked or (is_continuous and scenario.spot <= lower.values[0])
    is_waiting = scenario.lower is not None and not is_in
    holders, dates, missed = range(1 + is_waiting), scenario.monitoring or 1, scenario.coupons_missed
    has_memory = scenario.memory and (scenario.coupon_barrier is not None or missed > 0)
    # Without memory the coupons need no states of their own.
    limit = missed + (dates if scenario.coupon_barrier else 1)
    counts = count_states(missed, dates, limit, True, len(holders)) if has_memory and scenario.coupon else {}
    earning = [*counts.items()] or [(0, state) for state in holders if scenario.coupon]

    @cache
    def knock_in(level: float) -> Events:
        return (Move(0, Region(high=level), 1),) if level and is_waiting else ()

    @cache
    def observed(level: float, call: float, barrier: float) -> Events:
        earned, called = ([Region(low=each)] * (each < math.inf) for each in (barrier, call))
        return (
            *knock_in(level),
            *(Pay(state, Payoff(it, (count + 1) * scenario.coupon)) for count, state in earning for it in earned),
            *(Pay(state, Payoff(region, face)) for state in holders for region in called),
            *(Move(state, region) for state in range(len(holders) + len(counts)) for region in called),
            *counted(counts, [Region(high=barrier, is_closed=False)] * (barrier > 0.0), earned),
        )

    levels = lower.at(ends)
    throughouts = [*map(knock_in, levels.tolist())] if is_continuous else [()] * len(ends)
    is_tested = np.zeros(len(ends), bool)  # when continuous, a drop can take the spot past the level
    is_tested[[*drops_of(scenario, ends)] if is_continuous else periods_at(ends, knock_in_dates(scenario))] = True
    tested = (levels * is_tested).tolist()
    at_ends = [*map(knock_in, tested)]
    calls = (scenario.upper or StepCurve.constant(math.inf)).at(ends)
    barriers = (scenario.coupon_barrier or StepCurve.constant(0.0)).at(ends)
    for at in np.flatnonzero(are_watched(scenario, ends)).tolist():
        at_ends[at] = observed(tested[at], float(calls[at]), float(barriers[at]))

    repaid = [Pay(state, Payoff(EVERYWHERE, face)) for state in holders]
    if is_in or is_waiting:  # the holder has sold a put
        repaid.append(Pay(holders[-1], Payoff(Region(high=strike, is_closed=False), -face, face / strike)))
    periods, starts = [*map(Period, ends.tolist(), at_ends, throughouts)], (0, len(holders)) if counts else (0,)
    return Schedule(periods, len(holders) + len(counts), starts).ending_with(tuple(repaid))
