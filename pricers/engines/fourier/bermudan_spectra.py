"""A Bermudan's expectation over one step, in Fourier space.

The value is held as a constant plus exp(damping x) times a periodic function, whose spectrum is known.
"""

import cmath
import math
from dataclasses import dataclass
from functools import partial
from typing import Self, cast

import numpy as np

from pricers.engines.bermudan.induction import Function, Ranges, UnitPut, Value
from pricers.engines.fourier.sinc import circulant, circulant_size, spectral_filter, toeplitz_product
from pricers.models.base.steps import depth_of
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.jit import kernel

_FILTER_ORDER = 12


@dataclass(frozen=True, slots=True)
class Grid:
    """Outside `ranges`, the value of holding on is its asymptote or nothing."""

    ranges: Ranges
    origin: float
    period: float
    bandwidths: Floats
    damping: float = 0.0
    cap: float = math.inf  # a step that needs more frequencies gets this many, and the filter

    @classmethod
    def plain(cls, put: UnitPut, level: int) -> Self:
        """One period holds every date's range, and all that a step can reach from it."""
        lows, highs = ranges = put.ranges(level)
        rises, falls = put.rises_and_falls(put.steps, level)
        origin = float((lows + np.minimum(put.shifts - falls, 0.0)).min())
        period = float((highs + np.maximum(put.shifts + rises, 0.0)).max()) - origin
        return cls(ranges, origin, period, np.where(put.is_random, put.steps.bandwidths(level), 0.0))

    @classmethod
    def damped(cls, put: UnitPut, level: int) -> Self:
        """A period that serves for any tails, however heavy.

        The value less its limit at a spot of zero is within about min(1, exp(x)), in any model with a forward.
        Over exp(x / 2), it decays both ways. What the period neglects grows as exp(x) above the strike.
        """
        ends = np.full(len(put.steps), depth_of(level))
        bandwidths = np.where(put.is_random, put.steps.bandwidths(level), 0.0)
        return cls((-ends, ends), -depth_of(level), 2.0 * depth_of(level), bandwidths, damping=0.5)

    @property
    def highest(self) -> float:
        """The frequency at the cap."""
        return math.tau * self.cap / self.period

    @property
    def counts(self) -> Floats:
        """The frequencies that each step needs, before the cap."""
        return self.bandwidths * (self.period / math.tau) + 2.0


@kernel
def _spectra(pieces: Floats, origin: float, period: float, damping: float, lines: Complexes, inside: Complexes) -> None:
    """Add the spectra, from `origin`, of a `Value.table`'s damped lines and of its smooth pieces' indicator."""
    spacing, start, growth = 2.0 * math.pi / period, origin, 1.0 - damping
    for row in range(len(pieces)):
        end = min(max(pieces[row, 0], origin), origin + period)
        cash, shares, smooth = pieces[row, 1], pieces[row, 2], pieces[row, 3]
        if end == start:
            continue
        cash_start, cash_end = cash * math.exp(-damping * start), cash * math.exp(-damping * end)
        at_start, at_end = (
            (shares * math.exp(growth * start), shares * math.exp(growth * end)) if shares else (0.0, 0.0)
        )
        lines[0] += (cash_start - cash_end) / damping if damping else cash * (end - start)
        lines[0] += at_end * math.expm1(growth * (start - end)) / growth
        inside[0] += smooth * (end - start)
        start_turn, end_turn = cmath.exp(1j * spacing * (start - origin)), cmath.exp(1j * spacing * (end - origin))
        start_phase = end_phase = 1.0 + 0.0j
        in_lines, in_smooth = len(lines) if cash or shares else 0, len(inside) if smooth else 0
        for index in range(1, max(in_lines, in_smooth)):
            start_phase, end_phase, frequency = start_phase * start_turn, end_phase * end_turn, index * spacing
            if index < in_smooth:
                inside[index] += (start_phase - end_phase) * complex(0.0, 1.0 / frequency)
            if index < in_lines:
                falling = (cash_start * start_phase - cash_end * end_phase) * complex(damping, frequency)
                rising = (at_end * end_phase - at_start * start_phase) * complex(growth, -frequency)
                square = frequency * frequency
                lines[index] += falling * (1.0 / (damping**2 + square)) - rising * (1.0 / (growth**2 + square))
        start = end


