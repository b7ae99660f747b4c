"""The exercise boundary: where it can lie, and how it is reported."""

import math
from itertools import pairwise

import numpy as np

from pricers.contracts.events import Exercise, Pay, Schedule
from pricers.contracts.scenario import Scenario
from pricers.engines.pde.periods import Periods
from pricers.numerics.arrays import Floats
from pricers.result import Boundary

# Increasing times, and the ends of the exercise region that are near to and far from the strike. Each is a log
# distance from the strike, negative in the money. `near` is NaN where there is no exercise.
Band = tuple[Floats, Floats, Floats]


def gaining_range(interest: float, dividend: float) -> tuple[float, float] | None:
    """The log moneyness, under zero, at which `interest` on the strike beats `dividend` on the spot.

    A put is exercised early only inside this range, and never where there is none.
    """
    if dividend >= interest:
        return (-math.inf, math.log(interest / dividend)) if interest > 0.0 else None
    return (math.log(interest / dividend) if interest < 0.0 else -math.inf), 0.0


def exercise_limits(periods: Periods) -> Floats:
    """For each date, the places between which its exercise can pay. They are NaN if it cannot."""
    limits = np.full((len(periods.at_end), 2), (-np.inf, np.inf))
    interest, dividend = (-np.expm1([-periods.interest, periods.carry - periods.interest])).tolist()
    for number, (events, following) in enumerate(pairwise(periods.at_end)):
        # A put that can also be had on the next date is worth at least its payoff on the forward.
        if len(events) == 1 and isinstance(put := events[0], Exercise) and put.payoff.is_put and put.payoff.cash > 0:
            if following is events or following in (events, (Pay(put.state, put.payoff),)):
                limits[number] = gaining_range(interest[number + 1], dividend[number + 1]) or np.nan
            limits[number] += put.region.logs[1] - periods.centres[number]
    return limits


def dated_band(periods: Periods, bands: Floats, limits: Floats) -> Band:
    """From the `bands` of a pass, for a claim whose dates all offer the same payoff."""
    payoff = next(event.payoff for events in periods.at_end for event in events if isinstance(event, Exercise))
    (low, high), centres = payoff.region.logs, periods.centres[:, None]
    bands = np.clip(np.fmax.reduce(bands, axis=1), limits[:, :1], limits[:, 1:])
    far, near = (bands - (high - centres) if low == -math.inf else (low - centres) - bands[:, ::-1]).T
    if any(isinstance(event, Pay) and event.payoff == payoff for event in periods.at_end[-1]):
        near[-1] = 0.0
    is_banded = np.isfinite(far) & (periods.interest.min() < 0.0)  # else a far end is rounding, deep in the money
    return periods.times, near, np.where(is_banded, far, -np.inf)


def boundary_of(scenario: Scenario, schedule: Schedule, band: Band) -> Boundary | None:
    """None unless there is one payoff to take, on one side of a strike."""
    (low, high, _), *others = (
        it.region for it in {event for event in schedule.events() if isinstance(event, Exercise)}
    )
    if others or (low == 0.0) == (high == math.inf):
        return None
    (times, near, far), (strike, sign) = band, (low, -1.0) if low else (high, 1.0)
    kept = np.flatnonzero(~np.isnan(near))[::-1]
    level, far_level = (tuple((strike * np.exp(sign * end[kept])).tolist()) for end in (near, far))
    is_banded = np.isfinite(far[kept]).any()
    return Boundary(tuple((scenario.expiry - times[kept]).tolist()), level, far_level if is_banded else None)
