"""How a scenario is moved for a Greek: what moves, on what scale, and the lines that a move must not cross.

Strikes, levels, past fixings and cash dividends stay as the spot moves. The rate moves all the way to settlement.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.dates import knock_in_dates
from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario

_LEVELLED = (*BARRIER_PRODUCTS, "autocallable")
_LONGEST = 100.0  # years; stands in for a perpetual's expiry
_LOW_RATE = 1e-3
_MOST_DATES = 1000  # that are searched for a kink
_FADED = 15.0  # layers, past which one has fallen by exp(-30)
_FINE, _PEAKED = 30.0, 1e-3  # a law has a peak if this much of it is this many times narrower than a move
_NO_DEVIATION = 0.01  # stands in where nothing is random, and the price is smooth between its kinks


class Axis(NamedTuple):
    name: str
    greeks: tuple[str, ...]  # the first derivative, and perhaps the second
    moved: Callable[[Scenario, float], Scenario]
    scale: Callable[[Scenario], float]  # about how far the price can be followed by a polynomial


def _shifted(curve: StepCurve, amount: float) -> StepCurve:
    return StepCurve(curve.knots, tuple(value + amount for value in curve.values))


def _with_more_vol(scenario: Scenario, amount: float) -> Scenario:
    """An average that is already random moves with the square of a first bit of vol, so its zeros add no vega.

    They stay, since a step with next to no vol is costly.
    """
    if scenario.smile:
        return replace(scenario, model=scenario.smile.with_more_vol(scenario.spot, amount))
    vol = scenario.vol
    if scenario.product == "asian" and 0.0 in vol.values and vol.integral(scenario.window_end) > 0.0:
        return replace(scenario, vol=StepCurve(vol.knots, tuple(value and value + amount for value in vol.values)))
    return replace(scenario, vol=_shifted(vol, amount))


def _horizon(scenario: Scenario) -> float:
    return min(scenario.expiry, _LONGEST)


def _deviation(scenario: Scenario, time: float) -> float:
    """Of the log price, but no more than 1, where the exponential's own bend takes over."""
    return min(math.sqrt(scenario.rough_variance(time)), 1.0)


def _whole_deviation(scenario: Scenario) -> float:
    return _deviation(scenario, _horizon(scenario)) or _NO_DEVIATION


def _spot_scale(scenario: Scenario) -> float:
    """Only the first step smooths the price as a function of today's spot."""
    start, layer = scenario.monitoring_start, math.inf
    first = start + (min(scenario.window_end, _LONGEST) - start) / (scenario.monitoring or 1)
    first = scenario.dates[0] if scenario.dates else start if start and scenario.is_continuous else first
    if scenario.product == "autocallable":
        first = min([first, *knock_in_dates(scenario)[:1].tolist()])
    if _is_watched_today(scenario, scenario.is_continuous):
        first, layer = min([first, *_knots(scenario)]), _layer(scenario)
    elif scenario.product == "american" or scenario.exercise == "american":  # it may be exercised for a dividend
        first = min([first, *_ex_dates(scenario)])
    smoothing = _deviation(scenario, first) or min(_whole_deviation(scenario), _clearance(scenario))
    return scenario.spot * min(smoothing, layer)


def _is_watched_today(scenario: Scenario, continuous: bool) -> bool:
    """Whether a barrier or an extreme acts on today's spot, if its dates are taken as `continuous`."""
    if scenario.product == "autocallable":
        return continuous or scenario.lower_monitoring == "continuous"
    return continuous and not scenario.monitoring_start and scenario.product in (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)


def _ex_dates(scenario: Scenario) -> list[float]:
    return [time for time, _ in scenario.cash_dividends + scenario.proportional_dividends]


def _knots(scenario: Scenario) -> list[float]:
    knots = [knot for curve in (scenario.vol, scenario.lower, scenario.upper) if curve for knot in curve.knots]
    return knots + _ex_dates(scenario)


