"""The market between a scenario's dates, as the moments of the log price's Gaussian steps."""

from dataclasses import dataclass

import numpy as np

from pricers.arrays import Floats
from pricers.contracts import Scenario
from pricers.market import SAME_TIME, StepCurve

NO_VARIANCE = 1e-36  # a total variance this small cannot move a price in double precision


@dataclass(frozen=True, slots=True)
class Steps:
    """Step i ends at `times[i]`, and the first starts today. The last ends at the expiry."""

    times: Floats
    interest: Floats  # integral of the rate over each step
    carry: Floats  # integral of rate - dividend
    variances: Floats
    monitored: int  # how many steps lie in the window: all of them, or all but the last

    @property
    def means(self) -> Floats:
        """Each step's mean under the pricing measure. With the share as numeraire, add `variances`."""
        return self.carry - 0.5 * self.variances

    @property
    def discounts(self) -> Floats:
        """From the end of each step to today."""
        return np.exp(-np.cumsum(self.interest))


def steps_of(scenario: Scenario) -> Steps:
    """Steps between the monitoring dates or, when continuous, between the knots of all the curves."""
    times = _knots_of(scenario) if scenario.is_continuous else scenario.monitoring_times()
    monitored = len(times)
    if times[-1] < scenario.expiry:
        times = np.append(times, scenario.expiry)
    if scenario.monitoring == len(times) and scenario.dates is None:
        lengths = np.full(monitored, scenario.expiry / monitored)  # exactly equal, unlike differences
    else:
        lengths = np.diff(times, prepend=0.0)
    interest = _integrals(scenario.rate, times, lengths)
    carry = interest - _integrals(scenario.dividend, times, lengths)
    return Steps(times, interest, carry, _integrals(scenario.vol.squared(), times, lengths), monitored)


def _knots_of(scenario: Scenario) -> Floats:
    end = scenario.window_end
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    knots = {knot for curve in curves if curve for knot in curve.knots if knot < end - SAME_TIME}
    return np.array([*sorted(knots), end])


def _integrals(curve: StepCurve, times: Floats, lengths: Floats) -> Floats:
    """Sum the parts of each step. Differences of a running total would lose a short step's digits."""
    if curve.is_flat:
        return curve.value * lengths
    knots = np.array(curve.knots)
    values = np.array(curve.values)
    integrals: Floats = values[np.searchsorted(knots, times)] * lengths
    for step in np.unique(np.searchsorted(times, knots[knots < times[-1]], side="right")):
        start = times[step - 1] if step else 0.0
        edges = np.clip(np.concatenate(([start], knots, [times[step]])), start, times[step])
        integrals[step] = values @ np.diff(edges)
    return integrals
