"""The spectrum of a smooth part that is read after a cash dividend.

A drop is no shift in the log price, so it has no form in frequencies. The smooth part is evaluated at Gauss-Legendre
nodes, which are moved up by the dividend and transformed again. Each way is an FFT on an even grid, with polynomial
interpolation to the nodes. It needs spectra that have decayed, so it takes no filter.
"""

import math

import numpy as np
from scipy.fft import next_fast_len

from pricers.engines.fourier.pieces import Smooth
from pricers.numerics.arrays import Complexes, Floats, Integers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_PHASE = 25.0  # over half a panel, at the highest frequency: the rule's error is then (25 e / 128)^64 = 3e-18
_SAMPLES = (
    12  # in the shortest wave: 16 points then interpolate it to (pi / 12)^16 / 5 = 1e-10, and half of it to 2e-15
)
_OFFSETS = np.arange(-7, 9)
_BARYCENTRIC = np.array([(-1.0) ** point * math.comb(15, point) for point in range(16)])


def _stencils(ys: Floats, period: float, size: int) -> tuple[Integers, Floats]:
    """For each y, its nearest samples on an FFT's grid, which runs towards lower y, and their weights."""
    places = ys * (-size / period)
    cells = np.floor(places)
    weights = _BARYCENTRIC / ((places - cells).clip(1e-30, 1.0 - 2.0**-53)[:, None] - _OFFSETS)
    return (cells.astype(np.int64)[:, None] + _OFFSETS) % size, weights / weights.sum(axis=1, keepdims=True)


def dropped_spectrum(smooth: Smooth, start: float, end: float, period: float, count: int) -> Complexes:
    """From x = `start` to `end` before the drop, in a frame that stands still and is not damped."""
    low, high = (math.log(max(math.exp(x) - smooth.drop, 1e-17 * smooth.drop)) for x in (start, end))
    highest = (len(smooth.spectrum) + count) * math.tau / period
    panels = max(math.ceil(0.5 * (high - low) * max(highest / _PHASE, 1.0)), 1)
    half = 0.5 * (high - low) / panels
    after = (low + half * (np.arange(1, 2 * panels, 2)[:, None] + _NODES)).ravel()
    before = np.logaddexp(after, math.log(smooth.drop))

    size = next_fast_len(_SAMPLES * len(smooth.spectrum), real=True)
    indices, weights = _stencils(after, period, size)
    values = (np.fft.irfft(smooth.spectrum, size, norm="forward")[indices] * weights).sum(axis=1) / period
    masses = values * np.exp(after - before) * np.tile(half * _WEIGHTS, panels)

    size = next_fast_len(_SAMPLES * count, real=True)
    indices, weights = _stencils(before, period, size)
    return np.fft.rfft(np.bincount(indices.ravel(), (weights * masses[:, None]).ravel(), size))[:count]
