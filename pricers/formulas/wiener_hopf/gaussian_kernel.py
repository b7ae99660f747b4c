"""The zeros of 1 - q exp(-(z^2 + mu^2) / 2), and its Wiener-Hopf factor at them, for a row of q each.

The kernels are flat loops over one-dimensional arrays, which is the form that vectorises.
"""

import math

import numpy as np

from pricers.formulas.wiener_hopf.cauchy import cauchy_sums
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.complex_functions import complex_decay, quotient, square_root
from pricers.numerics.jit import kernel

# From this zero on, |a^2| > 500. Against a Gaussian weight, ten terms in z^2 / a^2 then leave under 1e-18.
_FAR = 84
_MOMENTS = 10


@kernel
def _excesses(rises: Complexes, speed: float, roots: Complexes, excesses: Complexes) -> None:
    """a and a - |mu|, from a^2 - mu^2, in a form that does not cancel."""
    for index in range(len(rises)):
        roots[index] = square_root(speed * speed + rises[index])
    for index in range(len(rises)):
        excesses[index] = quotient(rises[index], roots[index] + speed)


def roots_of(log_qs: Complexes, drift: float, count: int) -> tuple[Complexes, Complexes, Complexes]:
    """The first `count` values of a, where z = i a is a zero; a + mu; and a - mu."""
    order, speed = np.arange(count), abs(drift)
    rises = -2.0 * log_qs[:, None] - 4j * math.pi * np.where(order % 2, -(order + 1) // 2, order // 2)
    roots, excesses = np.empty_like(rises), np.empty_like(rises)
    _excesses(rises.ravel(), speed, roots.ravel(), excesses.ravel())
    totals = np.add(excesses, 2.0 * speed, out=rises)
    return (roots, totals, excesses) if drift >= 0.0 else (roots, excesses, totals)


@kernel
def _expand(roots: Complexes, moments: Complexes, sums: Complexes) -> None:
    for index in range(len(roots)):
        inverse, total = quotient(1.0 + 0.0j, roots[index] * roots[index]), 0.0j
        for power in range(_MOMENTS):
            total = (total + moments[power]) * inverse
        sums[index] = total


@kernel
def _exponentiate(roots: Complexes, sums: Complexes, factors: Complexes) -> None:
    """The residues overwrite the sums."""
    for index in range(len(roots)):
        factors[index] = complex_decay(roots[index] * sums[index])
    for index in range(len(roots)):
        sums[index] = quotient(1.0 + 0.0j, roots[index] * factors[index])


def factor_at(roots: Complexes, squares: Floats, masses: Complexes) -> tuple[Complexes, Complexes]:
    """L(a) = exp(-a sum of masses / (a^2 + squares)), and 1 / (a L(a))."""
    sums, factors = np.empty_like(roots), np.empty_like(roots)
    nodes = np.broadcast_to(squares, masses.shape).astype(np.complex128)
    sums[:, :_FAR] = cauchy_sums(roots[:, :_FAR] ** 2, nodes, masses)
    if roots.shape[1] > _FAR:
        for row, moments in enumerate(masses @ np.vander(-squares, _MOMENTS)):
            _expand(roots[row, _FAR:], moments, sums[row, _FAR:])
    _exponentiate(roots.ravel(), sums.ravel(), factors.ravel())
    return factors, sums
