"""Complex arithmetic that vectorises. NumPy and Numba branch, or call the C library, for each entry of a table."""

import math

import numpy as np

from pricers.numerics.arrays import Complexes
from pricers.numerics.elementary import decay
from pricers.numerics.jit import inline_kernel, kernel

# pi / 2 in three parts; the first two times an integer under a million are exact
_QUARTER_TURN = 1.57079632673412561417e00, 6.07710050630396597660e-11, 2.02226624879595063154e-21
_SINE = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1.0) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


@inline_kernel
def quotient(top: complex, bottom: complex) -> complex:
    """For a divisor whose size is between 1e-150 and 1e150."""
    scale = 1.0 / (bottom.real * bottom.real + bottom.imag * bottom.imag)
    return top * complex(bottom.real * scale, -bottom.imag * scale)


@inline_kernel
def square_root(value: complex) -> complex:
    """The principal one."""
    x, y = value.real, value.imag
    larger = (abs(x) if abs(x) > abs(y) else abs(y)) + 1e-300  # scales the squares, which could overflow
    across, up = x * (1.0 / larger), y * (1.0 / larger)
    long = math.sqrt(0.5 * (larger * math.sqrt(across * across + up * up) + abs(x)))
    short = 0.5 * abs(y) / (long + 1e-300)
    return complex(long if x >= 0.0 else short, math.copysign(short if x >= 0.0 else long, y))


@inline_kernel
def cosine_and_sine(angle: float) -> tuple[float, float]:
    quarters = np.floor(angle * (2.0 / math.pi) + 0.5)
    rest = ((angle - quarters * _QUARTER_TURN[0]) - quarters * _QUARTER_TURN[1]) - quarters * _QUARTER_TURN[2]
    rest = rest if abs(rest) < 1.0 else 0.0  # an angle so large has no digits left
    square, sine, cosine = rest * rest, 0.0, 0.0
    for coefficient in _SINE:
        sine = (sine + coefficient) * square
    for coefficient in _COSINE:
        cosine = (cosine + coefficient) * square
    sine, cosine = rest + rest * sine, 1.0 + cosine
    quadrant = quarters - 4.0 * np.floor(0.25 * quarters)
    odd, sign = (quadrant == 1.0) | (quadrant == 3.0), 1.0 if quadrant < 2.0 else -1.0
    return sign * (-sine if odd else cosine), sign * (cosine if odd else sine)


@inline_kernel
def complex_decay(exponent: complex) -> complex:
    """exp(-exponent), to a few units in the last place of its size. It must not overflow; under 1e-304 it is 0."""
    size = decay(exponent.real)
    size = 0.0 if exponent.real >= 700.0 else size
    cosine, sine = cosine_and_sine(exponent.imag)
    return complex(size * cosine, -size * sine)


@kernel
def _square_roots(values: Complexes, roots: Complexes) -> None:
    for index in range(len(values)):
        roots[index] = square_root(values[index])


@kernel
def _decays(values: Complexes, scale: float, results: Complexes) -> None:
    for index in range(len(values)):
        results[index] = complex_decay(complex(scale * values[index].real, scale * values[index].imag))


def square_roots(values: Complexes) -> Complexes:
    roots = np.empty(values.shape, dtype=np.complex128)
    _square_roots(values.ravel(), roots.ravel())
    return roots


def decays(values: Complexes, scale: float) -> Complexes:
    """exp(-scale values)."""
    results = np.empty(values.shape, dtype=np.complex128)
    _decays(values.ravel(), scale, results.ravel())
    return results
