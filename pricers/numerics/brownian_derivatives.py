"""The derivatives of `survival` and `hit_value` in the walk's starting point, image by image.

Each error is the rounding of the terms that were added up, so it vanishes with them.
"""

import cmath
import math

import numpy as np
from scipy.special import erfcx

from pricers.greeks.derivatives import Derivatives
from pricers.numerics.brownian import HOPELESS_WIDTH, first_passage, image_mass, image_pairs
from pricers.numerics.jit import kernel
from pricers.numerics.normal import normal_pdf

Terms = tuple[float, float, float, float]  # two derivatives, and the size of the terms in each


def _rounding(mean: float, deviation: float) -> float:
    """Relative to the terms. A low vol magnifies the last digit of the levels and of the drift."""
    return 1e-14 + 8e-16 * (1.0 + abs(mean)) / deviation


@kernel
def _image_derivatives(image: float, reflected: bool, start: float, end: float, mean: float, deviation: float) -> Terms:
    """A reflected image moves against the start, and its Girsanov weight changes as it does."""
    if not math.isfinite(image):
        return 0.0, 0.0, 0.0, 0.0
    growth, direction = (-2.0 * mean / deviation**2, 1.0) if reflected else (0.0, -1.0)
    first = growth * image_mass(image, start, end, mean, deviation)
    second = growth * first
    first_size, second_size = abs(first), abs(second)
    for edge, sign in (start, -1.0), (end, 1.0):
        if math.isfinite(edge):
            weight = math.exp(-0.5 * image * (image - 2.0 * edge) / deviation**2)
            density = normal_pdf((edge - mean) / deviation) * weight / deviation
            z = (edge - image - mean) / deviation
            first += sign * direction * density
            second += sign * density * (2.0 * direction * growth - z / deviation)
            first_size += density
            second_size += density * (2.0 * abs(growth) + (1.0 + abs(z)) / deviation)
    return first, second, first_size, second_size


def survival_derivatives(
    lower: float, upper: float, start: float, end: float, mean: float, deviation: float
) -> Derivatives:
    start, end, width = max(start, lower), min(end, upper), upper - lower
    if start >= end or width < HOPELESS_WIDTH * deviation:
        return Derivatives()
    shifts = [2.0 * pair * width for pair in range(1, image_pairs(width, deviation) + 1)]
    direct = [0.0, *shifts, *(-shift for shift in shifts)]
    mirrored = [image for shift in (0.0, *shifts) for image in (2.0 * lower - shift, 2.0 * upper + shift)]
    first = second = first_size = second_size = 0.0
    for images, sign in (direct, 1.0), (mirrored, -1.0):
        for image in images:
            terms = _image_derivatives(image, sign < 0.0, start, end, mean, deviation)
            first, second = first + sign * terms[0], second + sign * terms[1]
            first_size, second_size = first_size + terms[2], second_size + terms[3]
    rounding = _rounding(mean, deviation) + 4e-16 * abs(mean) / deviation**2
    return Derivatives.of(first, second, rounding * first_size, rounding * second_size)


def _exit_derivatives(level: float, width: float, drift: float, rate: float, rounding: float) -> Derivatives:
    """Of the discounted chance to leave through the side at `level`, in that level, all in deviations.

    Each term F has F' = k F + b and F'' = k^2 F + 2 drift b + c, with k = drift -+ root. A negative rate can make
    the root imaginary, and the real parts still hold.
    """
    root = cmath.sqrt(drift**2 + 2.0 * rate) + 1e-150
    slow = 2.0 * rate / (root + abs(drift)) if abs(drift) > 1e-100 else root  # root - |drift|, without cancelling
    nearing, leaving = (-slow, drift + root) if drift > 0.0 else (drift - root, slow)

    def term(k: complex, value: complex, b: complex, b_size: float, c: float) -> Derivatives:
        size = abs(k * value)
        sizes = size + b_size, abs(k) * size + 2.0 * abs(drift) * b_size + abs(c)
        return Derivatives.of(
            (k * value + b).real, (k * k * value + 2.0 * drift * b + c).real, *(rounding * s for s in sizes)
        )

    if width < HOPELESS_WIDTH:
        gap = -2.0 * root * (width - level)
        scale = cmath.exp(nearing * level) / complex(np.expm1(-2.0 * root * width))
        b = 2.0 * root * scale * cmath.exp(gap)
        return term(nearing, scale * complex(np.expm1(gap)), b, abs(b), 0.0)

    def passage(distance: float, sign: float) -> Derivatives:
        density = normal_pdf(level - drift) * math.exp(-0.5 * (distance - level) * (distance + level) - rate)
        tail = root * math.sqrt(0.5 * math.pi) * complex(erfcx((distance + root) / math.sqrt(2.0)))
        value, b = sign * first_passage(distance, level, drift, rate), 2.0 * density * (tail - 1.0)
        return term(nearing if sign > 0.0 else leaving, value, b, 4.0 * density, 2.0 * sign * distance * density)

    total = passage(level, 1.0)
    for pair in range(1, image_pairs(width, 1.0) + 1):
        total += passage(2.0 * pair * width + level, 1.0) + passage(2.0 * pair * width - level, -1.0)
    return total


def hit_derivatives(lower: float, upper: float, mean: float, deviation: float, interest: float) -> Derivatives:
    """From a start on a level, the derivatives are those from inside."""
    width, drift = (upper - lower) / deviation, mean / deviation
    total = Derivatives()
    for level, side in (upper, 1.0), (-lower, -1.0):
        if math.isfinite(level):
            # The last digit of a level also counts against a narrow corridor, and against a layer at that level.
            rounding = _rounding(mean, deviation) + 4e-16 * (
                1.0 / (upper - lower) + max(-side * drift, 0.0) / deviation
            )
            total += _exit_derivatives(level / deviation, width, side * drift, interest, rounding).chained(
                -side / deviation
            )
    return total
