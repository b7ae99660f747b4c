"""The continuity correction for lookbacks of Broadie, Glasserman and Kou (1999).

The discrete extreme is taken to be the continuous one, pulled back by exp(beta deviation). With curves or
uneven dates, the path is pulled back during each step by that step's own deviation. The error is o(m^-1/2).
"""

import math
from dataclasses import replace

import numpy as np

from pricers.approximations.continuity import as_continuous, cost, shifts_of, why_not_shifted
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.engines.quadrature import lookback as quadrature
from pricers.engines.quadrature.reflected_tail import Tail
from pricers.formulas import lookback as closed_form
from pricers.formulas.european import discount, share_value
from pricers.formulas.flat import why_not_flat_and_continuous
from pricers.formulas.level_slopes import linear_slopes
from pricers.formulas.reflection import effective_strike, excess_of, extreme_so_far, settled
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.method import Method
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped_approximation
from pricers.result import Result, without_estimates


def _one_shift(scenario: Scenario, twin: Scenario, shift: float, greeks: bool) -> Result:
    """The continuous formula from a spot that is pulled back. A floating strike keeps the true final share."""
    pulled = replace(twin, spot=twin.spot * math.exp(-shift if twin.tracks_maximum else shift))
    formula, restored = closed_form.price(pulled), 0.0
    if formula.price is None:
        return formula
    if scenario.product == "lookback_floating":
        restored = scenario.sign * (share_value(scenario) - share_value(pulled))
    result = clamped_approximation(formula.price + restored, scenario.notional)
    if not greeks:
        return result
    slopes = (
        closed_form.slopes(pulled, formula) + Derivatives.slopes(restored, restored) if result.price else Derivatives()
    )
    return with_derivatives(result, scenario.spot, slopes)


def _stepped_shift(scenario: Scenario, twin: Scenario, curve: StepCurve, greeks: bool) -> Result:
    """Continuous quadrature of the pulled-back path, which jumps wherever the shift changes."""
    # A barrier's knots are step ends too, so the shift rides in that unused field.
    twin = replace(twin, lower=curve)
    steps, excess = steps_of(twin), excess_of(twin)
    shifts: Floats = curve.at(steps.times[: steps.monitored])
    level_stays = True
    if scenario.product == "lookback_fixed":
        level, locked = effective_strike(scenario)
        strike = excess.tilt * math.log(level / scenario.spot)
        excess = replace(excess, strike=strike, constant=discount(scenario) * locked)
        jumps = np.concatenate(([0.0], np.diff(shifts[::-1]), [-shifts[0]]))
    else:
        so_far = extreme_so_far(scenario)
        start = 0.0 if so_far is None else excess.tilt * math.log(so_far / scenario.spot) + shifts[0]
        excess, level_stays = replace(excess, start=max(start, 0.0)), so_far is not None and start >= 0.0
        jumps = np.concatenate(([0.0], np.diff(shifts), [-shifts[-1]]))
    tails: dict[int, Tail] = {}
    result = without_estimates(quadrature.price_excess(twin, excess, jumps, tails, None))
    if not greeks or result.price is None:
        return result
    if not level_stays:
        return with_derivatives(result, scenario.spot, linear_slopes(result, 0.0))
    return with_derivatives(
        result, scenario.spot, quadrature.excess_derivatives(twin, excess, jumps, tails, None, result)
    )


def _shifted(scenario: Scenario, shifts: StepCurve, greeks: bool) -> Result:
    twin = as_continuous(scenario)
    if known := settled(twin):
        return Result(known.price)
    if shifts.is_flat and not why_not_flat_and_continuous(twin):
        return _one_shift(scenario, twin, shifts.value, greeks)
    return _stepped_shift(scenario, twin, shifts, greeks)


def shifted_price(scenario: Scenario, shifts: StepCurve) -> Result:
    """The continuous price of the path pulled back by `shifts`, in log price."""
    return _shifted(scenario, shifts, greeks=False)


def _price(scenario: Scenario, greeks: bool = False) -> Result:
    return _shifted(scenario, shifts_of(scenario), greeks)


METHOD = Method(
    name="bgk",
    kind="approximation",
    products=LOOKBACK_PRODUCTS,
    price=_price,
    why_not=why_not_shifted,
    cost=cost,
    summary="Broadie-Glasserman-Kou: the continuous price with a shifted extreme",
)