def _levels(scenario: Scenario) -> list[StepCurve]:
    return [curve for curve in (scenario.lower, scenario.upper, scenario.coupon_barrier) if curve]


def _rise(scenario: Scenario, time: float) -> float:
    """The log of the forward over the spot, roughly where it has both kinds of dividend."""

    def carry(end: float) -> float:
        return scenario.rate.integral(end) - scenario.dividend.integral(end)

    left = 1.0 - sum(
        cash * math.exp(-carry(when)) / scenario.spot
        for when, cash in scenario.cash_dividends
        if when <= time + SAME_TIME
    )
    left *= math.prod(1.0 - part for when, part in scenario.proportional_dividends if when <= time + SAME_TIME)
    return carry(time) + math.log(max(left, 1e-300))


def _layer(scenario: Scenario) -> float:
    """Where the drift swamps the vol, a continuous barrier or extreme bends the price in a thin layer beside it.

    This is that layer's width in log price if the spot is in it, and otherwise infinite.
    """
    drift = abs(scenario.rate.values[0] - scenario.dividend.values[0])
    vol = scenario.smile.rough_vol(scenario.spot) if scenario.smile else scenario.vol.values[0]
    width = vol**2 / drift if drift else math.inf
    levels = [curve.values[0] for curve in (scenario.lower, scenario.upper) if curve]
    if scenario.product in LOOKBACK_PRODUCTS:
        levels = [scenario.running_extreme or 0.0, scenario.strike]
    return width if any(abs(level / scenario.spot - 1.0) < _FADED * width for level in levels) else math.inf


def _clearance(scenario: Scenario) -> float:
    """Until the vol begins the path is certain, and the price has a kink wherever that meets a level.

    This is the log distance to the nearest, but infinite on one, which no bump is small enough to miss.
    """
    levels = [level for curve in _levels(scenario) for level in curve.values]
    levels += [scenario.strike, scenario.running_extreme or 0.0]
    dates = scenario.monitoring_times()[:_MOST_DATES].tolist() or _knots(scenario)
    dates += [scenario.monitoring_start] * (scenario.monitoring_start > 0.0)
    rises = [_rise(scenario, time) for time in (*dates, _horizon(scenario)) if not _deviation(scenario, time)]
    logs = [math.log(level / scenario.spot) for level in levels if 0.0 < level < math.inf]
    return min((abs(log - rise) or math.inf for log in logs for rise in rises), default=math.inf)


def _vol_scale(scenario: Scenario) -> float:
    """The quietest step sets it. With no vol there, a little counts only once it outweighs that step's drift."""
    horizon, lowest = _horizon(scenario) or 1.0, min(scenario.vol.values)
    if scenario.smile:
        return min(scenario.smile.rough_vol(scenario.spot), 2.0 / math.sqrt(horizon))
    typical = math.sqrt(scenario.vol.squared().integral(horizon) / horizon)
    time = (*scenario.vol.knots, horizon)[scenario.vol.values.index(lowest)]
    drift = scenario.rate.until(time).values[-1] - scenario.dividend.until(time).values[-1]
    drift -= scenario.jumps.log_growth if scenario.jumps else 0.0
    quietest = lowest or abs(drift) * math.sqrt(horizon / (scenario.monitoring or 1)) or math.inf
    return min(typical or _whole_deviation(scenario) / math.sqrt(horizon), quietest, 2.0 / math.sqrt(horizon))


