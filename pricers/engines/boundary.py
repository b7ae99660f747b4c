"""Where an engine found exercise on each date, as the boundary that it reports. No price depends on this."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pricers.contracts.events import Exercise, Schedule
from pricers.contracts.scenario import Scenario
from pricers.result import Boundary, Result


def with_boundary(result: Result, scenario: Scenario, schedule: Schedule, spots: Mapping[float, list[float]]) -> Result:
    """`spots` are the two ends of the region at each time. At the expiry it is wherever the payoff is paid."""
    last, rights = schedule.periods[-1], [event for event in schedule.events() if isinstance(event, Exercise)]
    if result.price is None or not (rights or scenario.product == "bermudan"):  # whose one date may be the expiry
        return result
    low, high, _ = (rights or last.at_end)[-1].region
    dates = sorted({last.end: [low, high], **spots}.items(), reverse=True)
    levels, far = zip(*(sorted(ends, reverse=not (low > 0.0 and high == math.inf)) for _, ends in dates), strict=True)
    times, is_band = tuple(last.end - time for time, _ in dates), any(0.0 < level < math.inf for level in far)
    return replace(result, boundary=Boundary(times, levels, far if is_band else None))
