"""A normal distribution function that vectorises, with relative accuracy in the lower tail."""

from pricers.numerics.exponential import decay
from pricers.numerics.jit import inline_kernel

# Chebyshev fit of (z + 5) Phi(-z) exp(z^2 / 2) in v = (z - 5) / (z + 5), 0 <= z <= 40; highest power first.
_SCALED_TAIL = (
    2.461635095435544e-09,
    -7.097886466814084e-09,
    -5.127080842138603e-08,
    4.463992962103083e-08,
    4.148960141705415e-07,
    -3.4330461357669647e-07,
    -2.7565469735359654e-06,
    3.986778182614757e-06,
    1.6675800142329867e-05,
    -4.976553553767331e-05,
    -5.9374283800442434e-05,
    0.0005448997923344338,
    -0.0007978696372851074,
    -0.0029933768822444896,
    0.020795066823147742,
    -0.06911863869713777,
    0.16502036616919472,
    -0.3135331566716434,
    0.495305615970001,
    -0.6653825028900531,
    0.7691930497500629,
)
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
