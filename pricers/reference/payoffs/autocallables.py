"""Autocallable notes. `payout` is the face, `upper` the call level and `lower` the knock-in."""

from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.paths import CashFlow, Paths


def autocallable(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """Coupons on the dates until it is called, and then the face. A note that is never called may repay less."""
    dates = paths.steps.times[paths.steps.fixings].tolist()
    earns = paths.at_or_above(scenario.coupon_barrier) if scenario.coupon_barrier else np.ones(len(dates), bool)
    calls = paths.at_or_above(scenario.upper) if scenario.upper else np.zeros(len(dates), bool)
    # These stay numbers for as long as every path has the same, so a payment that is certain is known to be.
    running, missed, flows = np.float64(1.0), np.float64(scenario.coupons_missed), []
    for date, earned, called in zip(dates, earns, calls, strict=True):
        flows.append(CashFlow(running * (earned * scenario.coupon * (1.0 + missed) + called * scenario.payout), date))
        missed = (missed + 1.0) * ~earned if scenario.memory else missed
        running = running * ~called
    return [*flows, CashFlow(running * scenario.payout * _part_repaid(scenario, paths), scenario.expiry)]


def _part_repaid(scenario: Scenario, paths: Paths) -> Floats | float:
    if not (scenario.knocked or scenario.lower):
        return 1.0
    knocked_in = 1.0 if scenario.knocked else 1.0 - paths.survival(replace(scenario, upper=None))
    return 1.0 - knocked_in * np.maximum(1.0 - paths.final / scenario.strike, 0.0)
