"""Where exercise gains over holding on, on a piece that has a smooth part.

Nothing is assumed of the region's shape. One FFT samples the gain about twice in each of its shortest waves, and
Newton's method then finds each change of sign, and each peak that might hide two of them between its samples.
"""

import math

import numpy as np
from scipy.fft import next_fast_len

from pricers.engines.fourier.pieces import Interval, Line, Smooth
from pricers.engines.fourier.sinc import inverted
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.jit import kernel

_MOST_SEARCHES = 24  # any more are rounding or the filter's ripples, about a gain of nothing

# The period, damping and origin of the smooth part, and the cash and shares of the payoff less the piece's line.
Gain = tuple[float, float, float, float, float]


def gaining(
    line: Line, smooth: Smooth, interval: Interval, period: float, damping: float, noise: float
) -> list[Interval]:
    """The parts of the interval where the line is above the smooth part. A gain within `noise` changes no choice."""
    samples = np.fft.irfft(smooth.spectrum, 2 * next_fast_len(len(smooth.spectrum), real=True), norm="forward")
    ends = _ends(samples, smooth.spectrum, (period, damping, smooth.origin, *line), *interval, noise).tolist()
    return [(start, end) for start, end in zip(ends[::2], ends[1::2], strict=True) if start < end]


@kernel
def _derivatives(spectrum: Complexes, gain: Gain, x: float) -> tuple[float, float, float]:
    period, damping, origin, cash, shares = gain
    value, first, second = inverted(spectrum, period, damping, x - origin)
    share = shares * math.exp(x) if shares else 0.0
    return cash + share - value, share - first, share - second


@kernel
def _root(spectrum: Complexes, gain: Gain, order: int, low: float, high: float, rises: bool) -> float:
    """Of the gain, or of its derivative. Bisection takes over where Newton's step would leave the bracket."""
    x, settled = 0.5 * (low + high), 1e-7 * (high - low)
    for _ in range(50):
        derivatives = _derivatives(spectrum, gain, x)
        low, high = (low, x) if (derivatives[order] > 0.0) == rises else (x, high)
        step = -derivatives[order] / derivatives[order + 1]
        if abs(step) <= settled:
            return x + step
        x = x + step if low < x + step < high else 0.5 * (low + high)
        if high - low <= settled:
            break
    return x


@kernel
def _may_hide_roots(gains: Floats, index: int, noise: float) -> bool:
    """Whether this sample is nearer zero than both neighbours, and by less than the curve bends."""
    side = 1.0 if gains[index] > 0.0 else -1.0
    before, after = side * (gains[index - 1] - gains[index]), side * (gains[index + 1] - gains[index])
    return bool(before > 0.0 and after >= 0.0 and before + after > max(4.0 * abs(gains[index]), 4.0 * noise))


@kernel
def _searches(gains: Floats, noise: float) -> int:
    count, side = 0, 0.0
    for index in range(1, len(gains) - 1):
        if abs(gains[index]) > noise and gains[index] * side <= 0.0:
            count, side = count + 1, gains[index]
        count += _may_hide_roots(gains, index, noise)
    return count


@kernel
def _ends(samples: Floats, spectrum: Complexes, gain: Gain, start: float, end: float, noise: float) -> Floats:
    """Where the gain starts and stops being positive, in turn. The scan runs two samples past each end."""
    period, damping, origin, cash, shares = gain
    spacing = period / len(samples)
    first = math.floor((start - origin) / spacing) - 2
    count = math.ceil((end - origin) / spacing) + 3 - first
    places, gains = np.empty(count), np.empty(count)
    for index in range(count):
        y = (first + index) * spacing
        held = samples[-(first + index) % len(samples)] / period * (math.exp(damping * y) if damping else 1.0)
        places[index], gains[index] = origin + y, cash + (shares * math.exp(origin + y) if shares else 0.0) - held
    while _searches(gains, noise) > _MOST_SEARCHES:
        noise *= 2.0
    for index in range(1, count - 1):
        if _may_hide_roots(gains, index, noise):
            places[index] = _root(spectrum, gain, 1, places[index - 1], places[index + 1], gains[index] > 0.0)
            gains[index] = _derivatives(spectrum, gain, places[index])[0]

    ends, found, latest = np.empty(count + 2), 0, -1  # the latest sample whose sign is beyond doubt
    for index in range(count):
        if abs(gains[index]) > noise:
            if (gains[index] > 0.0) != (found % 2 == 1):
                root = (
                    start if latest < 0 else _root(spectrum, gain, 0, places[latest], places[index], gains[index] > 0)
                )
                ends[found], found = min(max(root, start), end), found + 1
            latest = index
    ends[found] = end
    return ends[: found + found % 2]
