"""The standard normal law, for scalars, accurate far into the tails."""

import math

from pricers.numerics.jit import kernel

ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


@kernel
def normal_pdf(z: float) -> float:
    return math.exp(-0.5 * z * z) / ROOT_TWO_PI


@kernel
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@kernel
def mills_ratio(z: float) -> float:
    """The upper tail over the density. It stays finite where both underflow."""
    if z < 6.0:
        return normal_cdf(-z) / normal_pdf(z)
    fraction = z
    for term in range(24, 0, -1):
        fraction = z + term / fraction
    return 1.0 / fraction
