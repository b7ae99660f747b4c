"""A Bermudan's exercise boundary: how an engine reports it, and how far it ranges. No price depends on this."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pricers.contracts.events import Exercise, Schedule
from pricers.contracts.scenario import Scenario
from pricers.engines.claims import kept_by
from pricers.models.base.steps import steps_of
from pricers.result import Boundary, Result


def with_boundary(result: Result, scenario: Scenario, schedule: Schedule, spots: Mapping[float, list[float]]) -> Result:
    """`spots` are the two ends of the region at each time, with proportional dividends added back as in a claim.

    At the expiry the region is wherever the payoff is paid. None is reported where there is no one region: a barrier
    option may have one for each state, and a put is exercised both under a cash dividend and well above it.
    """
    if scenario.exercise != "european" or scenario.cash_dividends:
        return result
    if schedule.drops:
        kept = dict(zip((period.end for period in schedule.periods), kept_by(schedule).tolist(), strict=True))
        spots = {time: [kept[time] * end for end in ends] for time, ends in spots.items()}
    last, rights = schedule.periods[-1], [event for event in schedule.events() if isinstance(event, Exercise)]
    if result.price is None or not (rights or scenario.product == "bermudan"):  # whose one date may be the expiry
        return result
    low, high, _ = (rights or last.at_end)[-1].region
    dates = sorted({last.end: [low, high], **spots}.items(), reverse=True)
    levels, far = zip(*(sorted(ends, reverse=not (low > 0.0 and high == math.inf)) for _, ends in dates), strict=True)
    times, is_band = tuple(last.end - time for time, _ in dates), any(0.0 < level < math.inf for level in far)
    return replace(result, boundary=Boundary(times, levels, far if is_band else None))


def kink_span(scenario: Scenario) -> tuple[float, float]:
    """For planning: how far the carry moves the value's kinks, in log price, and how far apart they start.

    They start at the strike and, on each date, at rate / dividend of it.
    """
    if scenario.product != "bermudan":
        return 0.0, 0.0
    pairs = [(scenario.rate.values[0], scenario.dividend.values[0])]
    drift = abs(pairs[0][0] - pairs[0][1]) * scenario.expiry
    if not (scenario.rate.is_flat and scenario.dividend.is_flat):
        steps = steps_of(scenario)
        pairs = [*zip(steps.interest.tolist(), (steps.interest - steps.carry).tolist(), strict=True)][:-1]
        drift = float(np.ptp(np.cumsum([0.0, *steps.carry])))
    return drift, max([0.0, *(scenario.sign * math.log(r / q) for r, q in pairs if r * q > 0.0)])
