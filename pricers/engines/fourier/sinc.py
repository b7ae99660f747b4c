"""Cutting a function down to an interval, when only its Fourier transform is known (Feng and Linetsky, 2008).

The cut is a difference of two Hilbert transforms. Their sinc expansions on the frequencies 2 pi k / period
give a Toeplitz matrix, whose entries are the Fourier coefficients of the interval's indicator. It is exact
for a function that fits in one period. A spectrum holds the integrals of f(y) exp(i frequency y) for k >= 0;
the functions are real, so the other half is its conjugate.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import next_fast_len

from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.jit import kernel

_FRESH_PHASE = 32  # phases are multiplied up for this many frequencies, and then computed anew


@kernel
def add_line(
    spectrum: Complexes, period: float, damping: float, origin: float, start: float, end: float, line: tuple[float, ...]
) -> None:
    """Add the spectrum of (cash + shares exp(x)) exp(-damping y) from x = `start` to `end`, where y = x - origin."""
    (cash, shares), spacing, growth = line, 2.0 * math.pi / period, 1.0 - damping
    low, high = start - origin, end - origin
    cash_low = cash_high = shares_low = shares_high = 0.0
    if cash:
        cash_low, cash_high = cash * math.exp(-damping * low), cash * math.exp(-damping * high)
        fall = abs(damping)
        length = -math.expm1(fall * (low - high)) / fall if fall else high - low
        spectrum[0] += (cash_low if damping > 0.0 else cash_high) * length
    if shares:
        shares_low, shares_high = shares * math.exp(start - damping * low), shares * math.exp(end - damping * high)
        spectrum[0] -= (
            (shares_high if growth > 0.0 else shares_low) * math.expm1(abs(growth) * (low - high)) / abs(growth)
        )
    low_turn, high_turn = cmath.exp(1j * spacing * low), cmath.exp(1j * spacing * high)
    at_low = at_high = 1.0 + 0.0j
    for index in range(1, len(spectrum)):
        frequency = index * spacing
        if index % _FRESH_PHASE:
            at_low, at_high = at_low * low_turn, at_high * high_turn
        else:
            at_low, at_high = cmath.exp(1j * frequency * low), cmath.exp(1j * frequency * high)
        if cash:
            scale = 1.0 / (damping * damping + frequency * frequency)
            spectrum[index] += (cash_low * at_low - cash_high * at_high) * complex(damping * scale, frequency * scale)
        if shares:
            scale = 1.0 / (growth * growth + frequency * frequency)
            spectrum[index] += (shares_high * at_high - shares_low * at_low) * complex(
                growth * scale, -frequency * scale
            )


@kernel
def inverted(spectrum: Complexes, period: float, damping: float, y: float) -> tuple[float, float, float]:
    """exp(damping y) times the function with this spectrum, and its first two derivatives."""
    spacing = 2.0 * math.pi / period
    turn, phase = cmath.exp(-1j * spacing * y), 1.0 + 0.0j
    value, first, second = 0.5 * spectrum[0].real, 0.0, 0.0
    for index in range(1, len(spectrum)):
        frequency = index * spacing
        phase = phase * turn if index % _FRESH_PHASE else cmath.exp(-1j * frequency * y)
        term = spectrum[index] * phase
        value, first, second = value + term.real, first + frequency * term.imag, second - frequency**2 * term.real
    scale = 2.0 * math.exp(damping * y) / period
    return scale * value, scale * (first + damping * value), scale * (second + damping * (2 * first + damping * value))


def circulant_size(inputs: int, outputs: int) -> int:
    """The length of the FFTs for a product between two smoothing steps, each given by its frequency count.

    Entries further from the diagonal than the hypotenuse are damped by the two steps as much as the
    frequencies that are dropped, so they may wrap around.
    """
    return 2 * int(next_fast_len(math.ceil(math.hypot(inputs, outputs)), real=True))


def circulant(intervals: Sequence[tuple[float, float]], period: float, size: int) -> Floats:
    """The eigenvalues of the circulant that holds the Toeplitz matrix of the cut to these intervals."""
    indicator = np.zeros(size // 2 + 1, complex)
    for start, end in intervals:
        add_line(indicator, period, 0.0, 0.0, start, end, (1.0 / period, 0.0))
    return np.fft.irfft(indicator, norm="forward")


def toeplitz_product(eigenvalues: Floats, spectrum: Complexes, outputs: int) -> Complexes:
    """The first `outputs` frequencies of the function's product with the indicator."""
    samples = np.fft.irfft(spectrum, len(eigenvalues))
    samples *= eigenvalues
    return np.fft.rfft(samples)[:outputs]


def spectral_filter(fractions: Floats) -> Floats:
    """The exponential filter, at frequencies given as fractions of the cutoff, where it is down to rounding.

    A spectrum that is cut off before it has decayed rings everywhere. Times this, it rings only within about
    100 / cutoff of each jump or kink (Ruijter, Versteegh and Oosterlee, 2015).
    """
    return np.exp(-36.0 * fractions**8)
