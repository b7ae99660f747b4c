"""How a contract's life is cut into periods."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.curves import SAME_TIME
from pricers.numerics.arrays import Floats, Integers

if TYPE_CHECKING:
    from pricers.contracts.scenario import Scenario

_UNSCHEDULED = ("lookback_fixed", "lookback_floating", "asian")


def period_ends(scenario: "Scenario") -> tuple[Floats, int]:
    """The end of each period up to the expiry, and how many of them are over when the monitoring window closes.

    They are the monitoring dates or, when continuous, the window's two ends and the times between which no curve
    changes. A product that has a schedule also has one for every other time at which something happens.
    """
    if scenario.product == "european":
        ends = np.full(1, scenario.expiry)
    elif scenario.is_continuous:
        start, end = scenario.monitoring_start, scenario.window_end
        ends = np.array([*[start] * (start > 0.0), *_knots(scenario, start, end), end])
    else:
        ends = scenario.monitoring_times()
    closing = ends[-1]
    if closing < scenario.expiry:
        ends = np.append(ends, scenario.expiry)
    if scenario.product not in _UNSCHEDULED and len(others := _other_times(scenario)):
        others = others[np.diff(others, prepend=-np.inf) > SAME_TIME]
        ends = np.sort(np.append(ends, others[ends[periods_at(ends, others)] > others + SAME_TIME]))
    return ends, int(ends.searchsorted(closing, side="right"))


def periods_at(ends: Floats, times: Floats) -> Integers:
    """The period that ends at each time, or else holds it."""
    return np.minimum(ends.searchsorted(times - SAME_TIME), len(ends) - 1)


def are_watched(scenario: "Scenario", ends: Floats) -> NDArray[np.bool_]:
    """Whether each period ends on a monitoring date or, when continuous, lies in the window."""
    if scenario.is_continuous:
        return (ends <= scenario.window_end) & (ends > (scenario.monitoring_start or -1.0))
    dates = scenario.monitoring_times()
    return np.asarray(dates.take(dates.searchsorted(ends), mode="clip") == ends)


def knock_in_dates(scenario: "Scenario") -> Floats:
    """An autocallable's. There are none if it is watched continuously, or has no knock-in to come."""
    watched = scenario.lower_monitoring or 1
    if isinstance(watched, str) or scenario.lower is None or scenario.knocked:
        return np.empty(0)
    return np.array(watched) if isinstance(watched, tuple) else np.arange(1, watched + 1) / watched * scenario.expiry


def _other_times(scenario: "Scenario") -> Floats:
    """In order: dividends, a note's knock-in dates, and a curve's knots while anything is in force throughout.

    Under a local vol it matters when the drift and the vol act, so no period holds a change in either.
    """
    times = [time for time, amount in scenario.cash_dividends + scenario.proportional_dividends if amount]
    start, end = scenario.monitoring_start, scenario.window_end if scenario.is_continuous else 0.0
    if scenario.exercise == "american" or scenario.lower_monitoring == "continuous":
        start, end = 0.0, scenario.expiry
        times += _knots(scenario, start, end)
    if scenario.settlement_lag and scenario.product != "european":  # payments are discounted on a later rate
        times += [knot for knot in scenario.rate.after(scenario.settlement_lag).knots if start < knot < end]
    if (smile := scenario.smile) and smile.knots is not None:
        knots = smile.knots + scenario.rate.knots + scenario.dividend.knots
        times += [knot for knot in knots if SAME_TIME < knot < scenario.expiry]
    if scenario.product == "autocallable":
        return np.sort(np.append(knock_in_dates(scenario), times))
    return np.array(sorted(times))


def _knots(scenario: "Scenario", start: float, end: float) -> list[float]:
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    start = start and start + SAME_TIME
    return sorted({knot for curve in curves if curve for knot in curve.knots if start < knot < end - SAME_TIME})
