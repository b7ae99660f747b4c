"""Elementary functions as plain arithmetic. A loop that calls the C library's versions does not vectorise."""

import math

import numpy as np

from pricers.numerics.jit import inline_kernel

_LOG2_HIGH = 6.93147180369123816490e-01  # ln 2 in two parts; the first times a small integer is exact
_LOG2_LOW = 1.90821492927058770002e-10
_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(13, -1, -1))


@inline_kernel
def decay(exponent: float) -> float:
    """exp(-exponent) to a few units in the last place, for exponent >= 0. It bottoms out at 1e-304."""
    x = -exponent if exponent < 700.0 else -700.0
    twos = np.floor(x * (1.0 / math.log(2.0)) + 0.5)
    remainder = (x - twos * _LOG2_HIGH) - twos * _LOG2_LOW
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * remainder + coefficient
    scale = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return series * scale


# Chebyshev fit of (z + 5) Phi(-z) exp(z^2 / 2) in v = (z - 5) / (z + 5), 0 <= z <= 40; highest power first.
_SCALED_TAIL = (
    2.461635095435544e-09, -7.097886466814084e-09, -5.127080842138603e-08, 4.463992962103083e-08,
    4.148960141705415e-07, -3.4330461357669647e-07, -2.7565469735359654e-06, 3.986778182614757e-06,
    1.6675800142329867e-05, -4.976553553767331e-05, -5.9374283800442434e-05, 0.0005448997923344338,
    -0.0007978696372851074, -0.0029933768822444896, 0.020795066823147742, -0.06911863869713777,
    0.16502036616919472, -0.3135331566716434, 0.495305615970001, -0.6653825028900531,
    0.7691930497500629,
)  # fmt: skip
# The compiler unrolls each half. It would leave the whole as a loop, and the caller's loop scalar.
_EVEN, _ODD = _SCALED_TAIL[::2], _SCALED_TAIL[1::2]


@inline_kernel
def cdf_and_bell(z: float) -> tuple[float, float]:
    """Phi(z) and exp(-z^2 / 2). Past 30 deviations both stay near 1e-196, clear of slow subnormal numbers."""
    distance = abs(z) if abs(z) < 30.0 else 30.0
    inverse = 1.0 / (distance + 5.0)
    v = (distance - 5.0) * inverse
    even = odd = 0.0
    for coefficient in _EVEN:
        even = even * (v * v) + coefficient
    for coefficient in _ODD:
        odd = odd * (v * v) + coefficient
    bell = decay(0.5 * distance * distance)
    tail = (even + v * odd) * inverse * bell
    return (tail if z < 0.0 else 1.0 - tail), bell


@inline_kernel
def exp(x: float) -> float:
    """Constant beyond +-300, so that products neither overflow nor turn into slow subnormal numbers."""
    x = x if x > -300.0 else -300.0
    return decay(-x if x < 300.0 else -300.0)
