"""Elementary functions as plain arithmetic. A loop that calls the C library's versions does not vectorise."""

import math

import numpy as np

from pricers.numerics.jit import inline_kernel

_EXP_SERIES = tuple(1.0 / math.factorial(power) for power in range(12, -1, -1))
_SINE_SERIES = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(10, -1, -1))
# Approximation 5666 of Hart et al., Computer Approximations (1968), rescaled to the normal tail.
_TAIL_ABOVE = (
    0.0352624965998911,
    0.700383064443688,
    6.37396220353165,
    33.912866078383,
    112.079291497871,
    221.213596169931,
    220.206867912376,
)
_TAIL_BELOW = (
    0.0883883476483184,
    1.75566716318264,
    16.064177579207,
    86.7807322029461,
    296.564248779674,
    637.333633378831,
    793.826512519948,
    440.413735824752,
)


@inline_kernel
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for index in range(len(coefficients)):
        total = total * x + coefficients[index]
    return total


@inline_kernel
def exp(x: float) -> float:
    """Constant beyond +-300, so that products neither overflow nor turn into slow subnormal numbers."""
    x = x if x > -300.0 else -300.0
    x = x if x < 300.0 else 300.0
    twos = np.rint(x * (1.0 / math.log(2.0)))
    scale = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return float(scale * _polynomial(_EXP_SERIES, x - twos * math.log(2.0)))


@inline_kernel
def cos_pi(x: float) -> float:
    """cos(pi x)."""
    angle = math.pi * (0.5 - abs(x - 2.0 * np.rint(0.5 * x)))
    return float(angle * _polynomial(_SINE_SERIES, angle * angle))


@inline_kernel
def normal_cdf(x: float) -> float:
    """Good to 1e-15 in absolute terms only."""
    size = abs(x) if abs(x) < 20.0 else 20.0
    tail = exp(-0.5 * size * size) * _polynomial(_TAIL_ABOVE, size) / _polynomial(_TAIL_BELOW, size)
    return tail if x < 0.0 else 1.0 - tail
