"""Lookbacks from the no-touch price, as a function of the barrier (Green, Abrahams and Fusai, 2007, section 5).

The extreme passes a level just when a barrier there is hit, so every lookback is an integral of that chance over the
levels beyond its strike or running extreme. The paths that are past a level on the first or the last date are Gaussian.
The rest cross it and return, and generate a sum of exponentials in the level, whose integral has a closed form. One
inversion then gives the price. Delta and gamma are the integrand and its slope at the level to beat.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.reflection import effective_strike, settled, size_of
from pricers.formulas.wiener_hopf.cauchy import cauchy_sums
from pricers.formulas.wiener_hopf.factorisation import Factor, roots_and_poles, sample, solution
from pricers.formulas.wiener_hopf.first_step import FirstStep, mean_decay
from pricers.formulas.wiener_hopf.half_line import NEGLIGIBLE, ONE_WAY_DRIFT, HalfLine, Tail
from pricers.formulas.wiener_hopf.z_transform import Samples, coefficient, terms_needed
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.steps import NO_VARIANCE
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.normal import normal_cdf, normal_pdf
from pricers.result import Result


class _Chase(NamedTuple):
    """The gap from the spot to the level that it has to beat, in step deviations, as a walk on a half line."""

    gap: HalfLine  # its one tail is the chance that the level is never beaten
    level: float  # zero, with a gap of minus infinity, if there is none
    spot: float
    carry: float  # over one step

    @property
    def rise(self) -> float:
        """Of the log spot, as the gap closes by one: positive for a maximum."""
        return -self.gap.unit

    @property
    def share_drift(self) -> float:
        return self.gap.drift - self.rise

    @property
    def later_dates(self) -> int:
        return self.gap.dates - 1

    @property
    def first_beaten(self) -> float:
        """The mean of the first fixing, over the paths on which it beats the level."""
        return self.spot * math.exp(self.carry) * normal_cdf(-self.gap.start - self.share_drift)

    @property
    def can_return(self) -> bool:
        low, high = sorted((self.gap.drift, self.share_drift))
        return self.later_dates > 0 and low < ONE_WAY_DRIFT and high > -ONE_WAY_DRIFT

    @property
    def sharpness(self) -> float:
        return max(self.gap.sharpness(self.gap.drift), self.gap.sharpness(self.share_drift))


def _chase_of(scenario: Scenario) -> _Chase:
    dates, tilt = scenario.monitoring, 1.0 if scenario.tracks_maximum else -1.0
    assert dates is not None
    length = scenario.window_end / dates
    deviation = max(scenario.vol.value * math.sqrt(length), 1e-100)
    carry = (scenario.rate.value - scenario.dividend.value) * length
    drift = -tilt * (carry / deviation - 0.5 * deviation)
    level = effective_strike(scenario)[0] if scenario.product == "lookback_fixed" else scenario.running_extreme
    start = tilt * math.log(level / scenario.spot) / deviation if level else -math.inf
    blur = 2e-16 * (1.0 + abs(carry) * dates) / deviation
    gap = HalfLine(start, dates, drift, 0.0, 0.0, [Tail(1.0, drift, 0.0)], 0.0, -tilt * deviation, blur, start <= 0.0)
    return _Chase(gap, level or 0.0, scenario.spot, carry)


def _beaten_last(chase: _Chase, drift: float) -> tuple[float, float]:
    """The chance that the level is beaten on the last date and not the first, and its error."""
    gap = chase.gap
    if not (chase.level and chase.later_dates):
        return 0.0, 0.0
    heights, steps = np.array([-gap.start - drift * gap.dates]), np.array([float(chase.later_dates)])
    # Rounding that the share and the cash have in common moves the price no more than it moves the spot.
    blur = 2e-16 * (abs(gap.start) + abs(drift) * gap.dates)
    chance = FirstStep(math.inf, gap.start + drift).ends_above(heights, steps, np.ones(1), blur)
    return chance.values[0], chance.errors[0]


def _first_and_last(chase: _Chase) -> tuple[float, float]:
    """The mean of the extreme less the level, if only the first and last dates were fixings, and its error."""
    gap, root, growth = chase.gap, math.sqrt(chase.later_dates), math.exp(chase.carry * chase.later_dates)
    further = normal_cdf(gap.drift * root) + growth * normal_cdf(-chase.share_drift * root)
    forward = chase.spot * math.exp(chase.carry) * growth
    (shares, shares_error), (cash, cash_error) = (_beaten_last(chase, it) for it in (chase.share_drift, gap.drift))
    value = chase.first_beaten * further + forward * shares - chase.level * (normal_cdf(-gap.start - gap.drift) + cash)
    # A steep drift leaves few digits in the distance from the first date's mean to the level.
    blurred = 4e-16 * abs(gap.drift) * normal_pdf(gap.start + gap.drift) * further
    return value, forward * shares_error + chase.level * (cash_error + blurred)


def _returns(chase: _Chase, roots: Complexes, poles: Complexes) -> tuple[Complexes, Floats]:
    """Generates what the dates between the first and the last add to the payoff."""
    factor = Factor(roots, poles, chase.gap.drift)
    # The chance of crossing a level x away, and ending short of it, is the sum of these times exp(-downward x).
    returning = factor.residues * cauchy_sums(factor.downward, factor.upward, factor.residues / factor.upward)
    entry = chase.first_beaten + chase.level * mean_decay(factor.downward, chase.gap.start + chase.gap.drift)
    rates = factor.downward - chase.rise
    terms = abs(chase.rise) * returning * entry / rates
    return terms.sum(axis=1), np.abs(terms * factor.downward / rates).sum(axis=1) + np.abs(terms).sum(axis=1)


def _returned(chase: _Chase) -> tuple[float, float]:
    # A maximum grows with the forward. That is taken out, or the integral over the levels would diverge.
    growth = max(chase.carry, 0.0) if chase.rise > 0.0 else 0.0
    first, scale = chase.spot * math.exp(chase.carry), math.exp(growth * chase.later_dates)
    if not chase.can_return:
        return 0.0, NEGLIGIBLE * first * scale

    def generating(log_qs: Complexes) -> Samples:
        return sample(roots_and_poles, partial(_returns, chase), log_qs - growth)

    # A bound on the term that aliases, which has five times the dates: the mean range of a continuous martingale.
    deviation = abs(chase.rise) * math.sqrt(5.0 * chase.later_dates)
    bound = first * (deviation + 0.5 * deviation**2 if chase.rise > 0.0 else min(deviation, 1.0))
    value, error = coefficient(generating, chase.later_dates, chase.sharpness, bound)
    return scale * value, scale * error


def _level_derivatives(chase: _Chase) -> Derivatives:
    """What the level, by staying put as the spot moves, adds to the derivatives of the mean extreme."""
    if not chase.level:
        return Derivatives()
    unbeaten = solution(chase.gap, greeks=True).chained(1.0 / chase.gap.unit)
    (chance, slope, _), (error, slope_error, _) = unbeaten.values, unbeaten.errors
    error += 2.0 * NEGLIGIBLE + chase.gap.blur_of(chase.gap.staying) * abs(slope * chase.rise)
    return -chase.level * Derivatives.of(chance, chance + slope, error, error + slope_error)


def price(scenario: Scenario, greeks: bool = False) -> Result:
    if known := settled(scenario):
        return known
    chase, cash = _chase_of(scenario), discount(scenario)
    tilt, is_fixed = math.copysign(1.0, chase.rise), scenario.product == "lookback_fixed"
    (free, free_error), (returned, error) = _first_and_last(chase), _returned(chase)
    beyond, other = cash * (free + tilt * returned), cash * scenario.strike if is_fixed else share_value(scenario)
    error = cash * (error + free_error) + 4e-15 * (size_of(scenario) + abs(beyond))
    found = Derivatives()
    if greeks:
        moving = cash * chase.level + beyond - (0.0 if is_fixed else other)
        found = tilt * (Derivatives.of(moving, moving, error, error) + cash * _level_derivatives(chase))
    return found.with_value(tilt * (cash * chase.level - other + beyond), error).result(scenario.spot, greeks)


def terms_of(scenario: Scenario) -> int:
    """How many the inversion takes."""
    if scenario.vol.value**2 * scenario.expiry <= NO_VARIANCE:
        return 0
    chase = _chase_of(scenario)
    return terms_needed(chase.later_dates, chase.sharpness) if chase.can_return else 0


def even_fixings(scenario: Scenario) -> str | None:
    if scenario.product == "lookback_floating" and scenario.window_end < scenario.expiry:
        return "needs a floating strike to be fixed up to the expiry"
    return None if replace(scenario, expiry=scenario.window_end).has_even_dates else "needs evenly spaced dates"
