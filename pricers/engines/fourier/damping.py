"""A short period for a claim whose walk has a heavy tail, by carrying its value over exp(damping x).

With no damping the period has to hold the whole tail: depth / G for falls that decay at the rate G. Yet the value
less its `Asymptote` is bounded by a multiple of exp(p x) for every power p in an interval, which is at least 1 wide
in any model with a forward. Damped by the middle of that interval, its copies one period away are negligible once
the period is 2 depth / width. All the bounds here are Chernoff's, and none is fitted.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricers.engines.fourier.payments import Asymptote, Claim, Term
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats

_STEEPEST = 64.0  # the largest power that is tried
_FRACTIONS = np.concatenate((np.arange(1, 16) / 16, 1.0 - 2.0 ** -np.arange(5.0, 12.0, 2.0)))  # of the way to a limit
_HIGHEST_PEAK = 30.0  # damping may magnify the payments, and so the rounding, this much


class Frame(NamedTuple):
    """The value is dropped outside (`low`, `high`). Over exp(`damping` x), its payments are at most `peak`."""

    low: float
    high: float
    period: float
    damping: float = 0.0
    peak: float = 1.0

    def damped(self, claim: Claim) -> Claim:
        """The same value, as a claim on the walk whose paths are weighted by exp(damping x)."""
        if not (damping := self.damping):
            return claim
        logs = np.cumsum(claim.steps.log_growths(damping))
        payments = [
            [Term(amount * math.exp(log - power * anchor), power - damping) for amount, power, anchor in terms]
            for terms, log in zip(claim.payments, logs.tolist(), strict=True)
        ]
        weights = None if claim.floor_weights is None else claim.floor_weights * np.exp(damping * claim.lower - logs)
        return Claim(claim.steps.tilted(damping), claim.lower, claim.upper, payments, claim.tilt + damping, weights)

    def log_growths(self, steps: Steps, power: float) -> Floats:
        """Those of the damped `steps`. Tilting them back would lose the digits of a tail that barely decays."""
        return steps.log_growths(power + self.damping) - steps.log_growths(self.damping)


def _payments(claim: Claim) -> list[list[Term]]:
    """With a stand-in for the values at the floor, which add up to about one."""
    floor = [] if claim.floor_weights is None else [Term(1.0 / len(claim.steps), -claim.tilt, float(claim.lower[0]))]
    return [[*terms, *floor] for terms in claim.payments]


def _log_bounds(claim: Claim, damping: float, powers: Floats, moments: Floats) -> Floats:
    """For each power p, the log of the most that any piece is over exp(p x), times E[exp(p X)] on its date.

    Infinite where a piece outgrows exp(p x). `moments` are the logs of those expectations, by date and power.
    """
    asymptote, rows = Asymptote(claim, claim.steps.log_growths, damping), []
    for date, terms in reversed([*enumerate(_payments(claim))]):
        ends = -math.inf, claim.lower[date], claim.upper[date], math.inf
        for interval, paid in zip(pairwise(ends), asymptote.step_back(date, terms), strict=True):
            rows += [(date, *interval, *term) for term in paid if term.amount]
    dates, starts, stops, amounts, exponents, anchors = np.array(rows).reshape(-1, 6).T[:, :, None]
    slopes = exponents - powers
    at_the_peak = slopes * np.where(slopes > 0.0, stops, np.where(slopes < 0.0, starts, 0.0))
    logs = np.log(np.abs(amounts)) - exponents * anchors + at_the_peak + moments[dates[:, 0].astype(int)]
    bounds: Floats = logs.max(axis=0, initial=0.0)
    return bounds


def _distances(logs: Floats, gaps: Floats) -> Floats:
    """How far it takes exp(logs - gaps distance) to fall to one. Infinite where it does not fall."""
    distances: Floats = np.divide(logs, gaps, out=np.full(gaps.shape, np.inf), where=gaps > 0.0)
    return distances


def damped_frame(claim: Claim, depth: float) -> Frame | None:
    """The shortest period that neglects at most exp(-`depth`) on each side on each date, if damping gives one."""
    poles = sorted({term.exponent for terms in _payments(claim) for term in terms})
    limits = np.clip(claim.steps.moment_range, -_STEEPEST, _STEEPEST)
    powers = np.unique([*np.outer(limits, _FRACTIONS).flat, *poles, -0.5, 0.0, 0.5])
    powers = powers[(limits[0] < powers) & (powers < limits[1])]
    with np.errstate(all="ignore"):
        moments = np.cumsum(claim.steps.log_moments(powers), axis=0)
    is_finite = (np.abs(moments) < 1e100).all(axis=0)
    powers, moments = powers[is_finite], moments[:, is_finite]
    most, least = moments.max(axis=0, initial=0.0), moments.min(axis=0, initial=0.0)

    floor, restarts = 0.0, np.zeros(len(powers))
    depth += math.log(2 * len(claim.steps))  # each date has up to two pieces
    if claim.floor_weights is not None:  # the walk can start again from the floor on any date
        floor = float(claim.lower[0])
        restarts, depth = np.maximum(powers * floor, 0.0) - least, depth + math.log(len(claim.steps))

    frames, gaps = [], powers[:, None] - powers  # a row's power less a column's
    for first, last in pairwise([-math.inf, *poles, math.inf]):  # between two poles, the asymptote is the same
        if not (is_between := (first < powers) & (powers < last) & (powers != 0.0)).any():
            continue
        bounds = _log_bounds(claim, float(powers[is_between][0]), powers, moments)
        # Under the damping a, a copy one period away adds exp(bound(p) - |a - p| period), for any p on its side.
        copies = depth + bounds + restarts
        periods = np.maximum(_distances(copies, gaps).min(axis=1), _distances(copies, -gaps).min(axis=1))
        # The value beyond x adds exp(bound(p) - |q - p| |x|) E[exp(q X)] / E[exp(p X)], for any q on that side of p.
        beyond = (most + restarts)[:, None] + depth + bounds - least
        low = min(floor, 0.0) - float(_distances(beyond, -gaps).min())
        high = max(floor, 0.0) + float(_distances(beyond, gaps).min())
        periods[~is_between | (bounds + restarts > math.log(_HIGHEST_PEAK))] = np.inf
        best = int(periods.argmin())
        if (period := max(float(periods[best]), high - low)) < math.inf:
            frames.append(Frame(low, high, period, float(powers[best]), math.exp(bounds[best] + restarts[best])))
    return min(frames, key=lambda frame: frame.period, default=None)
