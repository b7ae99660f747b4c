"""Brownian motion with drift between absorbing levels, over one unit of time, by the method of images.

The walk starts at 0, with lower < 0 < upper; either level may be infinite. Every term is a Gaussian density
times a Mills ratio, because the textbook products of a power and a tail overflow at low vol.
"""

import math

from pricers.numerics.jit import kernel
from pricers.numerics.normal import mills_ratio, normal_cdf, normal_pdf

# A corridor narrower than this many deviations is survived with probability under 1e-20, whatever the drift.
HOPELESS_WIDTH = 0.32


@kernel
def image_pairs(width: float, deviation: float) -> int:
    """How many reflections each way matter in a corridor."""
    return 1 + int(4.7 * deviation / width) if math.isfinite(width) else 0


@kernel
def image_mass(image: float, start: float, end: float, mean: float, deviation: float) -> float:
    """The mass in [start, end] of the Gaussian that starts at `image`, with its Girsanov weight."""
    if not math.isfinite(image):
        return 0.0
    centre = image + mean
    mass = math.exp(image * mean / deviation**2) if start < centre <= end else 0.0
    for edge, sign in (start, 1.0), (end, -1.0):
        if math.isfinite(edge):
            weight = math.exp(-0.5 * image * (image - 2.0 * edge) / deviation**2)
            tail = normal_pdf((edge - mean) / deviation) * weight * mills_ratio(abs(edge - centre) / deviation)
            mass += sign * tail if edge >= centre else -sign * tail
    return mass


@kernel
def survival(lower: float, upper: float, start: float, end: float, mean: float, deviation: float) -> float:
    """The probability of touching neither level and ending in [start, end]."""
    start, end, width = max(start, lower), min(end, upper), upper - lower
    if start >= end or width < HOPELESS_WIDTH * deviation:
        return 0.0
    total = image_mass(0.0, start, end, mean, deviation)
    total -= image_mass(2.0 * lower, start, end, mean, deviation)
    total -= image_mass(2.0 * upper, start, end, mean, deviation)
    for pair in range(1, image_pairs(width, deviation) + 1):
        for level, shift in (lower, -2.0 * pair * width), (upper, 2.0 * pair * width):
            total += image_mass(shift, start, end, mean, deviation)
            total -= image_mass(2.0 * level + shift, start, end, mean, deviation)
    return total


@kernel
def first_passage(distance: float, level: float, drift: float, rate: float) -> float:
    """exp(drift level) E0[exp(-(rate + drift^2 / 2) t); t <= 1], t the driftless time to go `distance`.

    All in deviations. With distance = level, it is the discounted chance to reach that level.
    """
    squared = drift**2 + 2.0 * rate
    density = normal_pdf(level - drift) * math.exp(-0.5 * (distance - level) * (distance + level) - rate)
    if squared < 0.0:
        # A negative rate makes the usual root imaginary: expand in the moments of t instead.
        moment, weight = 2.0 * mills_ratio(distance), 1.0
        total = moment
        for power in range(1, 40 if density > 1e-25 else 0):
            moment = (2.0 * distance - distance**2 * moment) / (2 * power - 1)
            weight *= -0.5 * squared / power
            total += weight * moment
        return total * density * math.exp(0.5 * squared)
    root = math.sqrt(squared)
    if distance >= root:
        return density * (mills_ratio(distance - root) + mills_ratio(distance + root))
    excess = 2.0 * rate / (root + drift) if drift > 0.0 else root - drift  # root - drift, without cancelling
    direct = math.exp(-excess * level - root * (distance - level)) * normal_cdf(root - distance)
    return direct + density * mills_ratio(distance + root)


@kernel
def _exit_at(level: float, width: float, drift: float, rate: float) -> float:
    """The discounted chance to leave a corridor through the side at `level` > 0, in deviations."""
    if not math.isfinite(level):
        return 0.0
    if width < HOPELESS_WIDTH:  # sure to have left, so the time limit is moot
        squared = drift**2 + 2.0 * rate
        root = math.sqrt(abs(squared)) + 1e-150
        if squared < 0.0:
            return math.exp(drift * level) * math.sin(root * (width - level)) / math.sin(root * width)
        ratio = math.expm1(-2.0 * root * (width - level)) / math.expm1(-2.0 * root * width)
        return math.exp((drift - root) * level) * ratio
    total = first_passage(level, level, drift, rate)
    for pair in range(1, image_pairs(width, 1.0) + 1):
        total += first_passage(2.0 * pair * width + level, level, drift, rate)
        total -= first_passage(2.0 * pair * width - level, level, drift, rate)
    return total


@kernel
def hit_value(lower: float, upper: float, mean: float, deviation: float, interest: float) -> float:
    """E[exp(-interest t); t <= 1], where t is the time of the first touch."""
    if lower >= 0.0 or upper <= 0.0:
        return 1.0
    width, drift = (upper - lower) / deviation, mean / deviation
    above = _exit_at(upper / deviation, width, drift, interest)
    return above + _exit_at(-lower / deviation, width, -drift, interest)
