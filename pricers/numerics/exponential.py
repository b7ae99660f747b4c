"""An exponential that vectorises. The C library's is a call, which keeps a loop scalar."""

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
