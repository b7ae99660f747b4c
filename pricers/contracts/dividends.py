"""A scenario's dividends, as a schedule's drops."""

import numpy as np

from pricers.contracts.curves import SAME_TIME
from pricers.contracts.dates import periods_at
from pricers.contracts.events import Drop
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats


def drops_of(scenario: Scenario, ends: Floats) -> dict[int, Drop]:
    """The dividends, by the period that they end."""
    drops: dict[int, Drop] = {}
    dividends = [(time, amount, 0.0) for time, amount in scenario.cash_dividends]
    for time, cash, proportion in dividends + [(time, 0.0, part) for time, part in scenario.proportional_dividends]:
        if time <= scenario.expiry + SAME_TIME and (cash or proportion):
            period = int(periods_at(ends, np.array([time]))[0])
            other = drops.get(period, Drop())
            drops[period] = Drop(other.cash + cash, other.proportion + proportion * (1.0 - other.proportion))
    return drops
