"""Cutting a function down to an interval, when only its Fourier transform is known (Feng and Linetsky, 2008).

The cut is a difference of two Hilbert transforms. Their sinc expansions on the frequencies 2 pi k / period
give a Toeplitz matrix, whose entries are the Fourier coefficients of the interval's indicator. It is exact
for a function that fits in one period. A spectrum holds the integrals of f(y) exp(i frequency y) for k >= 0;
the functions are real, so the other half is its conjugate.
"""

import math

import numpy as np
from scipy.fft import next_fast_len

from pricers.numerics.arrays import Complexes, Floats

# Frequencies, added up over the dates and on any one date. Either takes about a second.
MAX_FREQUENCIES = 12_000_000
MAX_GRID = 400_000


def interval_spectrum(frequencies: Floats, start: float, end: float, exponent: float = 0.0) -> Complexes:
    """The spectrum of exp(exponent y) on [start, end]. The first frequency is zero."""
    anchor, length = (end, start - end) if exponent > 0.0 else (start, end - start)  # exp only ever decays
    rates = np.asarray(exponent + 1j * frequencies, dtype=np.complex128)
    if not exponent:
        rates[0] = 1j  # anything that neither divides by zero nor overflows
    spectrum: Complexes = np.expm1(rates * length) / rates
    if anchor:
        spectrum *= np.exp(rates * anchor)
    if not exponent:
        spectrum[0] = length
    return -spectrum if exponent > 0.0 else spectrum


def inner_product(first: Complexes, second: Complexes, period: float) -> float:
    """The integral of the product of two functions, by Parseval's identity."""
    return float(2.0 * np.vdot(first, second).real - first[0].real * second[0].real) / period


def circulant_size(inputs: int, outputs: int) -> int:
    """The length of the FFTs for a product between two smoothing steps, each given by its frequency count.

    Entries further from the diagonal than the hypotenuse are damped by the two steps as much as the
    frequencies that are dropped, so they may wrap around.
    """
    return 2 * int(next_fast_len(math.ceil(math.hypot(inputs, outputs)), real=True))


def circulant(indicator: Complexes, period: float) -> Floats:
    """The eigenvalues of the circulant that holds the Toeplitz matrix, from size / 2 + 1 frequencies."""
    return np.fft.irfft(indicator / period, norm="forward")


def toeplitz_product(eigenvalues: Floats, spectrum: Complexes, outputs: int) -> Complexes:
    """The first `outputs` frequencies of the function's product with the indicator."""
    samples = np.fft.irfft(spectrum, len(eigenvalues))
    samples *= eigenvalues
    return np.fft.rfft(samples)[:outputs]


def spectral_filter(fractions: Floats, order: int = 8) -> Floats:
    """The exponential filter, at frequencies given as fractions of the cutoff, where it is down to rounding.

    A spectrum that is cut off before it has decayed rings everywhere. Times this, it rings only within about
    100 / cutoff of each jump or kink (Ruijter, Versteegh and Oosterlee, 2015).
    """
    return np.exp(-36.0 * fractions**order)


def too_costly(total_bandwidth: float, largest_bandwidth: float, period: float) -> str | None:
    """Why the grid is out of reach, if it is."""
    total, largest = (band * period / math.tau for band in (total_bandwidth, largest_bandwidth))
    if largest > MAX_GRID:
        needed = f"over {MAX_GRID:,} frequencies"
        return f"costs too much: a step is so short, or its vol so low, that it needs {needed}"
    if total > MAX_FREQUENCIES:
        return f"costs too much: the dates need over {MAX_FREQUENCIES:,} frequencies in all"
    return None
