"""The probability that a Gaussian walk is inside a given interval on each of up to four dates.

Given the second and third positions the others are independent, so three dates need one integral and four
need two (Guillaume, equations 29 and 30). His single 16-point rule fails when correlations are near one; here
Gauss-Legendre panels narrow wherever a factor of the integrand changes fast.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.numerics.normal import normal_cdf, normal_pdf

EXACT_DATES = 4
_REACH = 8.5  # deviations, past which a normal tail is under 1e-17
_PANEL = 3.0  # deviations
# Nodes and weights on [0, 1].
_RULES = [np.array((0.5 * (x + 1.0), 0.5 * w)) for x, w in map(np.polynomial.legendre.leggauss, (14, 11))]


class Box(NamedTuple):
    """Open intervals for a driftless walk from zero. Every step has some variance."""

    lower: Floats
    upper: Floats
    variances: Floats  # of the steps


def box_of(lower: Floats, upper: Floats, means: Floats, variances: Floats) -> Box | None:
    """Take out the drift, and the dates that add nothing. None if the walk cannot be inside."""
    path = np.cumsum(means)
    rows: list[list[float]] = []
    waiting = 0.0
    for low, high, variance in zip((lower - path).tolist(), (upper - path).tolist(), variances, strict=True):
        waiting += variance
        if low == -math.inf and high == math.inf:
            continue
        if waiting > 0.0:
            rows.append([low, high, waiting])
            waiting = 0.0
        elif rows:
            rows[-1][:2] = max(rows[-1][0], low), min(rows[-1][1], high)
        elif not low < 0.0 < high:
            return None
    if any(low >= high for low, high, _ in rows):
        return None
    # Fewer dates make a faster and better integral. The last stays, since a payoff may depend on it.
    kept, total, waiting = [], 0.0, 0.0
    for date, (low, high, variance) in enumerate(rows, 1):
        total, waiting = total + variance, waiting + variance
        if date == len(rows) or min(-low, high) < _REACH * math.sqrt(total):
            kept.append((low, high, waiting))
            waiting = 0.0
    return Box(*np.array(kept).reshape(-1, 3).T.copy())


@kernel
def _between(lower: float, upper: float, centre: float, deviation: float) -> float:
    return normal_cdf((upper - centre) / deviation) - normal_cdf((lower - centre) / deviation)


@kernel
def _panel_end(left: float, end: float, lower: float, upper: float, width: float) -> float:
    """Cut a panel short where it meets a factor that changes over `width` about `lower` and about `upper`."""
    width = max(width, 1e-14)  # any less and the panels would not advance
    for centre in (lower, upper):
        if left < centre + _REACH * width:
            end = min(end, max(left + _PANEL * width, centre - _REACH * width))
    return end


@kernel
def _two_dates(lower: float, upper: float, next_lower: float, next_upper: float, step: float, rule: Floats) -> float:
    """P(Z is inside, and Z + step Z' is inside the next interval), for standard normals Z and Z'."""
    left, top, total = max(lower, -_REACH), min(upper, _REACH), 0.0
    while left < top:
        end = _panel_end(left, min(left + _PANEL, top), next_lower, next_upper, step)
        for node in range(rule.shape[1]):
            z = left + (end - left) * rule[0, node]
            total += (end - left) * rule[1, node] * normal_pdf(z) * _between(next_lower, next_upper, z, step)
        left = end
    return total


@kernel
def _through_the_second_date(lower: Floats, upper: Floats, steps: Floats, rule: Floats) -> float:
    """Three or four dates, in units of the second position's deviation. `steps` are deviations."""
    pull, bridge = steps[0] ** 2, steps[0] * steps[1]  # the first position, given the second
    left, top, total = max(lower[1], -_REACH), min(upper[1], _REACH), 0.0
    while left < top:
        end = _panel_end(left, min(left + _PANEL, top), lower[0] / pull, upper[0] / pull, bridge / pull)
        end = _panel_end(left, end, lower[2], upper[2], steps[2])
        if len(steps) == 4:
            end = _panel_end(left, end, lower[3], upper[3], math.hypot(steps[2], steps[3]))
        for node in range(rule.shape[1]):
            x = left + (end - left) * rule[0, node]
            if len(steps) == 3:
                later = _between(lower[2], upper[2], x, steps[2])
            else:
                unit = steps[2]
                low, high = (lower[2] - x) / unit, (upper[2] - x) / unit
                later = _two_dates(low, high, (lower[3] - x) / unit, (upper[3] - x) / unit, steps[3] / unit, rule)
            earlier = _between(lower[0], upper[0], pull * x, bridge)
            total += (end - left) * rule[1, node] * normal_pdf(x) * earlier * later
        left = end
    return total


def exact_probability(box: Box | None) -> tuple[float, float]:
    """The probability and its error, from two rules."""
    if box is None or not len(box.variances):
        return float(box is not None), 0.0
    dates = len(box.variances)
    unit = math.sqrt(box.variances[: 1 if dates <= 2 else 2].sum())
    lower, upper, steps = box.lower / unit, box.upper / unit, np.sqrt(box.variances) / unit
    if dates == 1:
        fine = coarse = _between(lower[0], upper[0], 0.0, 1.0)
    elif dates == 2:
        fine, coarse = (_two_dates(lower[0], upper[0], lower[1], upper[1], steps[1], rule) for rule in _RULES)
    else:
        fine, coarse = (_through_the_second_date(lower, upper, steps, rule) for rule in _RULES)
    return fine, abs(fine - coarse) + 4e-15
