"""The frequency grid for a random walk that is cut to a window on each date.

Where a side has no barrier, the window ends at the edge of the walk's reach. That needs under half the
period of the one-sided Hilbert transform. Each date's spectrum is taken from the lower end of its window.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.fourier.grids import seconds_for
from pricers.engines.fourier.planning import bandwidths_and_span
from pricers.engines.fourier.sinc import (
    circulant,
    circulant_size,
    inner_product,
    interval_spectrum,
    toeplitz_product,
    too_costly,
)
from pricers.greeks.arrays_of_derivatives import Derivatives, tolerance_for
from pricers.models.base.steps import Steps, steps_of
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.refinement import converge

MAX_DATES = 20_000
_MAX_BANDWIDTH = 1e14  # a step any narrower is lost in the last digits of the log price
_KEPT_CIRCULANTS = 16

Range = tuple[Floats, Floats]


def _windows(barriers: Range, reach: Range) -> Range:
    """Windows that stand still let the dates share one matrix. Under a strong drift they follow the walk."""
    (lower, upper), (low, high) = barriers, reach
    moving = np.maximum(lower, low), np.minimum(upper, high)
    still = np.maximum(lower, low.min()), np.minimum(upper, high.max())
    starts, ends = still if (still[1] - still[0]).max() <= 1.5 * (moving[1] - moving[0]).max() else moving
    return starts, np.maximum(starts, ends)


class WindowedWalk:
    """A walk from `start` whose first step is random. `reach` bounds it on each date, before that date's cut.

    A certain step smooths nothing, so no cut is made before it: the window after it lies within the last one.
    """

    def __init__(self, steps: Steps, start: float, barriers: Range, reach: Range, level: int) -> None:
        self._steps, self._shapes = steps, steps.shapes()
        self.is_random = steps.is_random()
        certain = [date for date, random in enumerate(self.is_random) if not random]
        starts, ends = _windows(barriers, reach)
        for date in certain:
            starts[date] = max(starts[date], starts[date - 1] + steps.means[date])
            ends[date] = max(min(ends[date], ends[date - 1] + steps.means[date]), starts[date])

        spreads, origins = steps.spreads(level), np.concatenate(([start], starts[:-1]))
        lowest = np.maximum(origins + steps.means - spreads, reach[0])
        highest = np.minimum(np.concatenate(([start], ends[:-1])) + steps.means + spreads, reach[1])
        widths = np.where((lowest < ends) & (highest > starts), ends - starts, 0.0)
        for date in certain:
            widths[date] *= widths[date - 1] > 0.0
        # No copy of the density, one period away, may reach into a window.
        clearances = np.maximum(np.maximum(highest - starts, ends - lowest), widths)
        self.period = float(clearances.max(where=widths > 0.0, initial=spreads.max()))

        spacing = math.tau / self.period
        self._counts: list[int] = (steps.bandwidths(level) / spacing + 2.0).astype(int).tolist()
        for date in certain:
            self._counts[date] = self._counts[date - 1]
        self._frequencies = spacing * np.arange(circulant_size(max(self._counts), max(self._counts)) // 2 + 1.0)
        self.starts: list[float] = starts.tolist()
        self.widths: list[float] = widths.tolist()
        self._shifts: list[float] = (steps.means + (origins - starts)).tolist()
        self._latest_step: tuple[object, Complexes] = None, np.empty(0, complex)
        self._circulants: dict[tuple[float, int], Floats] = {}

    def step(self, date: int) -> Complexes:
        """The factor that takes the last date's spectrum to this one's. Do not write to it."""
        key = self._shapes[date], self._shifts[date], self._counts[date]
        if key != self._latest_step[0]:
            self._latest_step = key, self._steps.characteristic(date, self._frequencies[: key[2]], key[1])
        return self._latest_step[1]

    def derivative(self, spectrum: Complexes, order: int, tilt: float) -> Complexes:
        """The derivative of exp(tilt shift) times the function moved right by shift, at no shift."""
        return spectrum * (tilt + 1j * self._frequencies[: len(spectrum)]) ** order if order else spectrum

    def cut(self, spectrum: Complexes, date: int) -> Complexes:
        """The spectrum of the part inside this date's window, on the frequencies that the next step keeps."""
        outputs = self._counts[date + 1]
        key = width, size = self.widths[date], circulant_size(len(spectrum), outputs)
        if key not in self._circulants:
            if len(self._circulants) == _KEPT_CIRCULANTS:
                self._circulants.clear()
            indicator = interval_spectrum(self._frequencies[: size // 2 + 1], 0.0, width)
            self._circulants[key] = circulant(indicator, self.period)
        return toeplitz_product(self._circulants[key], spectrum, outputs)

    def weights(self, count: int, start: float, end: float, exponent: float = 0.0) -> Complexes:
        """The spectrum of exp(exponent y) on [start, end], on the first `count` frequencies."""
        return interval_spectrum(self._frequencies[:count], start, end, exponent)

    def mass(self, spectrum: Complexes, date: int) -> float:
        """The integral over this date's window."""
        return inner_product(spectrum, self.weights(len(spectrum), 0.0, self.widths[date]), self.period)

    def option(self, spectrum: Complexes, sign: float, strike: float) -> float:
        """The integral of (1 - exp(-sign (x - strike)))+ over the last window."""
        start, end, strike = 0.0, self.widths[-1], strike - self.starts[-1]
        start, end = (max(start, strike), end) if sign > 0.0 else (start, min(end, strike))
        if end <= start:
            return 0.0
        # Measured from the end nearest the strike, so that no exponential overflows.
        near = start if sign > 0.0 else end
        paying = len(spectrum), start - near, end - near
        payoff = self.weights(*paying) - math.exp(sign * (strike - near)) * self.weights(*paying, -sign)
        payoff *= np.exp(1j * near * self._frequencies[: len(payoff)])
        return inner_product(spectrum, payoff, self.period)


def refine_slopes(
    derivative_at: Callable[..., float], variance: float, tolerance: float, rounding: float
) -> Derivatives:
    """Refine `derivative_at(level, order=)` for orders 1 and 2; the value itself is left at zero.

    Each order magnifies the price's `rounding` by the frequencies that the first step, of this `variance`, keeps.
    """
    steepness = 1.0 + 1.0 / math.sqrt(variance)
    found = [
        converge(partial(derivative_at, order=order), tolerance_for(order, tolerance), rounding * steepness**order)
        for order in (1, 2)
    ]
    values, errors = np.array([(0.0, 0.0), *found]).T
    return Derivatives(values, errors)


def why_not(scenario: Scenario) -> str | None:
    if scenario.monitoring is None:
        return "needs discrete monitoring"
    if scenario.monitoring > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    if scenario.has_jumps:  # the frequencies are capped, and the estimate says what that costs
        return None
    total, largest, span = bandwidths_and_span(scenario)
    if largest > _MAX_BANDWIDTH:
        return "needs each step's deviation to be zero or above 1e-13"
    return too_costly(total, largest, span)


def cost(scenario: Scenario) -> float:
    if scenario.has_jumps:
        return seconds_for(steps_of(scenario))
    total, _, span = bandwidths_and_span(scenario)
    per_date = 3e-5 if scenario.dates is None else 7e-5
    return 4e-4 + per_date * (scenario.monitoring or 0) + 7e-8 * total * span / math.tau
