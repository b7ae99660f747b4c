"""Lookbacks under a Lévy model, as a claim that the Hilbert transform method rolls back.

With the share as numeraire, the log of maximum over spot is a walk reflected at zero, and a floating put is an
option on its end. A fixed call is the floating put whose running maximum is the strike and whose expiry is the
last date, plus a forward. So the spot enters only through the start of the walk. Minima are the mirror images.
"""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.fourier.grids import value_of
from pricers.engines.fourier.payments import Claim, option_claim
from pricers.formulas.european import discount, share_value
from pricers.formulas.reflection import effective_strike
from pricers.greeks.arrays_of_derivatives import Derivatives
from pricers.models.base.steps import Steps, steps_of


def lookback_slopes(scenario: Scenario, tolerance: float, insist: bool, orders: int) -> Derivatives:
    side = 1.0 if scenario.tracks_maximum else -1.0
    steps = steps_of(scenario).tilted()
    steps = steps.mirrored() if scenario.tracks_maximum else steps
    level, share = scenario.running_extreme, share_value(scenario)
    total = Derivatives.exponential(0.0, 0.0, orders)
    if scenario.product == "lookback_fixed":
        (level, locked), cash = effective_strike(scenario), discount(scenario)
        steps = steps[: scenario.monitoring]
        share = cash * scenario.spot * math.exp(steps_of(scenario).carry[: len(steps)].sum())
        total = Derivatives.exponential(side * share, 1.0, orders) + Derivatives.exponential(
            cash * (locked - side * level), 0.0, orders
        )
    elif level is None:  # the first date sets the extreme, so the price is in proportion to the spot
        if len(steps) == 1:
            return total
        claim, scale = _reflected_option(steps[1:], 0.0, scenario.tracks_maximum)
        option = share * scale * value_of(claim, tolerance / (share * scale), insist, 1)
        return Derivatives(option.values.repeat(orders), option.errors.repeat(orders))

    assert level is not None
    claim, scale = _reflected_option(steps, side * math.log(level / scenario.spot), scenario.tracks_maximum)
    option = share * scale * value_of(claim, tolerance / (share * scale), insist, orders)
    return total + (option.mirrored() if scenario.tracks_maximum else option).in_shares()


def _reflected_option(steps: Steps, start: float, is_maximum: bool) -> tuple[Claim, float]:
    """E[(exp(Z) - 1)+] for a maximum, or E[(1 - exp(-Z))+], as a claim and its scale. Z is the walk's end.

    A maximum's value is carried over exp(Z), so that it is bounded.
    """
    tilt, floors = float(is_maximum), np.full(len(steps), -start)
    growths = np.exp(start + np.cumsum(steps.log_growths())) if is_maximum else np.ones(len(steps))
    claim = option_claim(steps.tilted() if is_maximum else steps, floors, floors + np.inf, 1.0, -start, tilt)
    return replace(claim, floor_weights=1.0 / growths), float(growths[-1])
