"""The continuity corrections of Broadie, Glasserman and Kou, for barriers (1997) and lookbacks (1999).

The price is the continuous one, with each barrier moved away from the spot, or the extreme pulled back, by
exp(beta deviation). With curves or uneven dates, each step is shifted by its own deviation. The error is o(m^-1/2),
and large within a step deviation or two of a barrier. The cost is that of the continuous price.
For an autocallable, the knock-in level alone moves.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricers.approximations import continuous
from pricers.approximations.continuous import as_continuous
from pricers.approximations.stand_ins import stand_in_prices
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.engines.quadrature.lookback import ReflectedWalk
from pricers.formulas import lookback as closed_form
from pricers.formulas.european import discount, share_value
from pricers.formulas.reflection import effective_strike, excess_of, extreme_so_far, settled
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.method import Method
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped_approximation
from pricers.result import Result, without_estimates
from pricers.settlement import discounted, without_lag

BETA = 0.5825971579390107  # -zeta(1/2) / sqrt(2 pi)
MAX_SHIFTS = 2_000  # each distinct shift is one step of a continuous quadrature


def shifts_of(scenario: Scenario) -> StepCurve:
    """Beta times the deviation of each step between dates, up to the last date."""
    assert scenario.monitoring is not None
    length = scenario.window_end - scenario.monitoring_start
    if scenario.dates is None and scenario.vol.is_flat:
        return StepCurve.constant(BETA * scenario.vol.value * math.sqrt(length / scenario.monitoring))
    # These terms would cut the steps at times that are not dates.
    steps = steps_of(replace(without_lag(scenario), cash_dividends=(), proportional_dividends=(), exercise="european"))
    variances = steps.variances[: steps.monitored].copy()
    variances[0] = max(variances[0] - scenario.vol.squared().integral(scenario.monitoring_start), 0.0)
    shifts = BETA * np.sqrt(variances)
    # Steps that differ only by rounding are merged.
    starts = np.flatnonzero(np.abs(np.diff(shifts, prepend=-1.0)) > 1e-9 * shifts)
    return StepCurve(tuple(steps.times[starts[1:] - 1].tolist()), tuple(shifts[starts].tolist()))


def shifted_barriers(twin: Scenario, shifts: StepCurve) -> Scenario:
    """A continuous contract with its barriers moved outward by `shifts`, in log price."""

    def moved(barrier: StepCurve | None, outward: float) -> StepCurve | None:
        if barrier is None:
            return None
        knots = {*barrier.until(twin.window_end).knots, *shifts.until(twin.window_end).knots}
        ends = np.array([*sorted(knots), twin.window_end])
        return _curve(ends, barrier.at(ends) * np.exp(outward * shifts.at(ends)))

    return replace(twin, lower=moved(twin.lower, -1.0), upper=moved(twin.upper, 1.0))


def _curve(ends: Floats, levels: Floats) -> StepCurve | None:
    curve = StepCurve.from_steps(ends.tolist(), levels.tolist())
    return None if curve.values in ((0.0,), (np.inf,)) else curve


def _twin(scenario: Scenario) -> Scenario:
    """The continuous contract whose barrier, between two dates, is the later date's."""
    twin = as_continuous(scenario)
    if scenario.has_flat_barriers:
        return twin
    dates = scenario.monitoring_times()
    lower, upper = (curve and _curve(dates, curve.at(dates)) for curve in (scenario.lower, scenario.upper))
    return replace(twin, lower=lower, upper=upper)


def _knock_in(note: Scenario) -> Scenario:
    """An autocallable's knock-in level and its dates, as a barrier's."""
    watched = note.lower_monitoring
    assert isinstance(watched, int | tuple)
    count, dates = (watched, None) if isinstance(watched, int) else (len(watched), watched)
    return replace(note, product="barrier", upper=None, monitoring=count, dates=dates, lower_monitoring=None)


def _corrected(scenario: Scenario) -> Scenario:
    if scenario.product == "autocallable":
        return as_continuous(replace(scenario, lower=_corrected(_knock_in(scenario)).lower))
    return shifted_barriers(_twin(scenario), shifts_of(scenario))


def _one_shift(scenario: Scenario, twin: Scenario, shift: float, greeks: bool) -> Result:
    """The continuous formula from a spot that is pulled back. A floating strike keeps the true final share."""
    pulled = replace(twin, spot=twin.spot * math.exp(-shift if twin.tracks_maximum else shift))
    formula, restored = closed_form.price(pulled), 0.0
    if formula.price is None:
        return formula
    if scenario.product == "lookback_floating":
        restored = scenario.sign * (share_value(scenario) - share_value(pulled))
    result = clamped_approximation(formula.price + restored, scenario.notional)
    if not greeks or not result.price:
        return with_derivatives(result, scenario.spot, Derivatives() if greeks else None)
    derivatives = closed_form.derivatives_of(pulled, formula) + Derivatives.of(restored, restored)
    return with_derivatives(result, scenario.spot, derivatives)


def _stepped_shift(scenario: Scenario, twin: Scenario, curve: StepCurve, greeks: bool) -> Result:
    """Continuous quadrature of the pulled-back path, which jumps wherever the shift changes."""
    # Steps must end where the shift changes. They end at a barrier's knots, so pass it as one: lookbacks ignore it.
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
    return without_estimates(ReflectedWalk(twin, excess, jumps).price(None, greeks, not level_stays))


def shifted_lookback(scenario: Scenario, shifts: StepCurve, greeks: bool = False) -> Result:
    """The continuous price of the path pulled back by `shifts`, in log price."""
    if scenario.settlement_lag:
        return discounted(scenario, shifted_lookback(without_lag(scenario), shifts, greeks))
    twin = as_continuous(scenario)
    if known := settled(twin):
        return Result(known.price)
    if shifts.is_flat and not closed_form.METHOD.refusal(twin):
        return _one_shift(scenario, twin, shifts.value, greeks)
    return _stepped_shift(scenario, twin, shifts, greeks)


def _price_many(scenarios: Sequence[Scenario], greeks: bool = False) -> list[Result]:
    barriers = [each for each in scenarios if each.product not in LOOKBACK_PRODUCTS]
    priced = iter(stand_in_prices([_corrected(each) for each in barriers], greeks))
    return [
        shifted_lookback(each, shifts_of(each), greeks) if each.product in LOOKBACK_PRODUCTS else next(priced)
        for each in scenarios
    ]


def why_not(scenario: Scenario) -> str | None:
    if reason := continuous.why_not(scenario):
        return reason
    has_dividends = scenario.cash_dividends or scenario.proportional_dividends
    if scenario.product in LOOKBACK_PRODUCTS and (has_dividends or scenario.monitoring_start):
        return "corrects no lookback that has discrete dividends or a later start"
    watched = _knock_in(scenario) if scenario.product == "autocallable" else scenario
    if len(watched.dates or ()) > MAX_SHIFTS and len(shifts_of(watched).values) > MAX_SHIFTS:
        return f"costs too much past {MAX_SHIFTS:,} steps of different length"
    return None


METHOD = Method(
    name="bgk",
    kind="approximation",
    products=continuous.PRODUCTS,
    terms=continuous.TERMS,
    price_many=_price_many,
    why_not=why_not,
    cost=continuous.cost,
    summary="Broadie-Glasserman-Kou: the continuous price with a shifted barrier or extreme",
)
