"""Padé approximants R(u) to exp(-u), held as zeros and poles, and the roots of q R(u) = 1."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.jit import vector_kernel

_CLOSE = 0.05  # in log q: near enough for the roots to be extrapolated


@cache
def zeros_and_poles(numerator: int, denominator: int) -> tuple[Complexes, Complexes]:
    """Of the approximant with these two degrees."""
    return -_roots(numerator, denominator), _roots(denominator, numerator)


def _roots(degree: int, other: int) -> Complexes:
    """These roots lose most of their digits to rounding, so Newton's steps are taken in exact arithmetic."""
    coefficients = [math.comb(degree, k) * math.factorial(degree + other - k) for k in range(degree, -1, -1)]
    roots = np.roots(np.array(coefficients, dtype=float)).astype(np.complex128)
    for _ in range(20):
        steps = np.array([_newton_step(coefficients, root) for root in roots])
        gaps = roots[:, None] - roots + np.diag(np.full(degree, np.inf))
        roots -= steps / (1.0 - steps * (1.0 / gaps).sum(axis=1))  # Aberth: no two find the same root
        if np.abs(steps).max() < 1e-10:
            break
    return roots


def _newton_step(coefficients: list[int], root: complex) -> complex:
    unit = 1 << 60  # fixed point, with Python's unbounded integers
    x, y = int(root.real * unit), int(root.imag * unit)
    real = imag = slope_real = slope_imag = 0
    for power, term in enumerate(coefficients):
        slope_real, slope_imag = (slope_real * x - slope_imag * y + real, slope_real * y + slope_imag * x + imag)
        real, imag = real * x - imag * y + term * unit**power, real * y + imag * x
    norm = (slope_real**2 + slope_imag**2) * unit
    return complex(
        Fraction(real * slope_real + imag * slope_imag, norm), Fraction(imag * slope_real - real * slope_imag, norm)
    )


@vector_kernel
def _evaluate(points: Floats, inverse_roots: Complexes, results: Floats) -> None:
    """The polynomial with these roots that is one at zero, and its slope. Real and imaginary parts have a row each."""
    for j in range(points.shape[1]):
        results[0, j], results[1, j], results[2, j], results[3, j] = 1.0, 0.0, 0.0, 0.0
    for k in range(len(inverse_roots)):
        inverse = inverse_roots[k]
        for j in range(points.shape[1]):
            value, slope = complex(results[0, j], results[1, j]), complex(results[2, j], results[3, j])
            factor = 1.0 - complex(points[0, j], points[1, j]) * inverse
            value, slope = value * factor, slope * factor - value * inverse
            results[0, j], results[1, j], results[2, j], results[3, j] = value.real, value.imag, slope.real, slope.imag


@vector_kernel
def _follow_roots(
    qs: Complexes, inverse_zeros: Complexes, inverse_poles: Complexes, guess: Complexes, roots: Complexes
) -> None:
    """Aberth's iteration, started for each q from the roots for those before."""
    count = len(guess)
    lanes = (count + 15) // 16 * 16  # whole vectors
    points, top, bottom = np.zeros((2, lanes)), np.zeros((4, lanes)), np.zeros((4, lanes))
    for row in range(len(qs)):
        for j in range(count):
            start = roots[row - 1, j] if row else guess[j]
            if row > 2 and abs(qs[row] - qs[row - 1]) < _CLOSE * abs(qs[row]):
                start = 3.0 * (start - roots[row - 2, j]) + roots[row - 3, j]  # on a parabola
            points[0, j], points[1, j] = start.real, start.imag
        for _ in range(200):
            _evaluate(points, inverse_zeros, top)
            _evaluate(points, inverse_poles, bottom)
            largest = 0.0
            for j in range(count):
                x, y, real, imag = points[0, j], points[1, j], 0.0, 0.0
                for k in range(count):
                    across, up = x - points[0, k], y - points[1, k]
                    scale = 1.0 / (across * across + up * up + 1e-300)
                    real, imag = real + across * scale, imag - up * scale
                value = complex(bottom[0, j], bottom[1, j]) - qs[row] * complex(top[0, j], top[1, j])
                slope = complex(bottom[2, j], bottom[3, j]) - qs[row] * complex(top[2, j], top[3, j])
                step = value / (slope - value * complex(real, imag))
                points[0, j], points[1, j] = x - step.real, y - step.imag
                largest = max(largest, step.real**2 + step.imag**2)
            if largest < 1e-12:  # convergence is cubic, so the step after would be lost in rounding
                break
        for j in range(count):
            roots[row, j] = complex(points[0, j], points[1, j])


def kernel_roots(log_qs: Complexes, zeros: Complexes, poles: Complexes) -> Complexes:
    """A row of roots for each q. Neighbouring values of q should be close."""
    roots = np.empty((len(log_qs), len(poles)), dtype=np.complex128)
    _follow_roots(np.exp(log_qs), 1.0 / zeros, 1.0 / poles, poles * (0.8 + 0.02j), roots)
    # Near zero R is exp(-u) to far below rounding, and log q has digits that q itself has lost.
    rows = np.flatnonzero(np.abs(log_qs) < 1.0)
    roots[rows, np.abs(roots[rows]).argmin(axis=1)] = log_qs[rows]
    return roots
