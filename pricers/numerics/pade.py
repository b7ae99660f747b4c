"""Padé approximants R(u) to exp(-u), held as zeros and poles, and the roots of q R(u) = 1."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from pricers.arrays import Complexes
from pricers.jit import vector_kernel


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
        slope_real, slope_imag = (
            slope_real * x - slope_imag * y + real,
            slope_real * y + slope_imag * x + imag,
        )
        real, imag = real * x - imag * y + term * unit**power, real * y + imag * x
    norm = (slope_real**2 + slope_imag**2) * unit
    return complex(
        Fraction(real * slope_real + imag * slope_imag, norm),
        Fraction(imag * slope_real - real * slope_imag, norm),
    )


@vector_kernel
def _product(point: complex, inverse_roots: Complexes) -> tuple[complex, complex]:
    """The polynomial with these roots that is one at zero, and its slope."""
    value, slope = 1.0 + 0.0j, 0.0j
    for inverse in inverse_roots:
        factor = 1.0 - point * inverse
        value, slope = value * factor, slope * factor - value * inverse
    return value, slope


@vector_kernel
def _follow_roots(
    qs: Complexes, inverse_zeros: Complexes, inverse_poles: Complexes, guess: Complexes, roots: Complexes
) -> None:
    """Aberth's iteration, started for each q from the roots for the one before."""
    for row in range(len(qs)):
        for j in range(len(guess)):
            roots[row, j] = guess[j]
        guess = roots[row]
        for _ in range(200):
            largest = 0.0
            for j in range(len(guess)):
                top, top_slope = _product(guess[j], inverse_zeros)
                bottom, bottom_slope = _product(guess[j], inverse_poles)
                value, repulsion = bottom - qs[row] * top, 0.0j
                for k in range(len(guess)):
                    gap = guess[j] - guess[k]
                    repulsion += gap.conjugate() * (1.0 / (gap.real**2 + gap.imag**2 + 1e-300))
                step = value / (bottom_slope - qs[row] * top_slope - value * repulsion)
                guess[j] -= step
                largest = max(largest, step.real**2 + step.imag**2)
            if largest < 1e-12:  # convergence is cubic, so the step after would be lost in rounding
                break


def kernel_roots(log_qs: Complexes, zeros: Complexes, poles: Complexes) -> Complexes:
    """A row of roots for each q. Neighbouring values of q should be close."""
    roots = np.empty((len(log_qs), len(poles)), dtype=np.complex128)
    _follow_roots(np.exp(log_qs), 1.0 / zeros, 1.0 / poles, poles * (0.8 + 0.02j), roots)
    # Near zero R is exp(-u) to far below rounding, and log q has digits that q itself has lost.
    rows = np.flatnonzero(np.abs(log_qs) < 1.0)
    roots[rows, np.abs(roots[rows]).argmin(axis=1)] = log_qs[rows]
    return roots
