"""How a contract's life is cut into periods."""

from typing import TYPE_CHECKING

import numpy as np

from pricers.contracts.curves import SAME_TIME
from pricers.numerics.arrays import Floats

if TYPE_CHECKING:
    from pricers.contracts.scenario import Scenario


def period_ends(scenario: "Scenario") -> tuple[Floats, int]:
    """The end of each period up to the expiry, and how many of them lie in the monitoring window.

    They are the monitoring dates or, when continuous, the times between which no curve changes.
    """
    if scenario.product == "european":
        return np.full(1, scenario.expiry), 1
    ends = _knots_of(scenario) if scenario.is_continuous else scenario.monitoring_times()
    return np.append(ends, scenario.expiry) if ends[-1] < scenario.expiry else ends, len(ends)


def _knots_of(scenario: "Scenario") -> Floats:
    end = scenario.window_end
    curves = scenario.rate, scenario.dividend, scenario.vol, scenario.lower, scenario.upper
    knots = {knot for curve in curves if curve for knot in curve.knots if knot < end - SAME_TIME}
    return np.array([*sorted(knots), end])
