"""Backward induction over a Bermudan's dates, on evenly spaced states."""

import numpy as np

from pricers.american.rollback_put import as_put, certain_value, exercises_of
from pricers.contracts import Scenario
from pricers.numerics.layers import MAX_DATES, REACH, Scheme, spacing_for
from pricers.result import Result

FINENESS = 0.04


def price_by(scheme: Scheme, scenario: Scenario) -> Result:
    put = as_put(scenario)
    if (certain := certain_value(put)) is not None:
        return Result(certain)
    dates = exercises_of(put)
    # Exercise leaves a kink, not a jump, so a very short step needs no finer states than the others.
    spacing = spacing_for(np.maximum(dates.variances, 0.25 * dates.variances.mean()), FINENESS, scheme)
    halves = [0, *np.ceil(REACH * np.sqrt(np.cumsum(dates.variances)) / spacing).astype(int).tolist()]
    widest = halves[-1]
    spots = np.exp(spacing * np.arange(-widest, widest + 1))
    shares = dates.cash * np.exp(-dates.at_the_money)

    values = np.zeros(len(spots))
    for step in range(len(shares) - 1, -1, -1):
        earlier, half = halves[step : step + 2]
        values = np.maximum(values, dates.cash[step] - shares[step] * spots[widest - half : widest + half + 1])
        values = scheme.roll_back(values, float(half - earlier), 2 * earlier + 1, dates.variances[step] / spacing**2)
    return Result(float(values[0]))


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    return None
