"""The Hilbert transform method for Bermudans (Feng and Lin, 2013).

The transform of the value of holding on is the next date's, times the step's characteristic function. It is
inverted at single points to find where exercise starts, and cut there by the sinc expansion of the Hilbert
transform: a Toeplitz product, by FFT. The payoff's part is in closed form. Covers any dates and curves, and
exercise regions with two ends. The error falls exponentially with the number of frequencies; the cost grows
as m^1.5 log m.
"""

import cmath
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pricers.american.bermudan_induction import Function, UnitPut, Value, kinks_of, price_bermudans
from pricers.arrays import Complexes, Floats
from pricers.characteristic import bandwidths_and_span
from pricers.contracts import Scenario
from pricers.jit import kernel
from pricers.method import Method
from pricers.numerics.fourier_sinc import circulant, circulant_size, toeplitz_product, too_costly
from pricers.result import Result

MAX_DATES = 5_000
RELATIVE_TOLERANCE = 1e-10  # of the spot
_WORK = 2.5  # for each frequency, against a barrier's: the matrix is new on each date


@kernel
def _spectra(pieces: Floats, origin: float, period: float, lines: Complexes, indicator: Complexes) -> None:
    """Add the spectra, from `origin`, of a `Value.table`'s lines and of its smooth pieces' indicator."""
    spacing, start = 2.0 * math.pi / period, origin
    for row in range(len(pieces)):
        end = min(max(pieces[row, 0], origin), origin + period)
        cash, shares, smooth = pieces[row, 1], pieces[row, 2], pieces[row, 3]
        if end == start:
            continue
        at_start, at_end = (shares * math.exp(start), shares * math.exp(end)) if shares else (0.0, 0.0)
        lines[0] += cash * (end - start) + at_end * math.expm1(start - end)
        indicator[0] += smooth * (end - start)
        start_turn, end_turn = (
            cmath.exp(1j * spacing * (start - origin)),
            cmath.exp(1j * spacing * (end - origin)),
        )
        start_phase = end_phase = 1.0 + 0.0j
        for index in range(1, len(indicator) if smooth else len(lines)):
            start_phase, end_phase, frequency = (
                start_phase * start_turn,
                end_phase * end_turn,
                index * spacing,
            )
            flat = (start_phase - end_phase) * complex(0.0, 1.0 / frequency)
            if smooth:
                indicator[index] += flat
            else:
                rising = (at_end * end_phase - at_start * start_phase) * complex(1.0, -frequency)
                lines[index] += cash * flat - rising * (1.0 / (1.0 + frequency * frequency))
        start = end


@kernel
def _invert(spectrum: Complexes, origin: float, period: float, x: float) -> float:
    turn, total = cmath.exp(-2j * math.pi * (x - origin) / period), 0.0j
    for index in range(len(spectrum) - 1, 0, -1):
        total = (total + spectrum[index]) * turn
    return float(spectrum[0].real + 2.0 * total.real) / period


class _Expectation:
    """One period holds every date's range, and all that a step can reach from it."""

    def __init__(self, put: UnitPut, level: int) -> None:
        self._steps, self._shapes = put.steps, put.steps.shapes()
        (lows, highs), spreads = put.ranges(level), put.steps.spreads(level)
        self._origin = float((lows + np.minimum(put.shifts - spreads, 0.0)).min())
        self._period = float((highs + np.maximum(put.shifts + spreads, 0.0)).max()) - self._origin
        self._counts = put.steps.bandwidths(level) * put.is_random * (self._period / math.tau) + 2.0
        self._spectrum: Complexes | None = None
        self._latest_step: tuple[object, Complexes] = None, np.empty(0, complex)

    def _factor(self, step: int, shift: float, scale: float) -> Complexes:
        key = self._shapes[step], shift, scale
        if key != self._latest_step[0]:
            frequencies = math.tau / self._period * np.arange(float(int(self._counts[step])))
            self._latest_step = key, scale * self._steps.characteristic(step, frequencies, shift).conj()
        return self._latest_step[1]

    def __call__(self, value: Value, step: int, shift: float, scale: float) -> Function:
        factor = self._factor(step, shift, scale)
        size = 0 if self._spectrum is None else circulant_size(len(self._spectrum), len(factor))
        spectrum, indicator = np.zeros(len(factor), complex), np.zeros(size // 2 + 1, complex)
        _spectra(value.table(), self._origin, self._period, spectrum, indicator)
        if self._spectrum is not None:
            spectrum += toeplitz_product(circulant(indicator, self._period), self._spectrum, len(factor))
        spectrum *= factor
        self._spectrum = spectrum
        self._deviation = math.sqrt(self._steps.variances[step])
        return partial(_invert, spectrum, self._origin, self._period)

    def derivatives(self, x: float) -> tuple[float, float, float]:
        assert self._spectrum is not None
        rates = -1j * math.tau / self._period * np.arange(len(self._spectrum))
        first, second = (_invert(self._spectrum * rates**order, self._origin, self._period, x) for order in (1, 2))
        return first, second, 1.0 / self._deviation


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    return price_bermudans(scenarios, _Expectation, tolerance, RELATIVE_TOLERANCE, greeks)


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    total, largest, span = bandwidths_and_span(scenario)
    return too_costly(_WORK * total, largest, span + kinks_of(scenario)[0])


def cost(scenario: Scenario) -> float:
    total, _, span = bandwidths_and_span(scenario)
    frequencies = total * (span + kinks_of(scenario)[0]) / math.tau
    return 4e-4 + 1.2e-4 * (scenario.monitoring or 0) + 8e-8 * _WORK * frequencies


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=("bermudan",),
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="Feng-Lin Hilbert transform: any exercise dates and curves, with the boundary",
)