def _rate_clearance(scenario: Scenario, scale: float) -> float:
    """With little diffusion, many paths stay by the drift, and the price jumps as a rate takes that over a barrier.

    This is the change of rate to the nearest such crossing, but infinite on one.
    """
    nearest, model = math.inf, scenario.jumps
    if model is None or scenario.product not in _LEVELLED or not scenario.expiry:
        return nearest
    times = scenario.monitoring_times()[:_MOST_DATES]
    rises = np.array([_rise(scenario, time) for time in times.tolist()])
    variances = np.array([*map(scenario.vol.squared().integral, times.tolist())])
    frequencies = _FINE / (scale * times)
    decays = model.log_moment((1j * frequencies).astype(np.complex128)).real
    peaks = np.exp(times * decays - 0.5 * variances * frequencies**2)
    path = math.log(scenario.spot) + rises - 0.5 * variances - model.log_growth * times
    for curve in _levels(scenario):
        with np.errstate(divide="ignore"):  # a step at zero has no barrier
            changes = np.abs(np.log(curve.at(times)) - path) / times
        nearest = float(changes.min(initial=nearest, where=(peaks > _PEAKED) & (changes > 0.0)))
    return nearest


def _rate_scale(scenario: Scenario) -> float:
    deviation = _whole_deviation(scenario)
    scale = min(deviation / (_horizon(scenario) or 1.0), 1.0 / max(scenario.settlement_lag, 1.0))
    if not scenario.has_early_exercise:
        return min(scale, _rate_clearance(scenario, scale))
    # The boundary moves with the log of the rate. From a zero rate, it starts to as that passes the dividend.
    yields = scenario.rate.values + (scenario.dividend.values if 0.0 in scenario.rate.values else ())
    lowest = min((max(abs(each), _LOW_RATE) for each in yields if each), default=math.inf)
    return min(scale, lowest * max(2.0 * deviation, 0.5))


AXES = (
    Axis("spot", ("delta", "gamma"), lambda s, by: replace(s, spot=s.spot + by), _spot_scale),
    Axis("vol", ("vega",), _with_more_vol, _vol_scale),
    Axis("rate", ("rho",), lambda s, by: replace(s, rate=_shifted(s.rate, by)), _rate_scale),
)


def swing(scenario: Scenario) -> float:
    """About how much the price changes over an axis's scale."""
    option = 0.0 if scenario.product == "touch" else scenario.spot * _whole_deviation(scenario)
    option = option if scenario.payoff == "vanilla" and scenario.product != "autocallable" else scenario.notional
    return option + scenario.rebate or 1.0


def region(scenario: Scenario, continuous: bool) -> Hashable:
    """Equal for scenarios with no line between them that the contract and market alone show.

    At a tie, a barrier has been hit, a running extreme stays in force, and a zero rate is no reason to exercise.
    """
    sides = [min(scenario.vol.values) >= 0.0]
    if scenario.has_early_exercise:  # it comes or goes as a rate turns negative
        sides += [scenario.sign * rate >= 0.0 for rate in scenario.rate.values]
    if not _is_watched_today(scenario, continuous):
        return tuple(sides)
    if scenario.product in _LEVELLED and (not scenario.knocked or scenario.lower_knock):
        upper = None if scenario.product == "autocallable" else scenario.upper  # a call level has dates
        sides.append(scenario.lower is not None and scenario.spot <= scenario.lower.values[0])
        sides.append(upper is not None and scenario.spot >= upper.values[0])
    elif scenario.product in LOOKBACK_PRODUCTS:
        outward = 1.0 if scenario.tracks_maximum else -1.0
        levels = [level for level in (scenario.running_extreme, scenario.strike) if level]
        sides.append(all(outward * (scenario.spot - level) > 0.0 for level in levels))
    return tuple(sides)


def is_exercised(scenario: Scenario, price: float) -> bool:
    """Whether this price puts an American's spot past its exercise boundary."""
    if "american" not in (scenario.product, scenario.exercise):
        return False
    lag = scenario.settlement_lag
    payoff = scenario.sign * (scenario.spot - scenario.strike) * math.exp(-scenario.rate.integral(lag))
    rounding = (2e-15 if lag else 4e-16) * (scenario.spot + payoff)
    # A barrier option that cannot be exercised yet, or any more, may be worth less than its payoff.
    least = -math.inf if scenario.product == "american" else payoff - rounding
    return payoff > 0.0 and least <= price <= payoff + rounding
