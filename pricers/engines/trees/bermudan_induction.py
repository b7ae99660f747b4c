"""Backward induction over a Bermudan's dates, on evenly spaced states."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.rollback_put import Exercises, as_put, certain_value, exercises_of
from pricers.engines.trees.layers import MAX_DATES, REACH, Scheme, spacing_for
from pricers.greeks.from_grid import fitted, in_spot
from pricers.greeks.settling import greeks_of
from pricers.numerics.arrays import Floats
from pricers.result import Result

FINENESS = 0.04
STATES_A_DEVIATION = 4.0


def _roll_back(scheme: Scheme, dates: Exercises, spacing: float, margin: int) -> Floats:
    """Today's values on the spot's state, and on `margin` more to either side."""
    reaches = np.ceil(REACH * np.sqrt(np.cumsum(dates.variances)) / spacing).astype(int)
    halves = [margin, *(reaches + margin).tolist()]
    widest = halves[-1]
    spots = np.exp(spacing * np.arange(-widest, widest + 1))
    shares = dates.cash * np.exp(-dates.at_the_money)

    values = np.zeros(len(spots))
    for step in range(len(shares) - 1, -1, -1):
        earlier, half = halves[step : step + 2]
        values = np.maximum(values, dates.cash[step] - shares[step] * spots[widest - half : widest + half + 1])
        values = scheme.roll_back(values, float(half - earlier), 2 * earlier + 1, dates.variances[step] / spacing**2)
    return values


def price_by(scheme: Scheme, scenario: Scenario, greeks: bool) -> Result:
    put = as_put(scenario)
    if (certain := certain_value(put)) is not None:
        return Result(certain)
    dates = exercises_of(put)
    # Exercise leaves a kink, not a jump, so a very short step needs no finer states than the others.
    spacing = spacing_for(np.maximum(dates.variances, 0.25 * dates.variances.mean()), FINENESS, scheme)
    found = None
    if greeks:
        # Gamma does need them, to see how the first step rounds off the first date's kink.
        fine = max(min(spacing, math.sqrt(dates.variances[0]) / STATES_A_DEVIATION), scheme.finest(dates.variances))
        if fine * fine <= dates.variances[0]:
            fit = fitted(np.linspace(-fine, fine, 3), _roll_back(scheme, dates, fine, 1) / put.strike)
            found = greeks_of(in_spot(scenario, fit))
    return Result(float(_roll_back(scheme, dates, spacing, 0)[0]), greeks=found)


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    return None