@kernel
def _invert(spectrum: Complexes, origin: float, period: float, damping: float, constant: float, x: float) -> float:
    turn, total = cmath.exp(-2j * math.pi * (x - origin) / period), 0.0j
    for index in range(len(spectrum) - 1, 0, -1):
        total = (total + spectrum[index]) * turn
    return constant + math.exp(damping * x) * float(spectrum[0].real + 2.0 * total.real) / period


class SpectralExpectation:
    def __init__(self, put: UnitPut, grid: Grid) -> None:
        self._steps, self._shapes, self._grid, self._counts = put.steps, put.steps.shapes(), grid, grid.counts.tolist()
        self._frame = grid.origin, grid.period, grid.damping
        self._spectrum, self._constant = np.empty(0, complex), 0.0
        self._latest_step: tuple[object, Complexes] = None, np.empty(0, complex)

    def _frequencies(self, count: int) -> Floats:
        return math.tau / self._grid.period * np.arange(float(count))

    def _factor(self, step: int, shift: float, scale: float) -> Complexes:
        key = self._shapes[step], shift, scale
        if key != self._latest_step[0]:
            count = int(min(self._counts[step], self._grid.cap))
            frequencies = self._frequencies(count)
            if damping := self._grid.damping:  # the same formula holds off the real line
                frequencies = cast(Floats, frequencies - 1j * damping)
            factor = scale * self._steps.characteristic(step, frequencies, shift).conj()
            if self._counts[step] > self._grid.cap:
                factor *= spectral_filter(np.arange(count) / count, _FILTER_ORDER)
            self._latest_step = key, factor
        return self._latest_step[1]

    def _pieces(self, value: Value) -> tuple[Floats, float]:
        """The table of the value less a constant, and that constant."""
        pieces = value.table()
        if not self._grid.damping:
            return pieces, 0.0
        pieces, constant = np.vstack((pieces, (math.inf, 0.0, 0.0, 0.0))), float(pieces[0, 1])
        pieces[:, 1] += self._constant * pieces[:, 3] - constant
        return pieces, constant

    def _product_size(self, outputs: int) -> int:
        if not (inputs := len(self._spectrum)):
            return 0
        # Under the filter no entry of the matrix is small enough to wrap around.
        return circulant_size(inputs, outputs) if self._grid.cap == math.inf else circulant_size(inputs + outputs, 0)

    def __call__(self, value: Value, step: int, shift: float, scale: float) -> Function:
        factor, (pieces, constant) = self._factor(step, shift, scale), self._pieces(value)
        size = self._product_size(len(factor))
        spectrum, indicator = np.zeros(len(factor), complex), np.zeros(size // 2 + 1, complex)
        _spectra(pieces, *self._frame, spectrum, indicator)
        if size:
            spectrum += toeplitz_product(circulant(indicator, self._grid.period), self._spectrum, len(factor))
        spectrum *= factor
        self._spectrum, self._constant = spectrum, scale * constant
        return partial(_invert, spectrum, *self._frame, self._constant)

    def derivatives(self, x: float) -> tuple[float, float, float]:
        frequencies, weights = self._frequencies(len(self._spectrum)), np.abs(self._latest_step[1])
        rates = self._grid.damping - 1j * frequencies
        first, second = (_invert(self._spectrum * rates**order, *self._frame, 0.0, x) for order in (1, 2))
        typical = math.sqrt(np.average(frequencies**2, weights=weights)) if weights.any() else 0.0
        return first, second, typical
